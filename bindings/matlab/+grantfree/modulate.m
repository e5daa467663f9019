function samples = modulate(varargin)
% MODULATE The samples of slots on a grid.
%
%   samples = grantfree.modulate(grid, option, value, ...)
%
%   F x L x M x N slots give time x M samples of the same energy. A struct from grantfree.nr_ofdm may
%   stand for the options.
%
%     fft_size
%     cyclic_prefix      in samples: one value or L
%     subcarriers        their F places from the carrier, rising (default: about it)
%     sample_rate, carrier_frequency
%                        in Hz; together they turn on NR's phase for each symbol
%     first_sample       how many samples come before the first slot (default 0)
%     slot_period        from one slot to the next (default: back to back)
%
%   See also grantfree.demodulate, grantfree.nr_ofdm.
samples = grantfree_mex('modulate', varargin{:});
end
