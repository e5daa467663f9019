/// @file
/// Exact error rates from results held in memory. For long runs, see Tally.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <cmath>
#include <complex>
#include <functional>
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
    const auto& values = scores.derived().eval();
    detail::require_finite("scores", values);
    const Index active = truth.count();
    const Index silent = truth.size() - active;
    if (active == 0 || silent == 0) {
        detail::reject("truth: expected both active and silent devices");
    }
    const auto for_each = [&](bool is_active, const auto& use) {
        for (Index n = 0; n < values.cols(); ++n) {
            for (Index k = 0; k < values.rows(); ++k) {
                if (truth(k, n) == is_active) {
                    use(static_cast<double>(values(k, n)));
                }
            }
        }
    };
    const double position = (1 - false_alarm) * static_cast<double>(silent - 1);
    // Only the scores from the quantile up are kept, which for long runs is far less than a copy.
    const Index kept = silent - static_cast<Index>(position);
    std::vector<double> highest;
    double least = -HUGE_VAL;
    const auto prune = [&] {
        std::nth_element(highest.begin(), highest.begin() + kept - 1, highest.end(),
                         std::greater<>());
        highest.resize(static_cast<std::size_t>(kept));
        least = highest.back();
    };
    for_each(false, [&](double score) {
        if (score > least) {
            highest.push_back(score);
            if (static_cast<Index>(highest.size()) == 2 * kept) {
                prune();
            }
        }
    });
    prune();
    const double above = kept > 1 ? *std::min_element(highest.begin(), highest.end() - 1) : least;
    const double threshold = least + (position - std::floor(position)) * (above - least);
    Index missed = 0;
    for_each(true, [&](double score) { missed += score <= threshold ? 1 : 0; });
    return static_cast<double>(missed) / static_cast<double>(active);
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

struct PacketErrors {
    Index sent = 0;
    /// Those that did not arrive as they were sent.
    Index lost = 0;
    /// Those that passed the check, but that their device did not send.
    Index wrong = 0;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
