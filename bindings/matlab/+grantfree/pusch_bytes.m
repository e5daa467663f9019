function bytes = pusch_bytes(varargin)
% PUSCH_BYTES The bytes in a transport block of 5G NR.
%
%   bytes = grantfree.pusch_bytes('mcs', 2, 'blocks', 2, 'additional_position', 1)
%
%   See also grantfree.pusch_transmit.
bytes = grantfree_mex('pusch_bytes', varargin{:});
end
