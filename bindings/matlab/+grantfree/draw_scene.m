function scene = draw_scene(varargin)
% DRAW_SCENE A random cell and its slots. The defaults are the paper's.
%
%   scene = grantfree.draw_scene('slots', 100, 'lambda', 0.5, 'seed', 1)
%
%   The scene has the cell's fields, which grantfree.Detector takes, and received (T x M x N),
%   true_gamma and true_active (K x N). A seed gives the scene of grantfree-simulate; without one
%   each call gives a new scene. grantfree.options('scenario') lists the other options.
%
%   'packet_bytes', 12 adds payload (D x M x N), and a row for each packet in true_packet_slot,
%   true_packet_device and true_packet_bytes. 'bits_per_symbol' is 1, 2, 4 or 6.
%
%   'subcarriers', 12 gives OFDM: grid (F x L x M x N), with packets, in place of both.
%   'antenna_positions' is M x 3, in wavelengths, for 'rays' or 'angular_spread_deg'.
%   'mcs', 2 gives 5G NR's PUSCH, with its settings and slot_number.
scene = grantfree_mex('draw_scene', varargin{:});
end
