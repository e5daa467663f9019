function grid = pusch_transmit(varargin)
% PUSCH_TRANSMIT What 5G NR devices send in a slot, before their IFFT.
%
%   grid = grantfree.pusch_transmit(bytes, slot_number, option, value, ...)
%
%   P x B bytes give F x 14 x P symbols, with F = 12 blocks and B from grantfree.pusch_bytes. The
%   numbers are the standard's, so slot_number, port and first_block count from 0.
%
%     mcs                  in the first table: QPSK from 0 to 9, and 16-QAM from 10 to 16
%     blocks               resource blocks
%     data_scrambling_id   from 0 to 1023
%     rnti, port, dmrs_scrambling_id
%                          one value or P; the ports are 0 to 3
%     additional_position  DMRS symbols beyond the first, from 0 to 3 (default 1)
%     first_block          from the carrier's common resource block 0 (default 0)
%
%   See also grantfree.pusch_bytes, grantfree.PacketReceiver.
grid = grantfree_mex('pusch_transmit', varargin{:});
end
