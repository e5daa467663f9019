// Tells when rounding in an explicit C⁻¹ could matter. The relative error in d = 1 − vq is about
// ε·‖C‖·‖C⁻¹‖/d, with each norm at its largest since C⁻¹ was last computed from scratch.
#pragma once

#include <grantfree/detail/ml/slot_model.hpp>

#include <algorithm>
#include <type_traits>

namespace grantfree::detail {

template <class Real>
class RoundingGuard {
public:
    /// False if even the fresh inverse cannot be trusted.
    bool restart(Index pilot_length, double total_variance, double inverse_trace) {
        const auto length = static_cast<double>(pilot_length);
        largest_trace_ = trace_ = length + total_variance;
        largest_precision_ = inverse_trace / length;
        sweeps_ = 0;
        return largest_precision_ > 0 && spread() < spread_limit;
    }

    GRANTFREE_INLINE bool trusts(const Look& look) {
        largest_precision_ = std::max(largest_precision_, look.precision);
        return look.precision > 0 && spread() < spread_limit * look.slack;
    }

    GRANTFREE_INLINE void add_variance(double change) {
        trace_ += change;
        largest_trace_ = std::max(largest_trace_, trace_);
    }

    void count_sweep() { ++sweeps_; }
    bool is_fresh() const { return sweeps_ == 0; }
    /// Whether enough error has piled up to compute the inverse again before the next sweep.
    bool is_worn() const { return !is_fresh() && (spread() > spread_limit / 100 || sweeps_ >= 16); }

private:
    static constexpr double spread_limit = std::is_same_v<Real, float> ? 1e4 : 1e8;

    double spread() const { return largest_trace_ * largest_precision_; }

    double trace_ = 0;             // of C
    double largest_trace_ = 0;     // stands for ‖C‖
    double largest_precision_ = 0; // stands for ‖C⁻¹‖
    int sweeps_ = 0;
};

} // namespace grantfree::detail
