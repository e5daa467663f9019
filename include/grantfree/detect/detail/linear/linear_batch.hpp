// Linear estimates for a run of slots, in one pass over the factor.
#pragma once

#include <grantfree/detect/detail/batch/batch_runner.hpp>
#include <grantfree/detect/detail/linear/initial_estimate.hpp>
#include <grantfree/detect/detection.hpp>

#include <vector>

namespace grantfree {
template <class Real>
class LinearDetector;
} // namespace grantfree

namespace grantfree::detail {

/// Whitens a run's slots, and computes their initial estimates together.
template <class Real>
void start_run(const WhitenedCell<Real>& whitened, InitialEstimate<Real>& estimate,
               const SlotRun<MatrixView>& run, std::vector<StartedSlot<Real>>& started) {
    started.resize(static_cast<std::size_t>(run.end - run.first));
    run.for_each([&](Index n, const MatrixView& received) {
        StartedSlot<Real>& target = started[static_cast<std::size_t>(n - run.first)];
        target.slot.reset(whitened.pilot_length, whitened.channel.width());
        target.gamma.resize(whitened.devices);
        whitened.whiten(received, target.slot);
    });
    estimate.compute_all(whitened, started);
}

template <class Real>
struct BatchRunner<LinearDetector<Real>> {
    LinearDetector<Real> detector;
    std::vector<StartedSlot<Real>> started = {};

    template <class Slots>
    void detect(const SlotRun<Slots>& run, BatchDetection<Real>& batch) {
        run.as_view([&](const SlotRun<MatrixView>& view) { detect_together(view, batch); });
    }

    void detect_together(const SlotRun<MatrixView>& run, BatchDetection<Real>& batch);
};

template <class Real>
void BatchRunner<LinearDetector<Real>>::detect_together(const SlotRun<MatrixView>& run,
                                                        BatchDetection<Real>& batch) {
    start_run(detector.whitened(), detector.estimate_, run, started);
    Index n = run.first;
    for (const StartedSlot<Real>& slot : started) {
        batch.set(n++, detector.report(slot.gamma, slot.converged));
    }
}

} // namespace grantfree::detail
