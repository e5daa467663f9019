// A time budget, which work asks between its steps.
#pragma once

#include <algorithm>
#include <chrono>
#include <cmath>

namespace grantfree::detail {

class Deadline {
    using Clock = std::chrono::steady_clock;

public:
    /// It counts from now. Without a budget the clock is never read.
    explicit Deadline(double budget_ms = HUGE_VAL)
        : budget_ms_(budget_ms), start_(is_set() ? Clock::now() : Clock::time_point{}) {}

    double elapsed_ms() const {
        return is_set() ? std::chrono::duration<double, std::milli>(Clock::now() - start_).count()
                        : 0;
    }

    /// Whether a step still fits that is this long, and as long as the longest between two calls.
    /// After one no, every answer is no.
    bool allows_step(double step_ms = 0) {
        const double now = elapsed_ms();
        longest_step_ms_ = std::max(longest_step_ms_, now - asked_at_ms_);
        asked_at_ms_ = now;
        has_stopped_ = has_stopped_ || now + std::max(step_ms, longest_step_ms_) > budget_ms_;
        return !has_stopped_;
    }

    /// Runs work(a Deadline for this share of the budget), which counts as no step. Returns whether
    /// that one has stopped it.
    template <class Work>
    bool stops_within(double share, const Work& work) {
        Deadline part = *this;
        part.budget_ms_ *= share;
        work(part);
        asked_at_ms_ = elapsed_ms();
        return part.has_stopped_;
    }

    bool has_stopped() const { return has_stopped_; }

private:
    bool is_set() const { return budget_ms_ < HUGE_VAL; }

    double budget_ms_;
    Clock::time_point start_;
    double asked_at_ms_ = 0;
    double longest_step_ms_ = 0;
    bool has_stopped_ = false;
};

} // namespace grantfree::detail
