% Prints the mean seconds of a call on one default slot: octave call.m DETECTOR PRECISION.
given = argv();
scene = grantfree.draw_scene('slots', 16, 'seed', 1);
detector = grantfree.Detector(scene, given{end - 1}, 'precision', given{end});
slots = reshape(num2cell(scene.received, [1, 2]), 1, []);
detector.detect(slots{1});

calls = 0;
start = tic;
while toc(start) < 0.5
    for n = 1:numel(slots)
        result = detector.detect(slots{n});
    end
    calls = calls + numel(slots);
end
fprintf('%g\n', toc(start) / calls);
