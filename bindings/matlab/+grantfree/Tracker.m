classdef Tracker < handle
    % TRACKER A receiver that detects slot after slot, and keeps its own CSI fresh.
    %
    %   tracker = grantfree.Tracker(S, G, lambda, sigma2, name, option, value, ...)
    %   tracker = grantfree.Tracker(scene, name, option, value, ...)
    %
    %     The arguments are those of grantfree.Detector. name is 'robust' by default, or 'bayes'.
    %     Further options are gain, the long-run gain of each device, and those that
    %     grantfree.options('tracker') lists. With the name 'auto' it starts from the model that
    %     it learns from the first slots of scene.received, or from the option model.
    %
    %   result = tracker.detect(Y)      detects T x M or T x M x N in order, and learns from it;
    %                                   a call that fails changes nothing. It can use as many
    %                                   threads as the option together says
    %   scene = tracker.csi()           the cell for the coming slot
    %   status = tracker.status()       what it has learnt, is_losing_track, and restarts
    %   tracker.age(slots)              ages the CSI over slots that were not detected
    %   tracker.add_estimate(device, estimate, variance)
    %                                   takes M channel values from elsewhere, with their error
    %   device = tracker.join(pilot, gain, 'activity', 0.1, 'power', 1)
    %                                   adds a device without CSI; frequency_centre and
    %                                   delay_centre place its offsets
    %   tracker.leave(device)           makes its index vacant; the others keep theirs
    %   state = tracker.state()         all that it has learnt, as a struct to save
    %   tracker.restore(state)          goes on from there, given the same pilots and options
    %
    %   Devices count from 1. Its memory is freed with its last copy.
    %
    %   See also grantfree.Detector.

    properties (Hidden, Transient, SetAccess = private)
        id % not private, since Octave refuses to read those after `clear functions`
    end

    methods
        function self = Tracker(varargin)
            self.id = grantfree_mex('new_tracker', varargin{:});
        end

        function result = detect(self, varargin)
            % DETECT Detects the next slots in order, and learns from them.
            result = grantfree_mex('detect', self.id, varargin{:});
        end

        function scene = csi(self)
            % CSI The cell for the coming slot, as a struct that grantfree.Detector takes.
            scene = grantfree_mex('cell', self.id);
        end

        function result = status(self)
            % STATUS What it has learnt of the channels, and whether it is losing track.
            result = grantfree_mex('status', self.id);
        end

        function age(self, slots)
            % AGE Ages the CSI over slots that were not detected; one by default.
            if nargin < 2
                slots = 1;
            end
            grantfree_mex('age', self.id, slots);
        end

        function add_estimate(self, device, estimate, variance)
            % ADD_ESTIMATE Takes M channel values from elsewhere, with their error per antenna.
            grantfree_mex('add_estimate', self.id, device, estimate, variance);
        end

        function device = join(self, varargin)
            % JOIN Adds a device without CSI, at the lowest vacant index or a new last one.
            device = grantfree_mex('join', self.id, varargin{:});
        end

        function leave(self, device)
            % LEAVE Makes a device's index vacant.
            grantfree_mex('leave', self.id, device);
        end

        function result = state(self)
            % STATE All that it has learnt, as a struct to save. Later versions read it.
            result = grantfree_mex('state', self.id);
        end

        function restore(self, saved)
            % RESTORE Goes on as the tracker that gave this state would.
            grantfree_mex('restore', self.id, saved);
        end

        function delete(self)
            % DELETE Frees the tracker's memory.
            grantfree_mex('delete', self.id);
        end
    end
end
