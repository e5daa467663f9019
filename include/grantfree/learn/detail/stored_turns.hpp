// A model's turns are those against the CSI that it was learnt with. A device that has been given a
// newer estimate since needs none, so the model remembers which channels it has seen.
#pragma once

#include <grantfree/model/detail/radio_chains.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// Tells device k's known channel from any other, whatever its scale.
template <class Real>
Complex channel_mark(const Cell<Real>& cell, Index k) {
    Complex mark = 0;
    double energy = 1e-300;
    for (Index m = 0; m < cell.antennas(); ++m) {
        const Complex value = cell.known_channel()(k, m);
        mark += value * std::polar(1.0, static_cast<double>(m * m));
        energy += squared(value);
    }
    return mark / std::sqrt(energy);
}

struct RadioChains {
    FrontEnd front_end = {};
    AntennaTurns turns = {};
    /// Of the known channels that the turns are for, by rising real parts.
    std::vector<Complex> marks = {};

    bool is_plain() const { return front_end.is_plain() && turns.empty(); }

    template <class Real>
    void set_turns(const Cell<Real>& stored, const AntennaTurns& found) {
        turns = found;
        marks.clear();
        for (Index k = 0; k < stored.devices() && !turns.empty(); ++k) {
            marks.push_back(channel_mark(stored, k));
        }
        std::sort(marks.begin(), marks.end(), is_before);
    }

    /// The cell as the radios see it now.
    template <class Real>
    Cell<Real> applied_to(const Cell<Real>& cell) const {
        constexpr double float_rounding = 1e-5;
        if (!turns.empty() && turns.antennas() * cell.subbands() != cell.antennas()) {
            reject("model: expected one for ", cell.antennas() / cell.subbands(),
                   " antennas, but it was learnt for ", turns.antennas());
        }
        const auto is_stored = [&](Index k) {
            const Complex own = channel_mark(cell, k);
            return std::any_of(
                std::lower_bound(marks.begin(), marks.end(), own - float_rounding, is_before),
                std::lower_bound(marks.begin(), marks.end(), own + float_rounding, is_before),
                [&](Complex mark) { return std::abs(mark - own) < float_rounding; });
        };
        return with_front_end(turned_cell(cell, turns, is_stored), front_end);
    }

    static bool is_before(Complex a, Complex b) { return a.real() < b.real(); }
};

} // namespace grantfree::detail
