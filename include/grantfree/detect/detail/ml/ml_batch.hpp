// ML on a run of slots: one slot in each SIMD lane where that is accurate, and else one by one.
#pragma once

#include <grantfree/detect/detail/linear/linear_batch.hpp>
#include <grantfree/detect/detail/ml/ml_lanes.hpp>

#include <utility>
#include <vector>

namespace grantfree {
template <class Real>
class MlDetector;
} // namespace grantfree

namespace grantfree::detail {

template <class Real>
struct BatchRunner<MlDetector<Real>> {
    MlDetector<Real> detector;
    MlLanes<Real> in_lanes = {};
    std::vector<StartedSlot<Real>> started = {};

    template <class Slots>
    void detect(const SlotRun<Slots>& run, BatchDetection<Real>& batch) {
        run.as_view([&](const SlotRun<MatrixView>& view) { detect_together(view, batch); });
    }

    void detect_together(const SlotRun<MatrixView>& run, BatchDetection<Real>& batch);

private:
    using Result = Detection<Real>;
    using Stage = typename MlLanes<Real>::Lane::Stage;

    const Result& from_lane(Index index) {
        const auto& lane = in_lanes.lane(index);
        in_lanes.get_gamma(index, detector.gamma_);
        return detector.report(lane.sweeps, lane.stage == Stage::converged);
    }

    const Result& alone(const StartedSlot<Real>& slot) {
        detector.gamma_ = slot.gamma;
        return detector.ascend();
    }
};

template <class Real>
void BatchRunner<MlDetector<Real>>::detect_together(const SlotRun<MatrixView>& run,
                                                    BatchDetection<Real>& batch) {
    constexpr Index lanes = MlLanes<Real>::lanes;
    start_run(detector.whitened(), detector.initial_, run, started);
    const auto& cell = detector.whitened();
    const auto& options = detector.options();
    for (Index first = run.first; first < run.end; first += lanes) {
        StartedSlot<Real>* slots = started.data() + (first - run.first);
        const Index count = std::min(lanes, run.end - first);
        const bool together = 2 * count > lanes && MlLanes<Real>::suits(cell);
        if (together) {
            in_lanes.run(cell, slots, count, detector.plan_, options.max_sweeps, options.tolerance);
        }
        for (Index lane = 0; lane < count; ++lane) {
            const bool done = together && in_lanes.lane(lane).stage != Stage::untrusted;
            std::swap(detector.network_.slot(), slots[lane].slot);
            const Result& result = done ? from_lane(lane) : alone(slots[lane]);
            batch.set(first + lane, batch.findings.empty() ? result : detector.measure_misfit());
        }
    }
}

} // namespace grantfree::detail
