// The remedies that learning tries: where each starts, and how a fit refines it.
#pragma once

#include <grantfree/detect/detail/bayes/run_search.hpp>
#include <grantfree/learn/detail/slot_sums.hpp>
#include <grantfree/learn/remedies.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

enum class Refinement {
    settled, ///< the range suits
    changed,
    unused, ///< the estimates left most of the range empty, so whatever it gained was not its doing
};

struct Remedy {
    void (*add)(Remedies&, Index pilot_length);
    void (*drop)(Remedies&);
    /// Sets the range that a fit suggests.
    Refinement (*refine)(Remedies&, const SlotSums&) = [](Remedies&, const SlotSums&) {
        return Refinement::settled;
    };
    /// The few slots of a screening may not have the fault.
    bool escapes_screening = false;
    /// It is worth having for a few slots of the sample.
    bool may_be_rare = false;
    /// What it must gain for each sample of a slot.
    double margin = remedy_margin;

    bool operator==(const Remedy& other) const { return add == other.add; }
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

/// Without those that the caller has chosen, or that the cell has no room for.
template <class Real>
std::vector<Remedy> remedies_for(const Cell<Real>& cell, const BayesOptions& options) {
    const bool has_csi = !CellAccess::whitened(cell).with_csi.empty();
    const bool may_turn = has_csi && options.receiver_phase == ReceiverPhase::known;
    const Arrivals* declared = CellAccess::values(cell).arrivals.get();
    const auto drop_phases = [](Remedies& r) { r.receiver_phase = ReceiverPhase::known; };
    std::vector<Remedy> table;
    if (!options.interference) {
        table.push_back({[](Remedies& r, Index) { r.interference = true; },
                         [](Remedies& r) { r.interference = false; }});
        table.back().escapes_screening = table.back().may_be_rare = true;
    }
    if (has_csi && options.moved_probability == 0) {
        table.push_back(
            {[](Remedies& r, Index) { r.moved_probability = robust_options().moved_probability; },
             [](Remedies& r) { r.moved_probability = 0; },
             [](Remedies& r, const SlotSums& found) {
                 const double before = r.moved_probability;
                 r.moved_probability = std::clamp(found.moved / (found.active + 1), 0.01, 0.5);
                 return std::abs(std::log(r.moved_probability / before)) > std::log(2)
                            ? Refinement::changed
                            : Refinement::settled;
             }});
        table.back().escapes_screening = true;
    }
    if (may_turn && cell.points() > 1) {
        table.push_back(
            {[](Remedies& r, Index) { r.receiver_phase = ReceiverPhase::point; }, drop_phases});
    }
    if (may_turn && cell.antennas() > cell.points()) {
        table.push_back(
            {[](Remedies& r, Index) { r.receiver_phase = ReceiverPhase::antenna; }, drop_phases});
    }
    if (options.power_range_db == 0) {
        table.push_back({[](Remedies& r, Index) { r.power_range_db = 6; },
                         [](Remedies& r) { r.power_range_db = 0; },
                         [](Remedies& r, const SlotSums& found) {
                             double centre = 0; // the gain takes it up
                             return refine_range(r.power_range_db, centre, found.power_db);
                         }});
        // ±3 dB gains less than the usual margin, and doubles the misses. A needless range loses.
        table.back().margin /= 2;
    }
    if (declared == nullptr || declared->frequency.widest() == 0) {
        // Half a turn over the pilot.
        table.push_back({[](Remedies& r, Index length) {
                             r.max_frequency_offset = 3.0 / static_cast<double>(length);
                         },
                         [](Remedies& r) { r.max_frequency_offset = r.frequency_centre = 0; },
                         [](Remedies& r, const SlotSums& found) {
                             return refine_range(r.max_frequency_offset, r.frequency_centre,
                                                 found.frequency);
                         }});
    }
    if (declared == nullptr || declared->delay.widest() == 0) {
        table.push_back({[](Remedies& r, Index) { r.max_delay = 0.5; },
                         [](Remedies& r) { r.max_delay = r.delay_centre = 0; },
                         [](Remedies& r, const SlotSums& found) {
                             return refine_range(r.max_delay, r.delay_centre, found.delay);
                         }});
    }
    return table;
}

} // namespace grantfree::detail
