function rows = options(table)
% OPTIONS The names of the detectors, and all options.
%
%   grantfree.options('detectors')   the detectors
%   grantfree.options('detector')    the options of grantfree.Detector; this is the default
%   grantfree.options('tracker')     the further options of grantfree.Tracker
%   grantfree.options('scenario')    the options of grantfree.draw_scene
%
%   It prints them, or returns a struct with a line of help in each field.
if nargin < 1
    table = 'detector';
end
found = grantfree_mex('options', table);
if nargout > 0
    rows = found;
    return
end
for name = fieldnames(found)'
    fprintf('%-22s %s\n', name{1}, found.(name{1}));
end
end
