classdef Detector < handle
    % DETECTOR An activity detector, prepared for one cell.
    %
    %   detector = grantfree.Detector(S, G, lambda, sigma2, name, option, value, ...)
    %   detector = grantfree.Detector(scene, name, option, value, ...)
    %
    %     S       pilots, T x K
    %     G       known channels, K x M; a zero row is a device without CSI
    %     lambda  their uncertainty: one value, K values or K x points; 0 is full CSI
    %     sigma2  noise variance per antenna and symbol: one value, or one per point
    %     scene   a struct with the fields pilots, known_channel, uncertainty and noise_variance,
    %             and any of the cell's options, as grantfree.draw_scene gives; or with those of
    %             a scene file, where known_channel may be absent
    %     name    'ml' by default, 'bayes', 'robust' or another of grantfree.options('detectors')
    %
    %   The cell's options are activity (0.1), power (1), max_frequency_offset, frequency_centre,
    %   max_delay and delay_centre, each one value or K; antennas_per_point; and signatures,
    %   T x K x J.
    %   For OFDM they are also pilot_mask and data_mask, F x L; subcarriers; max_timing_error; and
    %   selectivity. G is then K x F x M, and each slot is a whole grid, F x L x M.
    %   packet_length and bits_per_symbol say how the built-in format fills a payload.
    %   For 5G NR a scene has the settings of grantfree.pusch_transmit in place of all those and
    %   the pilots, and each call with slots takes the option slot_number: one value or N.
    %   precision is 'double' or 'single'. grantfree.options('detector') lists the others.
    %   Options may also come as a struct. Warnings have the identifier grantfree:doubt.
    %
    %   result = detector.detect(Y, option, value, ...)
    %
    %     Y is one slot, T x M, or T x M x N. The result has gamma, score and active, each K x N;
    %     sweeps, converged, misfit and a Bayesian evidence, each 1 x N; and whatever else it finds.
    %     threshold  active from this score (default: the detector's own rule)
    %     threads    for many slots; 0 is one per core (default 1)
    %     skip_bad   true passes over a slot with NaN or infinity, flags it and warns
    %     check      false leaves out the warning about a batch that is detected badly
    %     channel    true also gives a Bayesian detector's channel estimates, K x M x N, and
    %                the probabilities, of which its score is the log-odds
    %
    %   threshold = detector.calibrate(false_alarm, Y, option, value, ...)
    %
    %     The threshold that gives this false-alarm rate on recorded slots. Without Y, or with too
    %     few, it draws slots from the cell. The options are slots, power_spread_db, seed and threads.
    %
    %   rate = detector.false_alarm_rate(Y, option, value, ...)
    %
    %     The rate on recorded slots, and its 95% interval. The options are threshold, seed and threads.
    %
    %   Example:
    %     detector = grantfree.Detector(S, G, lambda, sigma2, 'bayes', 'power_range_db', 3);
    %     result = detector.detect(Y);
    %     find(result.active)
    %
    %   Its memory is freed with its last copy. It cannot be saved, or sent to a parfor worker.
    %
    %   See also grantfree.Tracker, grantfree.options, grantfree.error_rates.

    properties (SetAccess = private)
        model % what grantfree.learn found, as a struct to save; otherwise empty
    end

    properties (Hidden, Transient, SetAccess = private)
        id % not private, since Octave refuses to read those after `clear functions`
    end

    methods
        function self = Detector(varargin)
            self.id = grantfree_mex('new_detector', varargin{:});
            self.model = grantfree_mex('model', self.id);
        end

        function result = detect(self, varargin)
            % DETECT Finds the active devices in one slot, T x M, or in T x M x N.
            result = grantfree_mex('detect', self.id, varargin{:});
        end

        function threshold = calibrate(self, varargin)
            % CALIBRATE The threshold that gives a false-alarm rate.
            if nargin > 2 && isnumeric(varargin{2})
                varargin = [varargin(1), {'received'}, varargin(2:end)];
            end
            threshold = grantfree_mex('calibrate', self.id, varargin{:});
        end

        function rate = false_alarm_rate(self, varargin)
            % FALSE_ALARM_RATE The rate on recorded slots, and the two ends of its interval.
            rate = grantfree_mex('false_alarm_rate', self.id, varargin{:});
        end

        function delete(self)
            % DELETE Frees the detector's memory.
            grantfree_mex('delete', self.id);
        end
    end
end
