// Takes one thread's detector through runs of slots. A detector is called slot by slot, unless it
// specialises BatchRunner to share work between the slots of a run.
#pragma once

#include <grantfree/detail/checks.hpp>

namespace grantfree::detail {

/// How many slots a batch hands to a detector at a time.
inline constexpr Index batch_run = 32;

/// Slots first to end − 1 of a matrix that holds them side by side.
template <class Slots>
struct SlotRun {
    const Slots& slots;
    Index antennas;
    Index first;
    Index end;
    /// The number of the first slot in `slots`.
    Index offset = 0;

    /// Calls use(n, slot n) for each, and adds the slot's number to a complaint about it.
    template <class Use>
    void for_each(const Use& use) const {
        for (Index n = first; n < end; ++n) {
            try {
                use(n, slots.middleCols((n - offset) * antennas, antennas));
            } catch (const std::invalid_argument& error) {
                reject("slot ", n, ": ", error.what());
            }
        }
    }
};

/// Copies one slot's Detection into a BatchDetection.
template <class Result, class Batch>
void keep(const Result& result, Index slot, Batch& batch) {
    require_shape("detector's gamma", result.gamma, batch.gamma.rows(), 1, "one value per device");
    require_shape("detector's score", result.score, batch.score.rows(), 1, "one value per device");
    batch.gamma.col(slot) = result.gamma;
    batch.score.col(slot) = result.score;
    batch.sweeps[static_cast<std::size_t>(slot)] = result.sweeps;
    batch.status[static_cast<std::size_t>(slot)] = result.status;
    if (!batch.findings.empty()) {
        batch.findings[static_cast<std::size_t>(slot)] = result.findings;
    }
}

template <class Detector>
struct BatchRunner {
    Detector detector;

    template <class Slots, class Batch>
    void detect(const SlotRun<Slots>& run, Batch& batch) {
        run.for_each([&](Index n, const auto& slot) { keep(detector.detect(slot), n, batch); });
    }
};

} // namespace grantfree::detail
