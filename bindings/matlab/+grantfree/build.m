function build(eigen, varargin)
% BUILD Compiles the MEX file, for this CPU. It takes a minute or two.
%
%   addpath bindings/matlab
%   grantfree.build                        looks for Eigen in the usual places
%   grantfree.build(eigen)                 eigen is the folder that holds Eigen/Core
%   grantfree.build(eigen, flag, ...)      further compiler flags, such as '-march=x86-64'
%
%   It needs a C++17 compiler, Eigen 3.4 or later, and the sources of grantfree. It is tested in
%   Octave only; the call for MATLAB follows the documentation of mex.
folder = fileparts(fileparts(mfilename('fullpath')));
source = fullfile(folder, 'grantfree_mex.cpp');
if ~exist(source, 'file')
    error('grantfree:build', '%s is missing; build in bindings/matlab of the sources', source);
end
places = {'/usr/include/eigen3', '/usr/local/include/eigen3', '/opt/homebrew/include/eigen3'};
if nargin > 0 && ~isempty(eigen)
    places = {eigen};
end
found = places(cellfun(@(place) exist(fullfile(place, 'Eigen', 'Core'), 'file') > 0, places));
if isempty(found)
    error('grantfree:build', 'Eigen/Core is not in %s; name its folder', strjoin(places, ' or '));
end
flags = strjoin([{'-std=c++17 -O2 -DNDEBUG -march=native -pthread'}, varargin], ' ');
headers = fullfile(folder, '..', '..', 'include');

if exist('OCTAVE_VERSION', 'builtin')
    usual = getenv('CXXFLAGS');
    reset_flags = onCleanup(@() setenv('CXXFLAGS', usual));
    setenv('CXXFLAGS', sprintf('%s -I"%s" -I"%s"', flags, headers, found{1}));
    built = [tempname '.mex']; % mkoctfile cannot write to a path with spaces
    [output, status] = mkoctfile('--mex', source, '-o', built);
    if status ~= 0
        error('grantfree:build', 'mkoctfile failed\n%s', output);
    end
    movefile(built, fullfile(folder, 'grantfree_mex.mex'));
else
    if ispc
        flags = strjoin([{'COMPFLAGS=$COMPFLAGS /std:c++17 /bigobj /utf-8'}, varargin], ' ');
    else
        flags = ['CXXFLAGS=$CXXFLAGS ' flags];
    end
    mex('-R2018a', '-outdir', folder, flags, ['-I' headers], ['-I' found{1}], source);
end
rehash;
end
