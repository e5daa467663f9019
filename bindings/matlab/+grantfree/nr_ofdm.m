function format = nr_ofdm(varargin)
% NR_OFDM The OFDM format of 5G NR, as a struct of options.
%
%   format = grantfree.nr_ofdm(blocks, spacing_khz, carrier_frequency, 'fft_size', n)
%
%   The blocks lie about the carrier; for others, add to format.subcarriers. The spacing is 15 or 30.
%   The carrier is in Hz, and 0 leaves out the phase of each symbol. fft_size is a multiple of 128, by
%   default the least power of two that has room.
%
%   See also grantfree.modulate, grantfree.demodulate.
format = grantfree_mex('nr_ofdm', varargin{:});
end
