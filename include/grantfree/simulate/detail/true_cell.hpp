// A cell that knows one slot's true channels, for the genies.
#pragma once

#include <grantfree/simulate/slot.hpp>

namespace grantfree::detail {

/// On a grid the silent devices keep their known channels, since a slot has none for them.
/// @param slot  drawn with SlotOptions::keep_channel
/// @param keeps_silent  or else they get no channel, and cost nothing to prepare
template <class Real>
Cell<Real> with_true_channels(const Cell<Real>& cell, const Slot<Real>& slot, bool keeps_silent) {
    const bool is_on_grid = grid_of(cell) != nullptr;
    if (is_on_grid) {
        require_grid_channels(cell, slot);
    } else {
        require_shape("slot.gamma", slot.gamma, cell.devices(), 1, "one value per device");
        require_shape("slot.channel", slot.channel, cell.devices(), cell.antennas(),
                      "devices x antennas; set SlotOptions::keep_channel");
    }
    ComplexMatrix<Real> levels = is_on_grid ? cell.known_channel() : slot.channel;
    CellOptions options = cell.options();
    ComplexMatrix<Double<Real>> slopes =
        ComplexMatrix<Double<Real>>::Zero(is_on_grid ? cell.devices() : 0, cell.antennas());
    for (Index k = 0, row = 0; k < cell.devices(); ++k) {
        if (slot.gamma(k) == std::complex<Real>(0)) {
            levels.row(k) *= Real(keeps_silent ? 1 : 0);
        } else if (is_on_grid) {
            const auto terms = levels_and_slopes(
                cell, k, slot.channel.row(row++).transpose().template cast<Complex>());
            levels.row(k) = terms.col(0).transpose().template cast<std::complex<Real>>();
            slopes.row(k) = terms.col(1).transpose();
        }
    }
    options.selectivity.known_slope = slopes;
    return {cell.pilots(), levels, 0.0, cell.noise_variance(), options};
}

} // namespace grantfree::detail
