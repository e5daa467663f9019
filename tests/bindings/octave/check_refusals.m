% A bad argument is an error that names it, and never a crash.
scene = load('scene.mat');
detector = grantfree.Detector(scene);
tracker = grantfree.Tracker(scene);
Y = scene.received;
Y(2, 3, 30) = NaN;
assert_refused(@() detector.detect(Y), 'slot 30: received');
assert_refused(@() detector.detect(Y), 'at (2, 3)');
assert_refused(@() detector.detect(Y(:, :, 1).'), 'transpose it');
assert_refused(@() detector.detect(), 'received: expected a value');
assert_refused(@() detector.detect(Y(:, :, 1), 'treads', 2), 'got ''treads''');
assert_refused(@() detector.detect(Y(:, :, 1), 'threads'), 'threads: expected a value');
assert_refused(@() grantfree.Detector(scene, 'best'), 'expected one of ml, bayes');
assert_refused(@() grantfree.Detector(scene, 'ml', 'sweeps', 2.5), 'sweeps: expected a whole');
assert_refused(@() grantfree.Detector(rmfield(scene, 'pilots')), 'pilots: expected an array');
assert_refused(@() grantfree.Detector(scene.pilots.', scene.known_channel, 0.3, 1), 'transpose pilots');
assert_refused(@() grantfree.Detector(scene.pilots, scene.known_channel), 'uncertainty');
assert_refused(@() grantfree.draw_scene('devices', 1e15), 'out of memory');
assert_refused(@() grantfree_mex(), 'command');

odd = {'text', {1}, struct('a', {1, 2}), @sin, ones(2, 2, 2, 2), ones(3, 2), NaN, ['ab'; 'cd'], ...
       zeros(0, 0, 3), []};
calls = {@(x) detector.detect(x), @(x) tracker.detect(x), @(x) detector.calibrate(x), ...
         @(x) grantfree.Detector(x), @(x) grantfree.Detector(scene.pilots, x, 0.3, 1), ...
         @(x) grantfree.Detector(scene.pilots, scene.known_channel, x, 1), ...
         @(x) grantfree.Detector(scene, x), @(x) tracker.restore(x), @(x) tracker.age(x), ...
         @(x) tracker.leave(x), @(x) tracker.join(x, 1), @(x) tracker.join(ones(8, 1), x), ...
         @(x) tracker.add_estimate(1, x, 1), @(x) grantfree.error_rates(x, true(5, 1)), ...
         @(x) grantfree.miss_rate_at(x, true(5, 1), 0.1), @(x) grantfree.amplitude_mse(x, 1:5), ...
         @(x) grantfree.options(x), @(x) grantfree.draw_scene(x, 1)};
for call = calls
    for value = odd
        assert_refused(@() call{1}(value{1}), 'expected');
    end
end
for value = odd
    assert_refused(@() grantfree_mex('detect', value{1}, Y), 'stale');
end
assert(size(detector.detect(Y(:, :, 1)).active), [40, 1]);
