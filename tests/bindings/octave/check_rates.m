% Drawn scenes, error rates and calibration.
scene = grantfree.draw_scene('devices', 40, 'antennas', 16, 'pilot_length', 8, 'lambda', 0.4, ...
                             'seed', uint64(5), 'slots', 2000);
saved = load('scene.mat');
assert(scene.known_channel, saved.known_channel, 1e-12);
assert(scene.received(:, :, 1:40), saved.received, 1e-10);
[one, other] = deal(grantfree.draw_scene(), grantfree.draw_scene());
assert(~isequal(one.pilots, other.pilots));

detector = grantfree.Detector(scene, 'lmmse');
result = detector.detect(scene.received, 'threshold', detector.calibrate(0.02));
truth = scene.true_gamma ~= 0;
rates = grantfree.error_rates(result.active, scene.true_gamma);
assert(rates.misses, nnz(truth & ~result.active));
assert(rates.false_alarm_rate, mean(result.active(~truth)), 1e-12);
assert(rates.false_alarm_rate, 0.02, 0.003);
missed = grantfree.miss_rate_at(result.score, scene.true_active, [0.001, 0.01]);
assert(missed, mean(result.score(truth) <= quantile(result.score(~truth), [0.999, 0.99], 1, 7)(:)'), 1e-12);
assert(grantfree.amplitude_mse(result.gamma, scene.true_gamma), ...
       mean((abs(result.gamma(:)) - abs(scene.true_gamma(:))) .^ 2), 1e-12);
