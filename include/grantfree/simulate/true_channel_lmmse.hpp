/// @file
/// The paper's full-CSI baseline.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/each_subband.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/simulate/slot.hpp>

namespace grantfree {

/// LMMSE given each slot's true channel: a genie for MonteCarlo. It factors a matrix for each slot.
template <class Real>
class TrueChannelLmmse {
public:
    explicit TrueChannelLmmse(const Cell<Real>& cell) : cell_(cell) {}

    /// @param slot  drawn with SlotOptions::keep_channel
    const Detection<Real>& detect_with_truth(const Slot<Real>& slot) {
        if (detail::grid_of(cell_) != nullptr) {
            const auto make = [](const Cell<Real>& part) { return LinearDetector<Real>(part); };
            result_ = EachSubband<LinearDetector<Real>>(cell_.with_csi(levels_in(slot), 0.0), make)
                          .detect(slot.received);
        } else {
            detail::require_shape("slot.channel", slot.channel, cell_.devices(), cell_.antennas(),
                                  "devices x antennas; set SlotOptions::keep_channel");
            result_ = LinearDetector<Real>(cell_.with_csi(slot.channel, 0.0)).detect(slot.received);
        }
        // The published curves keep the partial-CSI cell's SNR_k in the threshold.
        result_.score = score(cell_, result_.gamma);
        return result_;
    }

private:
    /// The silent devices keep their known ones.
    ComplexMatrix<Real> levels_in(const Slot<Real>& slot) const {
        detail::require_grid_channels(cell_, slot);
        ComplexMatrix<Real> levels = cell_.known_channel();
        for (Index k = 0, row = 0; k < cell_.devices(); ++k) {
            if (slot.gamma(k) != std::complex<Real>(0)) {
                levels.row(k) =
                    detail::levels_of(
                        cell_, k,
                        slot.channel.row(row++).transpose().template cast<detail::Complex>())
                        .transpose()
                        .template cast<std::complex<Real>>();
            }
        }
        return levels;
    }

    Cell<Real> cell_;
    Detection<Real> result_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
