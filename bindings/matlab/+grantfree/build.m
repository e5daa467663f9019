function build(eigen, varargin)
% BUILD Compiles the MEX file, for this CPU. It takes a few minutes.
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
if nargin > 0 && ~isempty(char(eigen))
    places = {char(eigen)};
end
found = places(cellfun(@(place) exist(fullfile(place, 'Eigen', 'Core'), 'file') > 0, places));
if isempty(found)
    error('grantfree:build', 'Eigen/Core is not in %s; name its folder', strjoin(places, ' or '));
end
root = fullfile(folder, '..', '..');
headers = fullfile(root, 'include');
sources = [{source}, engine_sources(root)];
defines = {'-DGRANTFREE_COMPILED', '-DGRANTFREE_ENGINE_IS_LINKED'};
own = cellfun(@char, varargin, 'UniformOutput', false);

if exist('OCTAVE_VERSION', 'builtin')
    usual = getenv('CXXFLAGS');
    reset_flags = onCleanup(@() setenv('CXXFLAGS', usual));
    setenv('CXXFLAGS', sprintf('%s -I"%s" -I"%s"', gcc_flags(own), headers, found{1}));
    built = [tempname '.mex']; % mkoctfile cannot write to a path with spaces
    [output, status] = mkoctfile('--mex', defines{:}, sources{:}, '-o', built);
    if status ~= 0
        error('grantfree:build', 'mkoctfile failed\n%s', output);
    end
    movefile(built, fullfile(folder, 'grantfree_mex.mex'));
else
    flags = mex_flags(own);
    mex('-R2018a', '-outdir', folder, flags{:}, defines{:}, ['-I' headers], ['-I' found{1}], ...
        sources{:});
end
rehash;
end

function sources = engine_sources(root)
% Compiled one by one, since all in one file would take several gigabytes.
library = dir(fullfile(root, 'src'));
library = {library(~cellfun(@isempty, regexp({library.name}, '\.cpp$', 'once'))).name};
engines = {'engine_float.cpp', 'engine_double.cpp'};
sources = [fullfile(root, 'src', library), fullfile(root, 'runtime', 'receivers', engines), ...
           {fullfile(root, 'runtime', 'light.cpp')}];
end

function flags = mex_flags(own)
compiler = mex.getCompilerConfigurations('C++', 'Selected');
if isempty(compiler)
    error('grantfree:build', 'MATLAB has no C++ compiler; run mex -setup C++');
end
if ispc && isempty(strfind(lower(compiler(1).ShortName), 'mingw'))
    flags = {strjoin([{'COMPFLAGS=$COMPFLAGS /std:c++17 /bigobj /utf-8'}, own], ' ')};
    return
end
flags = {['CXXFLAGS=$CXXFLAGS ' gcc_flags(own)]};
if ~ispc && ~ismac
    % MATLAB loads its own libstdc++, which is often older than the compiler's.
    flags{2} = 'LINKLIBS=-Wl,-Bstatic -lstdc++ -Wl,-Bdynamic,--exclude-libs,ALL $LINKLIBS';
end
end

function flags = gcc_flags(own)
% Clang takes the same.
flags = {'-std=c++17 -O2 -DNDEBUG -pthread'};
if ispc
    % No AVX, since MinGW does not align the stack for it.
    flags{2} = '-Wa,-mbig-obj';
elseif ~isempty(regexp(computer, '^(x86_64|GLNXA64|MACI64)', 'once'))
    flags{2} = '-march=native';
end
flags = strjoin([flags, own], ' ');
end
