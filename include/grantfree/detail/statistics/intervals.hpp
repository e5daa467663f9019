// 95% confidence intervals from a delete-a-group jackknife.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// The 97.5% quantile of Student's t: tabulated, then by its Cornish–Fisher series.
inline double student_quantile(std::size_t freedom) {
    constexpr std::array<double, 4> table{12.706, 4.303, 3.182, 2.776};
    if (freedom <= table.size()) {
        return table.at(freedom - 1);
    }
    const double x = 1 / static_cast<double>(freedom);
    return 1.95996 + x * (2.37227 + x * (2.82250 + x * 2.55585));
}

/// From the statistic's values with each group left out in turn.
inline double jackknife_variance(const std::vector<double>& replicates) {
    const auto count = static_cast<double>(replicates.size());
    const double mean = std::accumulate(replicates.begin(), replicates.end(), 0.0) / count;
    double squares = 0;
    for (const double value : replicates) {
        squares += (value - mean) * (value - mean);
    }
    return squares * (count - 1) / count;
}

/// Wilson's interval, for as many independent events as would give this variance.
inline std::pair<double, double> wilson_interval(double rate, double variance, double t) {
    const double pull = t * t * variance / (rate * (1 - rate));
    const double centre = (rate + pull / 2) / (1 + pull);
    const double half = std::sqrt(t * t * variance + pull * pull / 4) / (1 + pull);
    return {std::max(0.0, centre - half), std::min(1.0, centre + half)};
}

/// Wilson's lower bound is too high after one or two events. This is Poisson's, by Wilson and
/// Hilferty's approximation.
inline double poisson_floor(double rate, double variance) {
    const double relative = std::sqrt(variance) / rate;
    return rate * std::pow(std::max(0.0, 1 - relative * relative / 9 - 1.96 * relative / 3), 3);
}

/// @param events  those that could have counted toward the rate
/// @param units   how many independent draws they came in, such as slots
inline std::pair<double, double> rate_interval(double rate, double events, double units,
                                               const std::vector<double>& replicates) {
    // The rule of three: this share of the units may be wholly unlike those seen.
    const double unseen = 1 - std::pow(0.05, 1 / std::min(units, events));
    if (rate <= 0 || rate >= 1) {
        return rate <= 0 ? std::pair(0.0, unseen) : std::pair(1 - unseen, 1.0);
    }
    if (replicates.size() < 2) {
        return {0, 1};
    }
    const double variance = std::max(jackknife_variance(replicates), rate * (1 - rate) / events);
    const double t = student_quantile(replicates.size() - 1);
    // Where a few groups hold most of the errors, one more as bad as the worst may have been
    // missed.
    const auto [least, most] = std::minmax_element(replicates.begin(), replicates.end());
    const double skew = std::clamp((rate - *least) - (*most - rate), -rate / 2, (1 - rate) / 2);
    const auto [low, high] = wilson_interval(rate, variance, t);
    const auto [far_low, far_high] = wilson_interval(rate + skew, variance + skew * skew, t);
    const double other = 1 - rate;
    const double lowest = std::min(
        {low, far_low, poisson_floor(rate, variance), rate - unseen / (1 + other * events)});
    const double highest = std::max(
        {high, far_high, 1 - poisson_floor(other, variance), rate + unseen / (1 + rate * events)});
    return {std::max(0.0, lowest), std::min(1.0, highest)};
}

/// The counts that a Poisson variable of this mean stays between, 95% of the time.
inline std::pair<double, double> poisson_range(double mean) {
    const double low = std::max(0.0, std::sqrt(mean) - 0.98);
    const double high = std::sqrt(mean) + 0.98;
    return {std::floor(low * low), std::max(1.0, std::floor(high * high))};
}

} // namespace grantfree::detail
