// When the library's health check runs, and on which slots.
#pragma once

#include "../clock.hpp"
#include "receiver.hpp"

#include <grantfree/health/health.hpp>

namespace runtime {

/// A receiver that gets batch after batch is checked again when its results change, or the check
/// has become a small share of the work. In between the last verdict stands.
class Checkup {
public:
    /// @param mutex  the receiver's, which guards the last verdict, and is not held for a check
    explicit Checkup(std::recursive_mutex& mutex) : mutex_(mutex) {}

    /// Whatever the results of so many more slots.
    bool is_due(Index slots) const { return !health_ || slots_since_ + slots >= slots_between; }

    /// examine(question) gives the Health.
    /// @param may_warn  false if decoded packets vouch for the run
    template <class Examine>
    void conclude(const Recipe& recipe, const Request& request, Outcome& outcome, bool may_warn,
                  const Examine& examine) {
        const auto start = Clock::now();
        const Field& active = outcome.record["active"];
        const double declared = active.real().sum() / static_cast<double>(active.count);
        const double misfit = outcome.record["misfit"].real().mean();
        double excuses = 0;
        for (const char* name : {"moved", "interferers"}) {
            excuses +=
                outcome.record.has(name) ? outcome.record[name].real().colwise().sum().mean() : 0;
        }
        std::unique_lock lock(mutex_);
        const double chance = 4 * std::sqrt((1 + declared_) / static_cast<double>(active.count));
        if (is_due(active.count) || request.threshold != threshold_ ||
            std::abs(misfit - misfit_) > 0.2 * misfit_ || std::abs(declared - declared_) > chance ||
            std::abs(excuses - excuses_) > 1 + excuses_ / 2) {
            grantfree::Health health;
            lock.unlock();
            try {
                health = examine({request.threshold, request.false_alarm, recipe.name == "auto"});
            } catch (const std::invalid_argument& error) {
                // The results are worth more than their check.
                outcome.warnings.push_back(std::string("the run could not be checked: ") +
                                           error.what());
            }
            lock.lock();
            health_ = health;
            excuses_ = excuses;
            std::tie(slots_since_, threshold_, declared_, misfit_) =
                std::tuple(0, request.threshold, declared, misfit);
        }
        slots_since_ += active.count;
        if (outcome.health = health_; may_warn && health_->cause != grantfree::Cause::none) {
            outcome.warnings.push_back(
                (recipe.tracks ? "the tracker is losing the channels: " : "") +
                health_->warning(request.learner));
        }
        outcome.check_seconds += seconds_since(start);
    }

private:
    static constexpr Index slots_between = 16 * grantfree::detail::checked_slots;

    std::recursive_mutex& mutex_;
    std::optional<grantfree::Health> health_;
    Index slots_since_ = 0;
    std::optional<double> threshold_;
    double declared_ = 0;
    double misfit_ = 0;
    double excuses_ = 0; // moved devices and interferers in a slot
};

} // namespace runtime
