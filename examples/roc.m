% Draws a scene, compares two detectors, and plots their ROC curves to roc.svg.
scene = grantfree.draw_scene('slots', 200, 'lambda', 0.7, 'seed', 1);
false_alarms = logspace(-3, -1, 9);
names = {'ml', 'bayes'};
missed = zeros(numel(names), numel(false_alarms));

for i = 1:numel(names)
    detector = grantfree.Detector(scene, names{i});
    result = detector.detect(scene.received);
    missed(i, :) = grantfree.miss_rate_at(result.score, scene.true_active, false_alarms);
    fprintf('%s misses %.3f at 0.1%% false alarms\n', names{i}, missed(i, 1));
end

loglog(false_alarms, missed, 'o-');
xlabel('False-alarm rate');
ylabel('Miss rate');
legend(names);
grid on;
print('roc.svg', '-dsvg');
