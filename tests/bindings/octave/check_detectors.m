% Every detector gives the results of grantfree-detect.
scene = load('scene.mat');
for name = fieldnames(grantfree.options('detectors'))'
    for precision = {'double', 1e-9, 'double'; 'float', 2e-3, 'single'}'
        expected = load(sprintf('%s_%s.mat', name{1}, precision{1}));
        detector = grantfree.Detector(scene.pilots, scene.known_channel, scene.uncertainty, ...
                                      scene.noise_variance, name{1}, 'precision', precision{3});
        result = detector.detect(scene.received, 'threads', 2);
        assert(isa(result.gamma, precision{3}) && islogical(result.active));
        assert_same(result, expected, precision{2}, 1:40);
        assert_same(detector.detect(scene.received(:, :, 7)), expected, precision{2}, 7);
    end
end
detector = grantfree.Detector(scene, 'robust', 'power_range_db', 3, 'max_delay', 0.1, ...
                              'receiver_phase', 'antenna', 'beams', false);
result = detector.detect(scene.received, 'threshold', 3, 'channel', true);
assert_same(result, load('options.mat'), 1e-7, 1:40);
assert(size(result.channel), [40, 16, 40]);
assert(grantfree.Detector(scene).detect(scene.received).score, load('ml_double.mat').score, 1e-7);
