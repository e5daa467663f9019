% MATLAB passes "bayes" as a string, and name=value as a string and the value.
addpath(fullfile(fileparts(mfilename('fullpath')), 'strings'));
scene = load('scene.mat');
quoted = grantfree.Detector(scene, 'bayes', 'precision', 'single', 'receiver_phase', 'antenna');
detector = grantfree.Detector(scene, string('bayes'), string('precision'), string('single'), ...
                              struct('receiver_phase', string('antenna')));
assert(detector.detect(scene.received, string('threshold'), 3), ...
       quoted.detect(scene.received, 'threshold', 3));
assert(grantfree.Detector(scene, string('sweeps'), 2).detect(scene.received(:, :, 1)).sweeps, 2);
assert(grantfree.options(string('tracker')), grantfree.options('tracker'));
assert_refused(@() grantfree.Detector(scene, string(['ml'; 'zf'])), 'expected a word');
assert_refused(@() detector.detect(string('received')), 'expected an array of numbers');
