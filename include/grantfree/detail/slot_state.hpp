// C⁻¹ and R of one access point, kept current while a detector visits the devices. Every iterative
// detector is a scalar rule between look() and update().
//
// The state works in the fast form while rounding cannot matter, and otherwise in the careful form
// until the sweep ends. The fast form's error in d is about ε·‖C‖·‖C⁻¹‖/d, with each norm at its
// largest since the last rebuild.
#pragma once

#include <grantfree/detail/factor_state.hpp>
#include <grantfree/detail/inverse_state.hpp>

#include <algorithm>
#include <type_traits>

namespace grantfree::detail {

template <class Real>
class SlotState {
public:
    /// Allocates all that slots of this size need.
    void resize(Index pilot_length, Index width) {
        fast_.resize(pilot_length, width);
        careful_.resize(pilot_length, width);
    }

    /// Starts a slot. The caller keeps the model's means and variances current: it changes those
    /// of a device after the look at it.
    void start(const SlotModel<Real>& model) {
        model_ = model;
        rebuild();
    }

    void begin_sweep() {
        fast_.discard_looks();
        const bool worn = spread() > spread_limit / 100 || sweeps_since_rebuild_ >= 16;
        if (sweeps_since_rebuild_ > 0 && (is_careful_ || worn)) {
            rebuild();
        }
        ++sweeps_since_rebuild_;
    }

    /// Looks at device upcoming[0]. The `count` − 1 devices after it must be the next ones.
    GRANTFREE_INLINE Look look(const Index* upcoming, Index count) {
        device_ = *upcoming;
        if (!is_careful_) {
            const double precision = fast_.look(model_.pilots, upcoming, count);
            look_ = {precision, 1 - model_.variances[device_] * precision};
            largest_precision_ = std::max(largest_precision_, precision);
            if (precision > 0 && spread() < spread_limit * look_.slack) {
                return look_;
            }
            become_careful();
        }
        return look_ = careful_.look(model_, device_);
    }

    /// p = s_kᴴ C⁻¹ R for the device last looked at.
    GRANTFREE_INLINE ConstView<Real> projection() const {
        return is_careful_ ? careful_.projection() : fast_.projection();
    }

    /// Changes the device last looked at. A device that stays as it is needs no call.
    GRANTFREE_INLINE void update(const Change<Real>& change) {
        if (is_careful_) {
            careful_.update(model_, device_, change);
            return;
        }
        fast_.update(look_, change);
        trace_ += change.variance - change.old_variance;
        largest_trace_ = std::max(largest_trace_, trace_);
    }

    bool is_careful() const { return is_careful_; }
    const InverseState<Real>& fast_form() const { return fast_; }

private:
    static constexpr double spread_limit = std::is_same_v<Real, float> ? 1e4 : 1e8;

    double spread() const { return largest_trace_ * largest_precision_; }

    void rebuild() {
        sweeps_since_rebuild_ = 0;
        is_careful_ = false;
        const auto length = static_cast<double>(model_.pilot_length);
        largest_trace_ = trace_ =
            length + Eigen::Map<const Vector<double>>(model_.variances, model_.devices).sum();
        const bool inverted = fast_.rebuild(model_);
        largest_precision_ = fast_.inverse_trace() / length;
        if (!inverted || !(largest_precision_ > 0 && spread() < spread_limit)) {
            become_careful();
        }
    }

    void become_careful() {
        is_careful_ = true;
        careful_.rebuild(model_);
    }

    SlotModel<Real> model_;
    InverseState<Real> fast_;
    FactorState<Real> careful_;
    bool is_careful_ = false;

    Index device_ = 0;
    Look look_{};

    double trace_ = 0;             // of C
    double largest_trace_ = 0;     // stands for ‖C‖
    double largest_precision_ = 0; // stands for ‖C⁻¹‖
    int sweeps_since_rebuild_ = 0;
};

} // namespace grantfree::detail
