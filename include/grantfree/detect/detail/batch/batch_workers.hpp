// Copies of a detector, one for each thread, that work through a batch in one or several pieces.
#pragma once

#include <grantfree/detail/parallel.hpp>
#include <grantfree/detect/detail/batch/batch_runner.hpp>

#include <algorithm>
#include <vector>

namespace grantfree::detail {

template <class Detector>
class BatchWorkers {
public:
    /// @param slots  in the whole batch
    BatchWorkers(const Detector& detector, Index slots, int threads, const ProgressReport& report)
        : antennas_(detector.cell().antennas()),
          run_(slots < 8 * batch_run ? batch_run / 2 : batch_run),
          workers_(static_cast<std::size_t>(worker_count(threads, runs_in(slots))),
                   Worker{{detector}}),
          progress_(report, slots) {}

    /// A number of slots that keeps all threads busy. Pieces of this size give the same results as
    /// the whole batch at once.
    Index piece() const { return 8 * batch_run * static_cast<Index>(workers_.size()); }

    /// Detects the slots from number `first` on, which stand side by side.
    template <class Slots, class Batch>
    void detect(const Slots& slots, Index first, Batch& batch) {
        const Index count = slots.cols() / antennas_;
        const auto& plain = without_numbers(slots);
        const int threads = worker_count(static_cast<int>(workers_.size()), runs_in(count));
        parallel_for(threads, runs_in(count), [&](int worker, Index job) {
            const SlotRun<std::decay_t<decltype(plain)>> run{
                plain,
                antennas_,
                first + job * run_,
                first + std::min(count, (job + 1) * run_),
                first,
                numbers_of(slots)};
            workers_[static_cast<std::size_t>(worker)].runner.detect(run, batch);
            progress_.add(worker, run.end - run.first);
        });
    }

private:
    // Each worker writes to cache lines of its own.
    struct alignas(128) Worker {
        BatchRunner<Detector> runner;
    };

    Index runs_in(Index slots) const { return (slots + run_ - 1) / run_; }

    Index antennas_;
    Index run_;
    std::vector<Worker> workers_;
    ProgressCounter progress_;
};

} // namespace grantfree::detail
