% Grids are subcarriers x symbols x antennas x slots, and known channels K x F x M.
scene = grantfree.draw_scene('devices', 30, 'antennas', 12, 'subcarriers', 24, 'slots', 8, ...
                             'packet_bytes', 5, 'bits_per_symbol', 4, 'seed', 2);
assert({size(scene.grid), size(scene.pilot_mask), size(scene.known_channel)}, ...
       {[24, 14, 12, 8], [24, 14], [30, 24, 12]});
tracker = grantfree.Tracker(scene);
for detector = {grantfree.learn(scene), tracker, grantfree.Detector(tracker.csi(), 'bayes')}
    result = grantfree.PacketReceiver(detector{1}).receive(scene.grid, 'threads', 1);
    assert(result.packet_bytes, scene.true_packet_bytes);
    assert(size(result.packet_channel), [numel(result.packet_slot), 2, 12]);
end

detector = grantfree.Detector(scene, 'bayes');
sent = zeros(24, 14);
sent(scene.pilot_mask) = scene.pilots(:, 7);
sent(~scene.pilot_mask) = grantfree.encode(7, uint8('hello'), 'symbols', 288, 'bits_per_symbol', 4);
slot = sent .* permute(scene.known_channel(7, :, :), [2, 1, 3]);
result = grantfree.PacketReceiver(detector).receive(slot);
assert({result.packet_device, char(result.packet_bytes)}, {7, 'hello'});
result = grantfree.PacketReceiver(detector, 'equalise', true).receive(slot);
assert(result.symbols.', sent(~scene.pilot_mask), 0.1);
assert_refused(@() detector.detect(permute(scene.grid, [4, 2, 1, 3])), 'NumPy''s order');
