% PUSCH's settings stand for the pilots, and each call gets its slots' numbers.
scene = grantfree.draw_scene('devices', 12, 'antennas', 8, 'mcs', 2, 'slots', 12, 'seed', 2);
detector = grantfree.learn(scene);
result = grantfree.PacketReceiver(detector).receive(scene.grid, 'slot_number', scene.slot_number);
assert(result.packet_bytes, scene.true_packet_bytes);
assert_refused(@() detector.detect(scene.grid), 'slot_number');

assert(double(grantfree.pusch_bytes('mcs', 2, 'blocks', 2)), 13);
sent = grantfree.pusch_transmit(uint8('hello, world!'), 7, 'mcs', 2, 'blocks', 2, ...
                                'data_scrambling_id', 0, 'rnti', scene.rnti(3), ...
                                'port', scene.port(3), ...
                                'dmrs_scrambling_id', scene.dmrs_scrambling_id(3));
slot = sent .* permute(scene.known_channel(3, :, :), [2, 1, 3]);
result = grantfree.PacketReceiver(grantfree.Tracker(scene)).receive(slot, 'slot_number', 7);
assert({result.packet_device, char(result.packet_bytes)}, {3, 'hello, world!'});

% Beside pilots, PUSCH's names are the user's own.
assert_refused(@() grantfree.Detector(setfield(scene, 'port', 'COM3')), 'port: expected an array');
plain = grantfree.draw_scene('devices', 12, 'antennas', 8);
expected = grantfree.Detector(plain).detect(plain.received);
plain.port = 'COM3';
plain.grid = 'on';
plain.mcs = 2;
assert(grantfree.Detector(plain).detect(plain.received), expected);
