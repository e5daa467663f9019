// All that is worked out once for a cell, in one precision. The Bayesian detector solves slots on
// it, the packet loop equalises on it, learning corrects it, and the tracker gives it new CSI.
#pragma once

#include <grantfree/detail/cell/beam_cell.hpp>
#include <grantfree/detail/compiled.hpp>
#include <grantfree/detail/function_ref.hpp>

#include <memory>
#include <optional>
#include <type_traits>

namespace grantfree::detail {

/// Float cannot tell a device's own variance from the noise when it is 50 dB above it, or 35 dB
/// with signatures. This is 1 there.
template <class Real>
double float_strain(const WhitenedCell<Real>& cell, double power_range_db) {
    return cell.largest_gain * std::pow(10.0, power_range_db / 10) / (cell.arrivals ? 3e3 : 1e5);
}

template <class Real>
bool needs_double(const WhitenedCell<Real>& cell, double power_range_db) {
    return std::is_same_v<Real, float> && float_strain(cell, power_range_db) > 1;
}

/// As in BayesOptions.
struct Preparation {
    BeamChoice beams = {};
    Index strongest_points = 0;
    double error_shape = 0;
    /// Only detection needs them.
    bool with_subspaces = false;
};

template <class Real>
class PreparedCell {
public:
    /// The last cell's beams and subspaces stay while they suit. A refusal changes nothing.
    void prepare(const std::shared_ptr<const WhitenedCell<Real>>& cell, const Preparation& how,
                 const Corrections& corrections = {});

    const WhitenedCell<Real>& whitened() const { return own_ ? *own_ : *shared_; }
    const BeamCell<Real>& beams() const { return beams_; }
    BeamCell<Real>& beams() { return beams_; }

    /// Takes device k's known channel anew, in the user's units. The beams stay, and only the first
    /// change allocates.
    void take_channel(Index k, const Complex* known) {
        own().reload_channel(k, known);
        beams_.reload_channel(*own_, k);
    }

    /// Likewise for all devices' λ², which are variance(k, point).
    void take_errors(FunctionRef<double(Index, Index)> variance, double error_shape) {
        WhitenedCell<Real>& cell = own();
        for (Index k = 0; k < cell.devices; ++k) {
            for (Index i = 0; i < cell.point_count(); ++i) {
                cell.reload_error(k, i, variance(k, i));
            }
        }
        beams_.shape_errors(error_shape);
        beams_.reload_errors(cell);
    }

private:
    WhitenedCell<Real>& own() {
        if (!own_) {
            own_.emplace(*shared_).with_csi.reserve(static_cast<std::size_t>(shared_->devices));
        }
        return *own_;
    }

    std::shared_ptr<const WhitenedCell<Real>> shared_;
    std::optional<WhitenedCell<Real>> own_; // once its CSI has changed
    BeamCell<Real> beams_;
};

template <class Real>
void PreparedCell<Real>::prepare(const std::shared_ptr<const WhitenedCell<Real>>& cell,
                                 const Preparation& how, const Corrections& corrections) {
    VisitPlan plan(false, 0, how.strongest_points);
    if (how.with_subspaces) {
        beams_.prepare_subspaces(*cell);
    }
    shared_ = cell;
    own_.reset();
    plan.prepare(*cell);
    beams_.prepare(*cell, how.beams, plan, how.error_shape);
    if (!corrections.empty()) {
        beams_.correct(BeamCell<Real>(beams_), corrections);
    }
}

GRANTFREE_EXTERN_CLASS(PreparedCell)

} // namespace grantfree::detail
