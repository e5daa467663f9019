function symbols = encode(varargin)
% ENCODE The payloads that devices send, in the built-in format.
%
%   symbols = grantfree.encode(devices, bytes)
%
%   P devices, which count from 1, and P x B bytes give D x P symbols, with D = 8 B + 30. They
%   follow the pilots: the samples are symbols * diag(gamma(devices)) * H(devices, :), plus noise.
%
%   The options are symbols, to fill so many, and bits_per_symbol: 1, 2, 4 or 6.
symbols = grantfree_mex('encode', varargin{:});
end
