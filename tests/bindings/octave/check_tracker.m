% The tracker gives the results of grantfree-detect --track, also through a saved state.
scene = load('scene.mat');
expected = load('tracked.mat');
tracker = grantfree.Tracker(scene, 'correlation', 0.99);
assert_same(tracker.detect(scene.received(:, :, 1:20)), expected, 1e-9, 1:20);
state = tracker.state();
save('-v7', 'state.mat', '-struct', 'state');
tracker = grantfree.Tracker(scene, 'correlation', 0.99);
tracker.restore(load('state.mat'));
assert_refused(@() tracker.detect(cat(3, scene.received, nan(8, 16))), 'slot 41: received');
for n = 21:40
    assert_same(tracker.detect(scene.received(:, :, n)), expected, 1e-9, n);
end
assert(tracker.csi().known_channel, expected.tracked_channel, 1e-9);

pilot = exp(1i * (1:8) .^ 2);
channel = exp(2i * (1:16));
assert(tracker.join(pilot, 1, 'activity', 0.2), 41);
tracker.add_estimate(41, channel, 0.01);
tracker.leave(1);
before = tracker.csi().uncertainty(41);
tracker.age();
assert(tracker.csi().uncertainty(41) > before);
assert(find(~tracker.status().present), 1);
assert(find(tracker.detect(pilot.' * channel).active), 41);
assert_refused(@() tracker.leave(1), 'but 1 has left');
assert_refused(@() tracker.leave(0), 'from 1 to 41');
assert_refused(@() tracker.restore(struct()), 'version is missing');
