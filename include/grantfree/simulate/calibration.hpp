/// @file
/// The threshold that gives a wanted false-alarm rate on the user's own cell.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/simulate/monte_carlo.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace grantfree {

struct CalibrationOptions {
    /// Slots to simulate. 0 chooses enough for 4000 false alarms, from 256 to 200 000 slots.
    Index slots = 0;
    /// See SlotOptions. 0 follows the detector's own power range.
    double power_spread_db = 0;
    /// The slots are not those of a MonteCarlo with this seed.
    std::uint64_t seed = 1;
    /// 0 means one per core. The result does not depend on it.
    int threads = 0;
};

namespace detail {

/// Gives every slot the number 0.
template <class Detector>
struct InFirstSlot {
    Detector detector;

    template <class Received>
    decltype(auto) detect(const Received& received) {
        return detect_numbered(detector, received, {0});
    }
};

} // namespace detail

/// Draws slots from `cell`, runs copies of `detector` on them, and returns the score that the share
/// `false_alarm` of silent devices reached. It holds as far as real slots follow the cell's model.
/// Devices that cannot be heard, such as those that have left, do not count.
template <class Detector, class Real>
double calibrate_threshold(const Detector& detector, const Cell<Real>& cell, double false_alarm,
                           const CalibrationOptions& options = {}, const Progress& progress = {}) {
    detail::require("false_alarm", false_alarm, detail::inside_zero_one);
    detail::require_at_least("slots", options.slots, 0);
    Vector<Real> is_heard = Vector<Real>::Zero(cell.devices());
    double alarms_per_slot = 0;
    for (const Index k : detail::CellAccess::whitened(cell).visible) {
        is_heard(k) = 1;
        alarms_per_slot += false_alarm * (1 - static_cast<double>(cell.activity()(k)));
    }
    if (alarms_per_slot <= 0) {
        detail::reject("activity: expected a value below 1 for a device that can be heard, or none "
                       "can raise a false alarm");
    }
    const double slots = options.slots > 0 ? static_cast<double>(options.slots)
                                           : std::clamp(4000 / alarms_per_slot, 256.0, 2e5);
    constexpr double fewest_alarms = 20;
    if (slots * alarms_per_slot < fewest_alarms) {
        detail::reject("false_alarm: expected at least ",
                       fewest_alarms * false_alarm / (slots * alarms_per_slot),
                       ", the lowest rate that ", slots, " slots of this cell can resolve, got ",
                       false_alarm);
    }
    const auto draw = [&is_heard](const Cell<Real>& drawn, Random& random, const SlotOptions& how) {
        Slot<Real> slot = draw_slot(drawn, random, how);
        for (Index k = 0; k < is_heard.size(); ++k) {
            slot.gamma(k) = is_heard(k) > 0 ? slot.gamma(k) : 1; // not tallied as silent
        }
        return slot;
    };
    constexpr std::uint64_t own_stream = 0x63616c6962726174;
    const double spread_db = options.power_spread_db != 0
                                 ? options.power_spread_db
                                 : detail::PowerRange<Detector>::of(detector);
    MonteCarlo<Real> experiment(
        [fixed = detail::fixed_at(cell, 0)](Random&) { return fixed; },
        {static_cast<Index>(slots), 0, options.seed ^ own_stream, options.threads}, {spread_db},
        draw);
    if constexpr (detail::takes_slot_numbers<Detector>) {
        if (detail::schedule_of(cell) != nullptr) {
            experiment.add(
                [&detector](const Cell<Real>&) { return detail::InFirstSlot<Detector>{detector}; });
            return experiment.report_to(progress).run().front().threshold(false_alarm);
        }
    }
    experiment.add([&detector](const Cell<Real>&) { return detector; });
    return experiment.report_to(progress).run().front().threshold(false_alarm);
}

/// On the detector's own cell.
template <class Detector>
double calibrate_threshold(const Detector& detector, double false_alarm,
                           const CalibrationOptions& options = {}, const Progress& progress = {}) {
    return calibrate_threshold(detector, detector.cell(), false_alarm, options, progress);
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
