% GRANTFREE Activity detection and packet reception for grant-free massive MIMO with partial CSI.
%
%   K devices send pilots of T symbols to M antennas. A slot is T x M, and N slots are T x M x N.
%   This package is tested in Octave only.
%
%   learn          - A detector that learns its model from slots.
%   Detector       - A detector, prepared for one cell.
%   Tracker        - A receiver that keeps its own CSI fresh.
%   PacketReceiver - Decodes the payloads that follow the pilots.
%   encode         - The payloads that devices send.
%   pusch_transmit - The slots that 5G NR devices send.
%   pusch_bytes    - The length of their packets.
%   modulate       - From slots on a grid to samples.
%   demodulate     - From a radio's samples to slots.
%   nr_ofdm        - The format of 5G NR's samples.
%   options        - The names of the detectors, and all options.
%   draw_scene     - A random cell and its slots.
%   error_rates    - Misses and false alarms of decisions.
%   miss_rate_at   - Miss rates at given false-alarm rates: the ROC curve.
%   amplitude_mse  - The paper's mean squared error.
%   build          - Compiles the MEX file.
