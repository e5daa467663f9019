function mse = amplitude_mse(gamma, true_gamma)
% AMPLITUDE_MSE The paper's MSE: the mean of (abs(gamma) - abs(true_gamma)).^2.
%
%   mse = grantfree.amplitude_mse(result.gamma, true_gamma)
mse = grantfree_mex('amplitude_mse', gamma, true_gamma);
end
