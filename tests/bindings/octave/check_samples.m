% Samples stand for the slots, once the scene has their format.
scene = grantfree.draw_scene('devices', 12, 'antennas', 8, 'mcs', 2, 'slots', 12, 'seed', 2);
format = grantfree.nr_ofdm(2, 15, 3.5e9);
samples = grantfree.modulate(scene.grid, format);
assert(size(samples), [12 * 1920, 8]);
assert(grantfree.demodulate(samples, format), scene.grid, 1e-9);
plain = grantfree.modulate(scene.grid(:, :, 1, 1), 'fft_size', 32, 'cyclic_prefix', 0);
assert(fft(plain(1:32))([21:32, 1:12]) / sqrt(32), scene.grid(:, 1, 1, 1), 1e-9);

scene = rmfield(scene, 'grid');
for name = fieldnames(format)'
    scene.(name{1}) = format.(name{1});
end
assert(isobject(grantfree.learn(setfield(scene, 'samples', samples))));
receiver = grantfree.PacketReceiver(grantfree.learn(scene, single(samples)));
result = receiver.receive(samples, 'slot_number', scene.slot_number);
assert(result.packet_bytes, scene.true_packet_bytes);
assert_refused(@() receiver.receive(real(samples), 'slot_number', 0), 'I + 1j * Q');

warning('error', 'grantfree:doubt');
try
    receiver.receive(samples(301:end, :), 'slot_number', scene.slot_number);
    error('no warning');
catch problem
    assert(any(strfind(problem.message, 'the first slot starts at')));
end
