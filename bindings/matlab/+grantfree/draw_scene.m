function scene = draw_scene(varargin)
% DRAW_SCENE A random cell and its slots. The defaults are the paper's.
%
%   scene = grantfree.draw_scene('slots', 100, 'lambda', 0.5, 'seed', 1)
%
%   The scene has the cell's fields, which grantfree.Detector takes, and received (T x M x N),
%   true_gamma and true_active (K x N). A seed gives the scene of grantfree-simulate; without one
%   each call gives a new scene. grantfree.options('scenario') lists the other options.
scene = grantfree_mex('draw_scene', varargin{:});
end
