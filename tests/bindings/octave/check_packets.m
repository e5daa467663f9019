% Packets arrive, counted from 1, and the encoder gives what was sent.
scene = grantfree.draw_scene('devices', 60, 'antennas', 12, 'pilot_length', 6, 'snr_db', 10, ...
                             'slots', 16, 'packet_bytes', 2, 'seed', 4);
for detector = {grantfree.learn(scene, 'payload', scene.payload), grantfree.Tracker(scene)}
    result = grantfree.PacketReceiver(detector{1}).receive(scene.received, scene.payload);
    [devices, slots] = find(scene.true_active);
    assert([result.packet_slot, result.packet_device], [slots, devices]);
    assert([scene.true_packet_slot, scene.true_packet_device], [slots, devices]);
    assert(result.packet_bytes, scene.true_packet_bytes);
    assert(class(result.packet_bytes), 'uint8');
    assert(result.failed + result.unexplained, zeros(size(result.rounds)));
    assert(size(result.packet_channel), [numel(slots), 12]);
end

detector = grantfree.Detector(scene, 'bayes', 'precision', 'single');
received = scene.pilots(:, 60) * scene.known_channel(60, :);
symbols = grantfree.encode(60, uint8('hello'));
payload = symbols * scene.known_channel(60, :);
result = grantfree.PacketReceiver(detector, 'rounds', 1).receive(received, payload);
assert({result.packet_device, char(result.packet_bytes)}, {60, 'hello'});
result = grantfree.PacketReceiver(detector, 'budget_ms', 1e9).receive(received, payload);
assert({result.stopped, result.packet_device}, {false, 60});
result = grantfree.PacketReceiver(detector, 'decode', false).receive(received, payload(1:9, :));
assert({result.failed_device, size(result.packet_device)}, {60, [0, 1]});
assert(result.soft_bits(1:2:end) > 0, real(symbols(1:9))' > 0);

receiver = grantfree.PacketReceiver(detector);
assert_refused(@() receiver.receive(received, payload.'), 'transpose it');
assert_refused(@() receiver.receive(received), 'payload');
assert_refused(@() grantfree.PacketReceiver(scene), 'expected a grantfree.Detector');
assert_refused(@() grantfree.encode(0, 1), 'device');
assert(isequal(size(grantfree.encode([], zeros(0, 4))), [62, 0]));
