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

/// Wilson's interval, for as many independent events as would give the jackknife's variance. A rate
/// of 0 or 1 shows no variance; there each slot counts as one event (the rule of three).
inline std::pair<double, double> rate_interval(double rate, double events, double slots,
                                               const std::vector<double>& replicates) {
    if (rate <= 0 || rate >= 1) {
        const double bound = 1 - std::pow(0.05, 1 / std::min(slots, events));
        return rate <= 0 ? std::pair(0.0, bound) : std::pair(1 - bound, 1.0);
    }
    if (replicates.size() < 2) {
        return {0, 1};
    }
    const double variance = std::max(jackknife_variance(replicates), rate * (1 - rate) / events);
    const double t = student_quantile(replicates.size() - 1);
    const double pull = t * t * variance / (rate * (1 - rate));
    const double centre = (rate + pull / 2) / (1 + pull);
    const double half = std::sqrt(t * t * variance + pull * pull / 4) / (1 + pull);
    return {std::max(0.0, centre - half), std::min(1.0, centre + half)};
}

} // namespace grantfree::detail
