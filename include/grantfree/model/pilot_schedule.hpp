/// @file
/// Pilots that change with the slot's number, as those of 5G NR do. Whatever takes slots of such a
/// cell takes them as numbered(slots, numbers), and refuses them without.
///
/// @code
/// detector.detect(grid.pilots_of(numbered(slot, 7)));
/// learn(cell, numbered(grid.pilots_of(slots, antennas), numbers));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/cell/arrivals.hpp>
#include <grantfree/detail/slot_numbers.hpp>

#include <string>
#include <utility>
#include <vector>

namespace grantfree {

/// For a cell on a grid. The Bayesian detector and all that is built on it follow the number
/// without preparing again. Any other detector needs EachSubband, or to be an AnyDetector.
struct PilotSchedule {
    /// write(number, pilots) gives that slot's, in the shape of the cell's own, from which only
    /// their phases may differ. It is called from several threads at once.
    using Write = detail::WritePilots;

    Write write;
    /// The numbers lie below it.
    Index period = 0;
    /// For the check: the settings to name if the slots do not hold these pilots.
    std::string settings = {};
    /// Likewise: a setting, and the pilots that would arrive if that were wrong.
    std::vector<std::pair<std::string, Write>> mistakes = {};
};

/// The same slots, all with this number. It is a view that allocates nothing, and needs them to
/// last. It must be the last step, but for ResourceGrid::pilots_of.
template <class Slots>
auto numbered(const Eigen::MatrixBase<Slots>& slots, Index number) {
    detail::require_at_least("slot_number", number, 0);
    return detail::with_numbers(slots, {number});
}

/// Likewise with one for each of the slots that stand side by side. The numbers must last too.
template <class Slots>
auto numbered(const Eigen::MatrixBase<Slots>& slots, const std::vector<Index>& numbers) {
    const auto count = static_cast<Index>(numbers.size());
    if (count == 0 ? slots.cols() > 0 : slots.cols() % count != 0) {
        detail::reject("slot_number: expected one for each slot, got ", count, " for ",
                       slots.cols(), " columns");
    }
    for (const Index number : numbers) {
        detail::require_at_least("slot_number", number, 0);
    }
    return detail::with_numbers(slots, detail::SlotNumbers::of(numbers));
}

namespace detail {

/// For a cell that is made from another. change(write) gives what stands for each of its functions.
template <class Change>
PilotSchedule changed(PilotSchedule schedule, const Change& change) {
    schedule.write = change(schedule.write);
    for (auto& mistake : schedule.mistakes) {
        mistake.second = change(mistake.second);
    }
    return schedule;
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
