/// @file
/// Exact error rates from results held in memory. For long runs, see Tally.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <complex>
#include <vector>

namespace grantfree {

struct ErrorCounts {
    Index active = 0;
    Index silent = 0;
    Index misses = 0;
    Index false_alarms = 0;

    /// Missed over active devices; 0 when none was active.
    double miss_rate() const { return share(misses, active); }
    /// False alarms over silent devices; 0 when none was silent.
    double false_alarm_rate() const { return share(false_alarms, silent); }

private:
    static double share(Index part, Index whole) {
        return whole > 0 ? static_cast<double>(part) / static_cast<double>(whole) : 0;
    }
};

inline ErrorCounts count_errors(const ActivityMask& declared, const ActivityMask& truth) {
    detail::require_shape("truth", truth, declared.rows(), declared.cols(), "as declared");
    ErrorCounts counts;
    for (Index i = 0; i < truth.size(); ++i) {
        const bool active = truth.data()[i];
        ++(active ? counts.active : counts.silent);
        (active ? counts.misses : counts.false_alarms) += declared.data()[i] != active ? 1 : 0;
    }
    return counts;
}

/// The share of active devices that do not score above the silent devices' 1 − false_alarm
/// quantile, which is interpolated linearly as in NumPy.
template <class Scores>
double miss_rate_at(const Eigen::DenseBase<Scores>& scores, const ActivityMask& truth,
                    double false_alarm) {
    detail::require_shape("truth", truth, scores.rows(), scores.cols(), "as scores");
    detail::require("false_alarm", false_alarm, detail::inside_zero_one);
    const auto values = scores.derived().template cast<double>().eval();
    detail::require_finite("scores", values);
    std::vector<double> silent;
    std::vector<double> active;
    for (Index n = 0; n < values.cols(); ++n) {
        for (Index k = 0; k < values.rows(); ++k) {
            (truth(k, n) ? active : silent).push_back(values(k, n));
        }
    }
    if (active.empty() || silent.empty()) {
        detail::reject("truth: expected both active and silent devices");
    }
    const double position = (1 - false_alarm) * static_cast<double>(silent.size() - 1);
    const auto below = silent.begin() + static_cast<std::ptrdiff_t>(position);
    std::nth_element(silent.begin(), below, silent.end());
    const double above =
        below + 1 == silent.end() ? *below : *std::min_element(below + 1, silent.end());
    const double threshold = *below + (position - std::floor(position)) * (above - *below);
    const auto missed = std::count_if(active.begin(), active.end(),
                                      [=](double score) { return score <= threshold; });
    return static_cast<double>(missed) / static_cast<double>(active.size());
}

/// The paper's MSE, which compares amplitudes: the mean of (|estimate| − |truth|)².
template <class Estimate, class Truth>
double amplitude_mse(const Eigen::MatrixBase<Estimate>& estimate,
                     const Eigen::MatrixBase<Truth>& truth) {
    detail::require_shape("truth", truth, estimate.rows(), estimate.cols(), "as estimate");
    detail::require_at_least("estimate: values", estimate.size(), 1);
    const auto amplitudes = [](const auto& gamma) {
        return gamma.template cast<std::complex<double>>().cwiseAbs2().cwiseSqrt();
    };
    const double mse = (amplitudes(estimate) - amplitudes(truth)).cwiseAbs2().mean();
    if (!std::isfinite(mse)) {
        detail::require_finite("estimate", estimate.eval());
        detail::require_finite("truth", truth.eval());
    }
    return mse;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
