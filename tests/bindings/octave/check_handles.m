% Objects free their memory, and a stale one is an error.
clear all
scene = load('scene.mat');
Y = scene.received(:, :, 1);
live = @() grantfree_mex('live_handles');
detector = grantfree.Detector(scene);
same = detector;
tracker = grantfree.Tracker(scene);
clear detector tracker
assert(live(), 1);
clear functions
assert(size(same.detect(Y).score), [40, 1]);
same = grantfree.Detector(scene, 'mf');
assert(live(), 1);
delete(same);
assert(live(), 0);
assert_refused(@() same.detect(Y), 'stale');

id = grantfree_mex('new_detector', scene);
assert_refused(@() grantfree_mex('status', id), 'stale');
grantfree_mex('delete', id);
grantfree_mex('delete', id);
clear grantfree_mex
kept = grantfree.Detector(scene);
assert_refused(@() grantfree_mex('detect', id, Y), 'stale');
assert_refused(@() grantfree.Detector(scene, 'best'), 'best');
assert(live(), 1);
