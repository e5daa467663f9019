classdef PacketReceiver
    % PACKETRECEIVER Decodes the payloads that follow the pilots, and detects again with each packet.
    %
    %   receiver = grantfree.PacketReceiver(detector, option, value, ...)
    %
    %     detector  a Bayesian grantfree.Detector, such as grantfree.learn gives. Any other decodes
    %               in one pass. A grantfree.Tracker learns the channels from the packets
    %     rounds    the most rounds (default 30); 1 is the usual pass: detect, equalise, decode
    %     budget_ms the time for each slot; the result's `stopped` tells which it cut short
    %     loop      true runs the loop on any other detector too
    %     decode    false gives soft bits alone, for a payload in any code
    %     equalise  true runs the loop with no code, and gives symbol_slot, symbol_device and symbols
    %
    %   result = receiver.receive(Y, payload, option, value, ...)
    %   result = receiver.receive(grid, option, value, ...)        grid is F x L x M x N
    %   result = receiver.receive(samples, option, value, ...)     time x M, if the scene has fft_size
    %
    %     Y is T x M x N, and payload D x M x N in the format of grantfree.encode. The options are
    %     threshold, threads, skip_bad, check and slot_number, as for detect. Beside detect's fields,
    %     and rounds, the result has a row for each packet, and one for each detected sender that failed:
    %
    %     packet_slot, packet_device   they count from 1
    %     packet_bytes                 uint8
    %     packet_channel               M values, with packet_channel_variance
    %     failed_slot, failed_device
    %     soft_bits                    for each coded bit, ln P(0) - ln P(1), from the channel alone
    %
    %   failed and unexplained count, for each slot, the senders that gave no packet: those that were
    %   detected, and those that are only left in the payload.
    %
    %   Example:
    %     scene = grantfree.draw_scene('slots', 20, 'packet_bytes', 12);
    %     receiver = grantfree.PacketReceiver(grantfree.learn(scene));
    %     result = receiver.receive(scene.received, scene.payload);
    %
    %   See also grantfree.encode, grantfree.learn.

    properties (SetAccess = private)
        detector % the grantfree.Detector or grantfree.Tracker
        options % as they were given
    end

    methods
        function self = PacketReceiver(detector, varargin)
            if nargin < 1 || ~(isa(detector, 'grantfree.Detector') || isa(detector, 'grantfree.Tracker'))
                error('grantfree:invalidArgument', 'detector: expected a grantfree.Detector or Tracker');
            end
            self.detector = detector;
            self.options = varargin;
        end

        function result = receive(self, received, varargin)
            % RECEIVE Receives one slot, or many.
            if nargin > 2 && (isnumeric(varargin{1}) || islogical(varargin{1}))
                varargin = [{'payload'}, varargin];
            end
            result = grantfree_mex('receive', self.detector.id, received, self.options{:}, ...
                                   varargin{:});
        end
    end
end
