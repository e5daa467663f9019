function detector = learn(first, varargin)
% LEARN Learns the model from some slots, and gives the Bayesian detector for it.
%
%   detector = grantfree.learn(S, G, Y, option, value, ...)
%   detector = grantfree.learn(scene, Y, option, value, ...)    Y may be left to scene.received
%
%   It takes a few dozen slots from across Y, T x M x N. The options are those of
%   grantfree.Detector, and uncertainty, noise_variance and threads. With 'payload', D x M x N in
%   the format of grantfree.encode, it learns from the packets too. detector.model.text says what it
%   found. To use that again, call grantfree.Detector(S, G, [], [], 'model', model).
if ~isstruct(first) && nargin < 3
    error('grantfree:invalidArgument', 'expected pilots, known_channel and received, or a scene');
elseif ~isstruct(first)
    detector = grantfree.Detector(first, varargin{1}, [], [], 'auto', 'received', varargin{2:end});
elseif nargin > 1 && isnumeric(varargin{1})
    detector = grantfree.Detector(first, 'auto', 'received', varargin{:});
else
    detector = grantfree.Detector(first, 'auto', varargin{:});
end
end
