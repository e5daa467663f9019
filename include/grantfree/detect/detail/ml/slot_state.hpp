// C⁻¹ and R of one access point, kept current while a detector visits the devices. ML's
// step is a scalar rule between look() and update().
//
// The state works in the fast form while rounding cannot matter, and otherwise in the careful form
// until the sweep ends.
#pragma once

#include <grantfree/detect/detail/ml/factor_state.hpp>
#include <grantfree/detect/detail/ml/inverse_state.hpp>
#include <grantfree/detect/detail/ml/rounding_guard.hpp>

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
        if (guard_.is_worn() || (is_careful_ && !guard_.is_fresh())) {
            rebuild();
        }
        guard_.count_sweep();
    }

    /// Looks at device upcoming[0]. The `count` − 1 devices after it must be the next ones.
    GRANTFREE_INLINE void look(const Index* upcoming, Index count) {
        device_ = *upcoming;
        if (!is_careful_) {
            const double precision = fast_.look(model_.pilots, upcoming, count);
            look_ = {precision, 1 - model_.variances[device_] * precision};
            if (guard_.trusts(look_)) {
                return;
            }
            become_careful();
        }
        look_ = careful_.look(model_, device_);
    }

    GRANTFREE_INLINE const Look& last_look() const { return look_; }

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
        guard_.add_variance(change.variance - change.old_variance);
    }

    /// tr(RᴴC⁻¹R). It ends the slot.
    double residual_energy() {
        return is_careful_ ? careful_.residual_energy(model_) : fast_.residual_energy();
    }

    bool is_careful() const { return is_careful_; }
    const InverseState<Real>& fast_form() const { return fast_; }

private:
    void rebuild() {
        is_careful_ = false;
        const bool inverted = fast_.rebuild(model_);
        const double variance =
            Eigen::Map<const Vector<double>>(model_.variances, model_.devices).sum();
        if (!guard_.restart(model_.pilot_length, variance, fast_.inverse_trace()) || !inverted) {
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

    RoundingGuard<Real> guard_;
};

} // namespace grantfree::detail
