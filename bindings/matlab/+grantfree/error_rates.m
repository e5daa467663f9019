function rates = error_rates(active, truth)
% ERROR_RATES Misses and false alarms of decisions.
%
%   rates = grantfree.error_rates(result.active, truth)
%
%   truth is a mask or the true gamma, K x N like the decisions. The result has the counts active,
%   silent, misses and false_alarms, and miss_rate and false_alarm_rate.
rates = grantfree_mex('error_rates', active, truth);
end
