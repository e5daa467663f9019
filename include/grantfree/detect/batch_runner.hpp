// Takes one thread's detector through runs of slots. The library's own detectors share work
// between the slots of a run; any other is called slot by slot.
#pragma once

#include <grantfree/detail/ml/ml_lanes.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/detect/ml.hpp>

#include <utility>
#include <vector>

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

    /// Calls use(n, slot n) for each, and adds the slot's number to a complaint about it.
    template <class Use>
    void for_each(const Use& use) const {
        for (Index n = first; n < end; ++n) {
            try {
                use(n, slots.middleCols(n * antennas, antennas));
            } catch (const std::invalid_argument& error) {
                reject("slot ", n, ": ", error.what());
            }
        }
    }
};

template <class Real>
void keep(const Detection<Real>& result, Index slot, BatchDetection<Real>& batch) {
    require_shape("detector's gamma", result.gamma, batch.gamma.rows(), 1, "one value per device");
    require_shape("detector's score", result.score, batch.score.rows(), 1, "one value per device");
    batch.gamma.col(slot) = result.gamma;
    batch.score.col(slot) = result.score;
    batch.sweeps[static_cast<std::size_t>(slot)] = result.sweeps;
    batch.status[static_cast<std::size_t>(slot)] = result.status;
}

/// Whitens a run's slots, and computes their initial estimates together.
template <class Real, class Slots>
void start_run(const Cell<Real>& cell, InitialEstimate<Real>& estimate, const SlotRun<Slots>& run,
               std::vector<StartedSlot<Real>>& started) {
    const auto& whitened = CellAccess::whitened(cell);
    started.resize(static_cast<std::size_t>(run.end - run.first));
    run.for_each([&](Index n, const auto& received) {
        StartedSlot<Real>& target = started[static_cast<std::size_t>(n - run.first)];
        target.slot.reset(whitened.pilot_length, whitened.channel.width());
        target.gamma.resize(whitened.devices);
        whitened.whiten(received, target.slot);
    });
    estimate.compute_all(whitened, started);
}

template <class Detector>
struct BatchRunner {
    Detector detector;

    template <class Slots, class Real>
    void detect(const SlotRun<Slots>& run, BatchDetection<Real>& batch) {
        run.for_each([&](Index n, const auto& slot) { keep(detector.detect(slot), n, batch); });
    }
};

template <class Real>
struct BatchRunner<LinearDetector<Real>> {
    LinearDetector<Real> detector;
    std::vector<StartedSlot<Real>> started = {};

    template <class Slots>
    void detect(const SlotRun<Slots>& run, BatchDetection<Real>& batch) {
        start_run(detector.cell(), detector.estimate_, run, started);
        Index n = run.first;
        for (const StartedSlot<Real>& slot : started) {
            keep(detector.report(slot.gamma, slot.converged), n++, batch);
        }
    }
};

template <class Real>
struct BatchRunner<MlDetector<Real>> {
    MlDetector<Real> detector;
    MlLanes<Real> in_lanes = {};
    std::vector<StartedSlot<Real>> started = {};

    template <class Slots>
    void detect(const SlotRun<Slots>& run, BatchDetection<Real>& batch) {
        constexpr Index lanes = MlLanes<Real>::lanes;
        start_run(detector.cell(), detector.initial_, run, started);
        const auto& cell = detector.whitened();
        const MlOptions& options = detector.options();
        for (Index first = run.first; first < run.end; first += lanes) {
            StartedSlot<Real>* slots = started.data() + (first - run.first);
            const Index count = std::min(lanes, run.end - first);
            const bool together = 2 * count > lanes && MlLanes<Real>::suits(cell);
            if (together) {
                in_lanes.run(cell, slots, count, detector.plan_, options.max_sweeps,
                             options.tolerance);
            }
            for (Index lane = 0; lane < count; ++lane) {
                const bool done = together && in_lanes.lane(lane).stage != Stage::untrusted;
                keep(done ? from_lane(lane) : alone(slots[lane]), first + lane, batch);
            }
        }
    }

private:
    using Stage = typename MlLanes<Real>::Lane::Stage;

    const Detection<Real>& from_lane(Index index) {
        const auto& lane = in_lanes.lane(index);
        in_lanes.get_gamma(index, detector.gamma_);
        detector.result_.sweeps = lane.sweeps;
        detector.result_.status =
            lane.stage == Stage::converged ? Status::converged : Status::sweep_limit;
        return detector.report();
    }

    const Detection<Real>& alone(StartedSlot<Real>& slot) {
        std::swap(detector.network_.slot(), slot.slot);
        detector.gamma_ = slot.gamma;
        return detector.climb();
    }
};

} // namespace grantfree::detail
