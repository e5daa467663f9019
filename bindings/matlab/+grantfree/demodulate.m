function grid = demodulate(varargin)
% DEMODULATE The slots in a radio's samples.
%
%   grid = grantfree.demodulate(samples, option, value, ...)
%
%   Time x M samples give F x L x M x N slots. The options are those of grantfree.modulate, with the
%   subcarriers and all L prefixes. It removes a DC offset and mends a start that is off, and warns of
%   that, of clipping and of a format that does not fit. A detector whose scene has those variables
%   needs no such call: it takes the samples in place of the slots.
%
%   See also grantfree.modulate, grantfree.nr_ofdm.
grid = grantfree_mex('demodulate', varargin{:});
end
