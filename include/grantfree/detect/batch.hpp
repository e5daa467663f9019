/// @file
/// Many slots of one cell, on several threads.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/parallel.hpp>
#include <grantfree/detect/batch_runner.hpp>

#include <algorithm>
#include <type_traits>
#include <vector>

namespace grantfree {

/// Runs copies of `detector` over N slots that stand side by side in one T×(M·N) matrix, which is
/// the memory of MATLAB's T×M×N array. Results equal those of detect() up to rounding, and do not
/// depend on the number of threads.
/// @param threads  0 means one per core
template <class Detector, class Slots>
auto detect_batch(const Detector& detector, const Eigen::MatrixBase<Slots>& slots,
                  int threads = 1) {
    const auto& cell = detector.cell();
    using Real = typename std::decay_t<decltype(cell.power())>::Scalar;
    const Index antennas = cell.antennas();
    if (slots.rows() != cell.pilot_length() || slots.cols() % antennas != 0) {
        detail::reject("slots: expected ", cell.pilot_length(), " rows and a multiple of ",
                       antennas, " columns (slots side by side), got ", slots.rows(), " x ",
                       slots.cols());
    }
    const Index count = slots.cols() / antennas;
    BatchDetection<Real> batch(cell.devices(), count);
    const Index run = count < 8 * detail::batch_run ? detail::batch_run / 2 : detail::batch_run;
    const Index jobs = (count + run - 1) / run;
    const int workers = detail::worker_count(threads, jobs);
    // Each worker writes to cache lines of its own.
    struct alignas(128) Worker {
        detail::BatchRunner<Detector> runner;
    };
    std::vector<Worker> copies(static_cast<std::size_t>(workers), Worker{{detector}});
    detail::parallel_for(workers, jobs, [&](int worker, Index job) {
        const detail::SlotRun<Slots> part{slots.derived(), antennas, job * run,
                                          std::min(count, (job + 1) * run)};
        copies[static_cast<std::size_t>(worker)].runner.detect(part, batch);
    });
    return batch;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
