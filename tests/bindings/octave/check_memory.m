% 100 000 calls do not grow memory, nor do new objects or errors.
scene = grantfree.draw_scene('devices', 20, 'antennas', 8, 'pilot_length', 6, 'seed', 1);
detector = grantfree.Detector(scene, 'robust');
tracker = grantfree.Tracker(scene);
for count = [2000, 100000]
    before = getrusage().maxrss;
    for n = 1:count
        result = detector.detect(scene.received, 'channel', true);
        if mod(n, 10) == 0
            other = grantfree.Detector(scene, 'bayes', 'sweeps', 3);
            tracker.detect(sparse(scene.received));
            try
                detector.detect(1);
            end
        end
    end
end
growth = (getrusage().maxrss - before) / 1024;
assert(growth < 1, 'grew by %g MB', growth);
