// Tells when rounding in an explicit C⁻¹ could matter. The relative error in d = 1 − vq is about
// ε·‖C‖·‖C⁻¹‖/d, with each norm at its largest since C⁻¹ was last computed from scratch.
#pragma once

#include <grantfree/detail/simd/pack_math.hpp>
#include <grantfree/detect/detail/ml/slot_model.hpp>

#include <algorithm>
#include <type_traits>

namespace grantfree::detail {

/// The largest ‖C‖·‖C⁻¹‖/d that is trusted.
template <class Real>
inline constexpr double spread_limit = std::is_same_v<Real, float> ? 1e4 : 1e8;

/// Whether enough error has piled up to compute the inverse again before the next sweep.
template <class Real>
bool is_worn_after(int sweeps, double spread) {
    return sweeps > 0 && (spread > spread_limit<Real> / 100 || sweeps >= 16);
}

template <class Real>
class RoundingGuard {
public:
    /// False if even the fresh inverse cannot be trusted.
    bool restart(Index pilot_length, double total_variance, double inverse_trace) {
        const auto length = static_cast<double>(pilot_length);
        largest_trace_ = trace_ = length + total_variance;
        largest_precision_ = inverse_trace / length;
        sweeps_ = 0;
        return largest_precision_ > 0 && spread() < spread_limit<Real>;
    }

    GRANTFREE_INLINE bool trusts(const Look& look) {
        largest_precision_ = std::max(largest_precision_, look.precision);
        return look.precision > 0 && spread() < spread_limit<Real> * look.slack;
    }

    GRANTFREE_INLINE void add_variance(double change) {
        trace_ += change;
        largest_trace_ = std::max(largest_trace_, trace_);
    }

    void count_sweep() { ++sweeps_; }
    bool is_fresh() const { return sweeps_ == 0; }
    bool is_worn() const { return is_worn_after<Real>(sweeps_, spread()); }

private:
    double spread() const { return largest_trace_ * largest_precision_; }

    double trace_ = 0;             // of C
    double largest_trace_ = 0;     // stands for ‖C‖
    double largest_precision_ = 0; // stands for ‖C⁻¹‖
    int sweeps_ = 0;
};

/// The same for one slot in each SIMD lane. Its answers are 1 and 0.
template <class Real>
class LaneGuard {
    using Values = Pack<Real>;

public:
    Values restart(Index pilot_length, const Values& total_variance, const Values& inverse_trace) {
        const auto length = static_cast<Real>(pilot_length);
        largest_trace_ = trace_ = total_variance + length;
        largest_precision_ = all_lanes<Real>(0);
        sweeps_ = 0;
        return trusts(inverse_trace * (1 / length), all_lanes<Real>(1));
    }

    GRANTFREE_INLINE Values trusts(const Values& precision, const Values& slack) {
        const Values no = all_lanes<Real>(0);
        largest_precision_ = at_least<Real>(precision, largest_precision_);
        const Values is_small =
            where_less<Real>(largest_trace_ * largest_precision_,
                             slack * static_cast<Real>(spread_limit<Real>), all_lanes<Real>(1), no);
        return where_less<Real>(no, precision, is_small, no);
    }

    GRANTFREE_INLINE void add_variance(const Values& change) {
        trace_ += change;
        largest_trace_ = at_least<Real>(trace_, largest_trace_);
    }

    void count_sweep() { ++sweeps_; }
    bool is_worn(Index lane) const {
        return is_worn_after<Real>(sweeps_, largest_trace_[lane] * largest_precision_[lane]);
    }

private:
    Values trace_ = all_lanes<Real>(0);
    Values largest_trace_ = trace_;
    Values largest_precision_ = trace_;
    int sweeps_ = 0;
};

} // namespace grantfree::detail
