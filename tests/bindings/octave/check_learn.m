function check_learn()
% Learning, options and warnings. It needs scene.mat and auto.mat from the program.
scene = load('scene.mat');
Y = scene.received;
for detector = {grantfree.learn(scene), grantfree.learn(rmfield(scene, 'received'), Y)}
    assert(detector{1}.detect(Y).score, load('auto.mat').score);
end

[S, G] = deal(scene.pilots, scene.known_channel);
detector = grantfree.learn(S, G, 10 * Y, 'sweeps', 15);
result = detector.detect(10 * Y);
rates = grantfree.error_rates(result.active, scene.true_gamma);
assert(rates.miss_rate < 0.03);
model = detector.model;
assert(~isempty(strfind(model.text, 'dB')));
again = grantfree.Detector(S, G, [], [], struct('model', model, 'sweeps', 15));
assert(again.detect(10 * Y).score, result.score);

assert_refused(@() grantfree.Detector(scene, 'bayes', 'sweeps'), 'sweeps: expected a value');
assert_refused(@() grantfree.Detector(scene, 'sweeps'), 'sweeps: expected a value');
other = setfield(scene, 'pilots', flipud(S));
[own, foreign] = deal(grantfree.Tracker(scene), grantfree.Tracker(other));
assert_refused(@() foreign.restore(own.state()), 'other pilots');

warning('off', 'backtrace');
bayes = grantfree.Detector(scene, 'bayes');
threshold = bayes.calibrate(0.02, Y);
rate = bayes.false_alarm_rate(Y, 'threshold', threshold);
assert(rate(2) < 0.02 && 0.02 < rate(3) && threshold ~= bayes.calibrate(0.02));
bayes.detect(conj(Y(:, :, 1:5)));
assert(~isempty(strfind(lastwarn(), 'received is conjugated')));

Y(1, 1, 7) = NaN;
result = again.detect(10 * Y, 'skip_bad', true);
[message, id] = lastwarn();
assert(id, 'grantfree:doubt');
assert(~isempty(strfind(message, 'slot 7')) && isequal(find(result.skipped), 7));
end
