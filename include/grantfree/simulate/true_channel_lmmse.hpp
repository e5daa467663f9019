/// @file
/// The paper's full-CSI baseline.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/each_subband.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/simulate/detail/true_cell.hpp>

namespace grantfree {

/// LMMSE given each slot's true channel: a genie for MonteCarlo. It factors a matrix for each slot.
template <class Real>
class TrueChannelLmmse {
public:
    explicit TrueChannelLmmse(const Cell<Real>& cell) : cell_(cell) {}

    /// @param slot  drawn with SlotOptions::keep_channel
    const Detection<Real>& detect_with_truth(const Slot<Real>& slot) {
        const Cell<Real> told = detail::with_true_channels(cell_, slot, true);
        const auto make = [](const Cell<Real>& part) { return LinearDetector<Real>(part); };
        result_ = detail::grid_of(cell_) != nullptr
                      ? EachSubband<LinearDetector<Real>>(told, make).detect(slot.received)
                      : make(told).detect(slot.received);
        // The published curves keep the partial-CSI cell's SNR_k in the threshold.
        result_.score = score(cell_, result_.gamma);
        return result_;
    }

    /// Active from half the nominal amplitude.
    ActivityMask decide(const Detection<Real>& result) const {
        return decide_by_amplitude(cell_, result.gamma);
    }

private:
    Cell<Real> cell_;
    Detection<Real> result_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
