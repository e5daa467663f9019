// The one table of remedies: where each applies, and how learning and the tracker take it up.
#pragma once

#include <grantfree/detect/detail/bayes/reruns.hpp>
#include <grantfree/learn/detail/slot_sums.hpp>
#include <grantfree/learn/remedies.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <array>
#include <cmath>

namespace grantfree::detail {

enum class Refinement {
    settled, ///< the range suits
    changed,
    unused, ///< the estimates left most of the range empty, so whatever it gained was not its doing
};

/// On a grid, in radians a symbol and a subcarrier. At 15 kHz they are 220 Hz, which is 0.1 ppm of
/// 2.2 GHz, and 2.1 µs, which is half of the prefix.
inline constexpr double usual_frequency_offset = 0.1;
inline constexpr double usual_timing_error = 0.2;
/// Beyond these, which are 6% of the spacing and the whole prefix, the elements leak into each
/// other.
inline constexpr double widest_frequency_offset = 0.4;
inline constexpr double widest_timing_error = 0.45;

/// What decides whether a remedy can be tried.
struct Circumstances {
    template <class Real>
    Circumstances(const Cell<Real>& cell, const BayesOptions& given)
        : own(given), antennas(cell.antennas()), points(cell.points()),
          has_csi(!whitened_of(cell).with_csi.empty()),
          offsets(CellAccess::values(cell).arrivals.get()), grid(grid_of(cell)),
          pilot_length(cell.pilot_length()) {}

    bool may_turn() const {
        return has_csi && own.receiver_phase == ReceiverPhase::known &&
               (grid == nullptr || (grid->band_count() == 1 && !grid->is_part));
    }

    /// On a grid: what turns the outermost pilots by so much against each other, and at most
    /// `most`. It is 0 if they cannot show it.
    static double range_for(double span, double turn, double most) {
        return span > 0 ? std::min(turn / span, most) : 0;
    }
    double first_frequency() const {
        return grid != nullptr
                   ? range_for(Extent(grid->pilots, &Element::time).span, 1, usual_frequency_offset)
                   : 3.0 / static_cast<double>(pilot_length); // half a turn
    }
    double first_delay() const {
        return grid != nullptr ? range_for(grid->pilot_band_span, 3, usual_timing_error) : 0.5;
    }

    const BayesOptions& own;
    Index antennas;
    Index points;
    bool has_csi;
    const Arrivals* offsets;
    const GridLayout* grid;
    Index pilot_length;
};

/// Its level is its range, or its share, or 1; and 0 when it is off.
struct Remedy {
    /// The caller has not chosen it, and the cell has room for it.
    bool (*is_open)(const Circumstances&);
    double (*level)(const Remedies&);
    void (*set)(Remedies&, double level);
    /// The tracker refines no range. It tries this much, which is what the usual oscillators,
    /// timing errors and power control leave, unless learning would start with less.
    double step = 1;
    /// Where learning starts.
    double (*first)(const Circumstances&) = [](const Circumstances&) { return 1.0; };
    /// Sets the range that a fit suggests.
    Refinement (*refine)(Remedies&, const SlotSums&) = [](Remedies&, const SlotSums&) {
        return Refinement::settled;
    };
    /// What it must gain for each sample of a slot.
    double margin = remedy_margin;
    /// The few slots of a screening may not have the fault.
    bool escapes_screening = false;
    /// It is worth having for a few slots of the sample.
    bool may_be_rare = false;
};

/// Estimates cannot leave the range, so where they fill it the truth may lie well outside.
inline Refinement refine_range(double& reach, double& centre, const Spread& found) {
    constexpr double filled = 1.08;
    constexpr double widening = 1.4;
    constexpr double spare = 1.1;  // a range that is too narrow costs more than one too wide
    constexpr double close = 0.15; // the evidence hardly tells such ranges apart
    constexpr double empty = 0.2;
    const double moved = found.mean() / reach;
    const bool is_unused = found.reach() / reach + std::abs(moved) < empty;
    const double factor = found.reach() > filled * reach
                              ? widening
                              : std::max(spare * found.reach() / reach, 1 / (2 * widening));
    const bool is_off_centre = std::abs(moved) > close;
    centre += is_off_centre ? found.mean() : 0;
    reach *= factor;
    if (is_unused) {
        return Refinement::unused;
    }
    return is_off_centre || std::abs(factor - 1) > close ? Refinement::changed
                                                         : Refinement::settled;
}

namespace remedy {

inline constexpr Remedy interference = [] {
    Remedy row{[](const Circumstances& cell) { return !cell.own.interference; },
               [](const Remedies& r) { return r.interference ? 1.0 : 0.0; },
               [](Remedies& r, double level) { r.interference = level > 0; }};
    row.escapes_screening = row.may_be_rare = true;
    return row;
}();

inline constexpr Remedy moves = [] {
    Remedy row{
        [](const Circumstances& cell) { return cell.has_csi && cell.own.moved_probability == 0; },
        [](const Remedies& r) { return r.moved_probability; },
        [](Remedies& r, double level) { r.moved_probability = level; }};
    row.first = [](const Circumstances&) { return robust_options().moved_probability; };
    row.refine = [](Remedies& r, const SlotSums& found) {
        const double before = r.moved_probability;
        r.moved_probability = std::clamp(found.moved / (found.active + 1), 0.01, 0.5);
        return std::abs(std::log(r.moved_probability / before)) > std::log(2) ? Refinement::changed
                                                                              : Refinement::settled;
    };
    row.escapes_screening = true;
    return row;
}();

template <ReceiverPhase Kind>
constexpr Remedy phases(bool (*is_open)(const Circumstances&)) {
    return {is_open, [](const Remedies& r) { return r.receiver_phase == Kind ? 1.0 : 0.0; },
            [](Remedies& r, double level) {
                r.receiver_phase = level > 0 ? Kind : ReceiverPhase::known;
            }};
}
inline constexpr Remedy point_phases = phases<ReceiverPhase::point>(
    [](const Circumstances& cell) { return cell.may_turn() && cell.points > 1; });
inline constexpr Remedy antenna_phases = phases<ReceiverPhase::antenna>(
    [](const Circumstances& cell) { return cell.may_turn() && cell.antennas > cell.points; });

inline constexpr Remedy powers = [] {
    Remedy row{[](const Circumstances& cell) { return cell.own.power_range_db == 0; },
               [](const Remedies& r) { return r.power_range_db; },
               [](Remedies& r, double level) { r.power_range_db = level; }};
    row.step = 3;
    row.first = [](const Circumstances&) { return 6.0; };
    row.refine = [](Remedies& r, const SlotSums& found) {
        double centre = 0; // the gain takes it up
        return refine_range(r.power_range_db, centre, found.power_db);
    };
    // ±3 dB gains less than the usual margin, and doubles the misses. A needless range loses.
    row.margin /= 2;
    return row;
}();

inline constexpr Remedy frequency_offsets = [] {
    Remedy row{[](const Circumstances& cell) {
                   return (cell.offsets == nullptr || cell.offsets->frequency.widest() == 0) &&
                          cell.first_frequency() > 0;
               },
               [](const Remedies& r) { return r.max_frequency_offset; },
               [](Remedies& r, double level) {
                   r.max_frequency_offset = level;
                   r.frequency_centre = 0;
               }};
    row.step = 0.3;
    row.first = [](const Circumstances& cell) { return cell.first_frequency(); };
    row.refine = [](Remedies& r, const SlotSums& found) {
        return refine_range(r.max_frequency_offset, r.frequency_centre, found.frequency);
    };
    return row;
}();

inline constexpr Remedy delays = [] {
    Remedy row{[](const Circumstances& cell) {
                   return (cell.offsets == nullptr || cell.offsets->delay.widest() == 0) &&
                          cell.first_delay() > 0;
               },
               [](const Remedies& r) { return r.max_delay; },
               [](Remedies& r, double level) {
                   r.max_delay = level;
                   r.delay_centre = 0;
               }};
    row.step = 0.5;
    row.first = [](const Circumstances& cell) { return cell.first_delay(); };
    row.refine = [](Remedies& r, const SlotSums& found) {
        return refine_range(r.max_delay, r.delay_centre, found.delay);
    };
    return row;
}();

} // namespace remedy

inline constexpr std::array remedy_table{&remedy::interference, &remedy::moves,
                                         &remedy::point_phases, &remedy::antenna_phases,
                                         &remedy::powers,       &remedy::frequency_offsets,
                                         &remedy::delays};

} // namespace grantfree::detail
