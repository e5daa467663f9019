// Spreads numbered jobs over threads.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/function_ref.hpp>

#include <algorithm>
#include <atomic>
#include <exception>
#include <functional>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

namespace grantfree::detail {

using ProgressReport = std::function<void(double)>;

/// Counts the work of all workers, and reports the share that is done from worker 0.
class ProgressCounter {
public:
    ProgressCounter(const ProgressReport& report, Index total) : report_(report), total_(total) {}

    void add(int worker, Index work) {
        const Index done = done_ += work;
        if (worker == 0 && report_) {
            try {
                report_(static_cast<double>(done) / static_cast<double>(total_));
            } catch (...) {
                is_stopped_ = true;
                throw;
            }
        }
    }

    /// The report has thrown, so the other workers may drop their jobs.
    bool is_stopped() const { return is_stopped_; }

private:
    ProgressReport report_;
    Index total_;
    std::atomic<Index> done_{0};
    std::atomic<bool> is_stopped_{false};
};

/// How many workers `jobs` jobs get; `threads` = 0 means one per core.
inline int worker_count(int threads, Index jobs) {
    require_at_least("threads", threads, 0);
    const Index wanted = threads > 0 ? threads : Index{std::thread::hardware_concurrency()};
    return static_cast<int>(std::max<Index>(1, std::min(wanted, jobs)));
}

/// Calls run(worker, job) once for each job. The caller is worker 0. If jobs throw, the exception
/// of the lowest one is rethrown, so the error does not depend on timing.
inline void parallel_for(int workers, Index jobs, FunctionRef<void(int, Index)> run) {
    std::atomic<Index> next{0};
    std::mutex failure_mutex;
    std::exception_ptr failure;
    Index failed_job = jobs;
    const auto work = [&](int worker) {
        for (Index job = next++; job < jobs; job = next++) {
            try {
                run(worker, job);
            } catch (...) {
                const std::scoped_lock lock(failure_mutex);
                if (job < failed_job) {
                    failed_job = job;
                    failure = std::current_exception();
                }
                next = jobs;
            }
        }
    };
    std::vector<std::thread> helpers;
    helpers.reserve(static_cast<std::size_t>(workers - 1));
    for (int worker = 1; worker < workers; ++worker) {
        try {
            helpers.emplace_back(work, worker);
        } catch (const std::system_error&) {
            break; // The system has no more threads; those that started do all the jobs.
        }
    }
    work(0);
    for (auto& helper : helpers) {
        helper.join();
    }
    if (failure) {
        std::rethrow_exception(failure);
    }
}

} // namespace grantfree::detail
