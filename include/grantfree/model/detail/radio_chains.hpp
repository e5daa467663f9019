// What each antenna's radio does to slots and to known channels. Its phase and its delay are new
// after each restart, and so differ from those in CSI that was stored before.
#pragma once

#include <grantfree/detail/function_ref.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// Antenna m now has its stored channels times exp(j(phase − delay·place)). Both lists are empty,
/// or have a value for each antenna of one subband.
struct AntennaTurns {
    std::vector<double> phase = {};
    std::vector<double> delay = {};
    /// On top of those, whose mean is 0. It goes into the devices' timing, and not their channels.
    double common_delay = 0;

    bool empty() const { return phase.empty(); }
    Index antennas() const { return static_cast<Index>(phase.size()); }
    Complex at(Index m, double place) const {
        return std::polar(1.0, phase.data()[m] - delay.data()[m] * place);
    }

    AntennaTurns& operator+=(const AntennaTurns& more) {
        phase.resize(std::max(phase.size(), more.phase.size()));
        delay.resize(phase.size());
        for (std::size_t m = 0; m < more.phase.size(); ++m) {
            phase[m] = std::remainder(phase[m] + more.phase[m], 2 * pi);
            delay[m] += more.delay[m];
        }
        common_delay += more.common_delay;
        return *this;
    }

    std::vector<double> whole_delay() const {
        std::vector<double> whole = delay;
        for (double& each : whole) {
            each += common_delay;
        }
        return whole;
    }

    /// Of a level whose slope is not known.
    Complex of_column(const GridLayout* grid, Index column) const {
        return at(column % antennas(), grid ? grid->band(column / antennas()).centre : 0);
    }
};

/// @param is_stored  which devices' channels are to turn; empty is all
template <class Real>
GRANTFREE_COLD Cell<Real> turned_cell(const Cell<Real>& cell, const AntennaTurns& turns,
                                      FunctionRef<bool(Index)> is_stored = {}) {
    if (turns.empty()) {
        return cell;
    }
    const GridLayout* grid = grid_of(cell);
    CellOptions options = cell.options();
    ComplexMatrix<Real> known = cell.known_channel();
    ComplexMatrix<Double<Real>>& slopes = options.selectivity.known_slope;
    std::vector<Index> devices;
    for (Index k = 0; k < cell.devices(); ++k) {
        if (!is_stored || is_stored(k)) {
            devices.push_back(k);
        }
    }
    if (grid != nullptr) {
        Matrix<Double<Real>> centres =
            options.offsets.delay_centre.expanded("delay_centre", cell.devices());
        for (const Index k : devices) {
            centres(k) += turns.common_delay;
        }
        options.offsets.delay_centre = centres;
    }
    for (Index column = 0; column < cell.antennas(); ++column) {
        // The turn's moments over the ramp, which mix a level and its slope.
        std::array<Complex, 3> moments{turns.of_column(grid, column)};
        if (slopes.size() > 0) {
            const Subband& band = grid->band(column / turns.antennas());
            moments = {};
            for (const Index f : band.subcarriers) {
                Complex term = turns.at(column % turns.antennas(), grid->place(f)) /
                               static_cast<double>(band.subcarriers.size());
                for (Complex& moment : moments) {
                    moment += std::exchange(term, term * band.ramp(grid->place(f)));
                }
            }
        }
        for (const Index k : devices) {
            const Complex level = known(k, column);
            const Complex slope = slopes.size() > 0 ? slopes(k, column) : 0;
            known(k, column) = std::complex<Real>(moments[0] * level + moments[1] * slope);
            if (slopes.size() > 0) {
                slopes(k, column) = moments[1] * level + moments[2] * slope;
            }
        }
    }
    return {cell.pilots(), known, cell.uncertainty(), cell.noise_variance(), options};
}

template <class Real>
GRANTFREE_COLD Cell<Real> with_front_end(const Cell<Real>& cell, const FrontEnd& front_end) {
    if (front_end.is_plain() && whitened_of(cell).front_end.is_plain()) {
        return cell;
    }
    CellOptions options = cell.options();
    options.front_end = front_end;
    return {cell.pilots(), cell.known_channel(), cell.uncertainty(), cell.noise_variance(),
            options};
}

/// Replaces each value of slots that stand side by side by change(value, dc, weight).
template <class Real, class Change>
void change_by_front_end(const Cell<Real>& cell, ElementList list,
                         ComplexMatrix<Double<Real>>& slots, const Change& change) {
    const FrontEnd& front_end = whitened_of(cell).front_end;
    const GridLayout* grid = grid_of(cell);
    for (Index column = 0; column < slots.cols() && !front_end.is_plain(); ++column) {
        const Subband* band =
            grid ? &grid->band(column % cell.antennas() * cell.subbands() / cell.antennas())
                 : nullptr;
        for (Index t = 0; t < slots.rows(); ++t) {
            slots(t, column) = change(slots(t, column), front_end.dc_at(band, list, t, column),
                                      front_end.weight(column));
        }
    }
}

/// As a detector does, to pilots.
template <class Real>
void take_front_end_out(const Cell<Real>& cell, ComplexMatrix<Double<Real>>& slots) {
    change_by_front_end(
        cell, &Subband::pilots, slots,
        [](Complex value, Complex dc, double weight) { return (value - dc) * weight; });
}

/// The cell that such slots have, with no front end.
template <class Real>
GRANTFREE_COLD Cell<Real> behind_front_end(const Cell<Real>& cell) {
    CellOptions options = cell.options();
    const FrontEnd front_end = std::exchange(options.front_end, {});
    if (front_end.is_plain()) {
        return cell;
    }
    ComplexMatrix<Real> known = cell.known_channel();
    ComplexMatrix<Double<Real>>& slopes = options.selectivity.known_slope;
    for (Index column = 0; column < cell.antennas(); ++column) {
        known.col(column) *= static_cast<Real>(front_end.weight(column));
        if (slopes.size() > 0) {
            slopes.col(column) *= front_end.weight(column);
        }
    }
    return {cell.pilots(), known, cell.uncertainty(), cell.noise_variance(), options};
}

} // namespace grantfree::detail
