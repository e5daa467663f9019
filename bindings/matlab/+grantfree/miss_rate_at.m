function missed = miss_rate_at(score, truth, false_alarm)
% MISS_RATE_AT The miss rate at the threshold that gives a false-alarm rate.
%
%   missed = grantfree.miss_rate_at(result.score, truth, logspace(-3, -1, 9))
%
%   truth is a mask or the true gamma, K x N like the scores. Several rates give a ROC curve.
missed = grantfree_mex('miss_rate_at', score, truth, false_alarm);
end
