// Jobs that come one after another are done side by side, and handed on in their order.
#pragma once

#include <grantfree/detail/parallel.hpp>

#include <condition_variable>
#include <mutex>
#include <optional>
#include <vector>

namespace grantfree::detail {

/// Any worker may fetch or deliver, but only one at a time does each. At most `places` jobs are
/// between the two, so job n can be kept at n % places.
class InOrder {
public:
    struct Steps {
        /// False if there is no such job. If it throws, the earlier ones are still delivered.
        FunctionRef<bool(Index)> fetch;
        FunctionRef<void(int, Index)> work;
        FunctionRef<void(Index)> deliver;
    };

    InOrder(Index places, const Steps& steps)
        : steps_(steps), places_(places), is_done_(static_cast<std::size_t>(places)) {}

    /// Returns how many jobs there were.
    Index run(int workers) {
        parallel_for(workers, workers, [this](int worker, Index) {
            while (const std::optional<Index> job = next_job()) {
                try {
                    steps_.work(worker, *job);
                    finish(*job);
                } catch (...) {
                    stop();
                    throw;
                }
            }
        });
        return delivered_;
    }

private:
    std::optional<Index> next_job() {
        const std::scoped_lock one_at_a_time(fetching_);
        if (has_ended_ || !waits_for_a_place()) {
            return std::nullopt;
        }
        has_ended_ = true; // unless it returns
        has_ended_ = !steps_.fetch(fetched_);
        return has_ended_ ? std::nullopt : std::optional(fetched_++);
    }

    /// False if the run has been stopped.
    bool waits_for_a_place() {
        std::unique_lock lock(mutex_);
        has_place_.wait(lock, [this] { return is_stopped_ || fetched_ - delivered_ < places_; });
        return !is_stopped_;
    }

    /// Whoever ends the oldest job delivers all that are done, so no worker waits for its turn.
    void finish(Index job) {
        std::unique_lock lock(mutex_);
        is_done(job) = true;
        const bool is_oldest = job == delivered_;
        while (is_oldest && !is_stopped_ && is_done(delivered_)) {
            lock.unlock();
            steps_.deliver(delivered_);
            lock.lock();
            is_done(delivered_++) = false;
            has_place_.notify_one();
        }
    }

    void stop() {
        const std::scoped_lock lock(mutex_);
        is_stopped_ = true;
        has_place_.notify_one();
    }

    std::vector<bool>::reference is_done(Index job) {
        return is_done_[static_cast<std::size_t>(job % places_)];
    }

    Steps steps_;
    Index places_;

    std::mutex fetching_;
    Index fetched_ = 0;
    bool has_ended_ = false;

    std::mutex mutex_;
    std::condition_variable has_place_;
    std::vector<bool> is_done_;
    Index delivered_ = 0;
    bool is_stopped_ = false;
};

} // namespace grantfree::detail
