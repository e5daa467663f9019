// Many slots of one cell, on several threads.
#pragma once

#include <grantfree/detail/parallel.hpp>
#include <grantfree/detect/detection.hpp>

#include <algorithm>
#include <type_traits>
#include <vector>

namespace grantfree {

/// One column, or one entry, per slot.
template <class Real>
struct BatchDetection {
    ComplexMatrix<Real> gamma;
    Matrix<Real> score;
    std::vector<int> sweeps;
    std::vector<Status> status;

    BatchDetection() = default;
    BatchDetection(Index devices, Index slots)
        : gamma(devices, slots), score(devices, slots), sweeps(static_cast<std::size_t>(slots)),
          status(static_cast<std::size_t>(slots)) {}
};

namespace detail {

/// How many slots a batch hands to a detector at a time.
inline constexpr Index batch_run = 32;

template <class Real>
void store(const Detection<Real>& result, Index slot, BatchDetection<Real>& batch) {
    require_shape("detector's gamma", result.gamma, batch.gamma.rows(), 1, "one value per device");
    require_shape("detector's score", result.score, batch.score.rows(), 1, "one value per device");
    batch.gamma.col(slot) = result.gamma;
    batch.score.col(slot) = result.score;
    batch.sweeps[static_cast<std::size_t>(slot)] = result.sweeps;
    batch.status[static_cast<std::size_t>(slot)] = result.status;
}

/// Calls use(slot n), and adds the slot's number to a complaint about it.
template <class Slots, class Use>
void with_slot(const Slots& slots, Index antennas, Index n, const Use& use) {
    try {
        use(slots.middleCols(n * antennas, antennas));
    } catch (const std::invalid_argument& error) {
        reject("slot ", n, ": ", error.what());
    }
}

/// Takes one thread's detector through runs of slots. Specialised where slots can share work.
template <class Detector>
struct BatchRunner {
    Detector detector;

    template <class Slots, class Real>
    void run(const Slots& slots, Index antennas, Index first, Index end,
             BatchDetection<Real>& batch) {
        for (Index n = first; n < end; ++n) {
            with_slot(slots, antennas, n,
                      [&](const auto& slot) { store(detector.detect(slot), n, batch); });
        }
    }
};

} // namespace detail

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
    const Index run = count < 8 * detail::batch_run ? detail::batch_run / 4 : detail::batch_run;
    const Index jobs = (count + run - 1) / run;
    const int workers = detail::worker_count(threads, jobs);
    // Each worker writes to cache lines of its own.
    struct alignas(128) Worker {
        detail::BatchRunner<Detector> runner;
    };
    std::vector<Worker> copies(static_cast<std::size_t>(workers), Worker{{detector}});
    detail::parallel_for(workers, jobs, [&](int worker, Index job) {
        copies[static_cast<std::size_t>(worker)].runner.run(
            slots, antennas, job * run, std::min(count, (job + 1) * run), batch);
    });
    return batch;
}

} // namespace grantfree
