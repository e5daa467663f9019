/// @file
/// Many slots of one cell, on several threads.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/batch_runner.hpp>
#include <grantfree/detect/detail/batch/batch_workers.hpp>

#include <functional>
#include <type_traits>

namespace grantfree {

/// Is told, on the caller's thread and every few slots, the share of a long run that is done. It
/// may throw to stop the run.
using Progress = std::function<void(double)>;

/// Runs copies of `detector` over N slots that stand side by side in one T×(M·N) matrix, which is
/// the memory of MATLAB's T×M×N array. Results equal those of detect() up to rounding, and do not
/// depend on the number of threads.
/// @param threads  0 means one per core
template <class Detector, class Slots>
auto detect_batch(const Detector& detector, const Eigen::MatrixBase<Slots>& slots, int threads = 1,
                  const Progress& progress = {}) {
    const auto& cell = detector.cell();
    using Real = typename std::decay_t<decltype(cell.power())>::Scalar;
    const Index count = detail::count_slots(cell, slots.derived());
    BatchDetection<Real> batch(cell.devices(), count);
    detail::BatchWorkers<Detector>(detector, count, threads, progress)
        .detect(slots.derived(), 0, batch);
    return batch;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
