// Takes one thread's detector through runs of slots. A detector is called slot by slot, unless it
// specialises BatchRunner to share work between the slots of a run.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/matrix_view.hpp>

namespace grantfree::detail {

/// How many slots a batch hands to a detector at a time.
inline constexpr Index batch_run = 32;

/// How many stand side by side. Throws unless they are slots of the cell.
template <class Cell, class Slots>
Index count_slots(const Cell& cell, const Slots& slots) {
    if (slots.rows() != cell.pilot_length() || slots.cols() % cell.antennas() != 0) {
        reject("slots: expected ", cell.pilot_length(), " rows and a multiple of ", cell.antennas(),
               " columns (slots side by side), got ", slots.rows(), " x ", slots.cols());
    }
    const Index count = slots.cols() / cell.antennas();
    if (const SlotNumbers numbers = numbers_of(slots);
        numbers.listed != nullptr && numbers.count != count) {
        reject("slot_number: expected one for each of the ", count, " slots, got ", numbers.count);
    }
    return count;
}

/// Slots first to end − 1 of a matrix that holds them side by side.
template <class Slots>
struct SlotRun {
    const Slots& slots;
    Index antennas;
    Index first;
    Index end;
    /// The place of the first slot in `slots`.
    Index offset = 0;
    SlotNumbers numbers = {};

    /// Those of so many from slot n on.
    SlotNumbers numbers_from(Index n, Index count = 1) const {
        return numbers.part(n - offset, count);
    }

    auto slot(Index n) const {
        if constexpr (std::is_same_v<Slots, MatrixView>) {
            return slots.columns((n - offset) * antennas, antennas);
        } else {
            return slots.middleCols((n - offset) * antennas, antennas);
        }
    }

    /// Calls use(the same run as a SlotRun<MatrixView>).
    template <class Use>
    void as_view(const Use& use) const {
        use(SlotRun<MatrixView>{
            view_of(slots.middleCols((first - offset) * antennas, (end - first) * antennas)),
            antennas, first, end, first});
    }

    /// Calls use(n, slot n) for each, and adds the slot's number to a complaint about it.
    template <class Use>
    void for_each(const Use& use) const {
        for (Index n = first; n < end; ++n) {
            try {
                use(n, slot(n));
            } catch (const std::invalid_argument& error) {
                reject("slot ", n, ": ", error.what());
            }
        }
    }
};

template <class Detector>
struct BatchRunner {
    Detector detector;

    template <class Slots, class Batch>
    void detect(const SlotRun<Slots>& run, Batch& batch) {
        run.for_each([&](Index n, const auto& slot) {
            batch.set(n, detect_numbered(detector, slot, run.numbers_from(n)));
        });
    }
};

} // namespace grantfree::detail
