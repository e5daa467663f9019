// Bisects for the point at which the packet loss meets a target, and for the two at which the ends
// of its interval do. Those enclose the true point whenever the interval there covers the target.
// Each step follows from the losses so far, so a search resumes from a list of them.
#pragma once

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <cmath>
#include <map>
#include <optional>

namespace grantfree::detail {

enum class Axis { ebn0, senders };

/// It counts in steps along which the loss falls: tenths of a dB, or senders fewer.
class LimitSearch {
public:
    LimitSearch(Axis axis, double target_loss, Index devices, Index antennas)
        : axis_(axis), target_(target_loss) {
        require("target_loss", target_loss, inside_zero_one);
        if (axis == Axis::ebn0) {
            constexpr double lone_sender_db = 6; // about what one antenna needs
            hardest_ = -60 * steps_in_a_db;
            easiest_ = 80 * steps_in_a_db;
            start_ = steps_in_a_db * std::lround(lone_sender_db - 10 * std::log10(antennas));
            stride_ = 2 * steps_in_a_db;
        } else {
            hardest_ = -devices;
            start_ = -std::min(antennas, devices);
            stride_ = std::max<Index>(-start_ / 2, 1);
        }
    }

    /// In dB, or in senders.
    static double position(Axis axis, Index step) {
        return axis == Axis::ebn0 ? static_cast<double>(step) / steps_in_a_db
                                  : static_cast<double>(-step);
    }
    double position(Index step) const { return position(axis_, step); }

    std::size_t points() const { return losses_.size(); }

    /// The step to measure, or none at the end.
    std::optional<Index> next() const {
        if (losses_.empty()) {
            return start_;
        }
        const Bracket middle = first_met(&Estimate::value);
        if (const auto step = within(middle, 1)) {
            return step;
        }
        const Index centre = middle.met.value_or(easiest_);
        for (const Bracket& end : {first_met(&Estimate::low), last_missed(&Estimate::high)}) {
            // An end is wanted only to a third of its distance.
            const Index distance = std::min(std::abs(end.met.value_or(easiest_) - centre),
                                            std::abs(end.missed.value_or(hardest_) - centre));
            if (const auto step = within(end, std::max<Index>(distance / 3, 1))) {
                return step;
            }
        }
        return std::nullopt;
    }

    /// That of the step that next() gave.
    void add(const Estimate& loss) { losses_.emplace(next().value(), loss); }

    /// At the end. Where the target is never met it is infinitely many dB, or no senders.
    Estimate limit() const {
        const Bracket middle = first_met(&Estimate::value);
        const auto surely_missed = first_met(&Estimate::low).missed;
        const auto surely_met = last_missed(&Estimate::high).met;
        if (axis_ == Axis::senders) {
            return {position(middle.met.value_or(0)), position(surely_met.value_or(0)),
                    position(surely_missed ? *surely_missed + 1 : hardest_)};
        }
        return {crossing(middle), surely_missed ? position(*surely_missed) : -HUGE_VAL,
                surely_met ? position(*surely_met) : HUGE_VAL};
    }

private:
    static constexpr Index steps_in_a_db = 10;

    /// Two measured steps with none between. One is unset beyond all that have been measured.
    struct Bracket {
        std::optional<Index> missed;
        std::optional<Index> met;
    };

    /// Measured losses need not fall at every step. These two then err to either side.
    Bracket first_met(double Estimate::*part) const {
        Bracket found;
        for (auto at = losses_.begin(); at != losses_.end() && !found.met; ++at) {
            (at->second.*part <= target_ ? found.met : found.missed) = at->first;
        }
        return found;
    }
    Bracket last_missed(double Estimate::*part) const {
        Bracket found;
        for (auto at = losses_.rbegin(); at != losses_.rend() && !found.missed; ++at) {
            (at->second.*part <= target_ ? found.met : found.missed) = at->first;
        }
        return found;
    }

    /// Halves it, or while it is open doubles the distance from the start.
    std::optional<Index> within(const Bracket& bracket, Index resolution) const {
        if (bracket.missed && bracket.met) {
            const Index gap = *bracket.met - *bracket.missed;
            return gap > resolution ? std::optional(*bracket.missed + gap / 2) : std::nullopt;
        }
        const Index edge = bracket.missed.value_or(bracket.met.value_or(start_));
        const Index stride = std::max(stride_, std::abs(edge - start_));
        const Index step =
            std::clamp(bracket.missed ? edge + stride : edge - stride, hardest_, easiest_);
        return step != edge ? std::optional(step) : std::nullopt;
    }

    double crossing(const Bracket& bracket) const {
        if (!bracket.missed || !bracket.met) {
            return bracket.met ? -HUGE_VAL : HUGE_VAL;
        }
        const double above = losses_.at(*bracket.missed).value;
        const double below = losses_.at(*bracket.met).value;
        return position(*bracket.met) - (target_ - below) / (above - below) / steps_in_a_db;
    }

    Axis axis_;
    double target_;
    Index hardest_ = 0;
    Index easiest_ = -1;
    Index start_ = 0;
    Index stride_ = 1;
    std::map<Index, Estimate> losses_;
};

/// Refuses trials that could not show a loss below the target even if none were lost; see Tally.
inline void require_trials_for(double target_loss, Index trials, Index cells) {
    require("target_loss", target_loss, inside_zero_one);
    constexpr Index groups = 32;
    const double needed = std::ceil(std::log(0.05) / std::log1p(-target_loss));
    if (static_cast<double>(cells < groups ? cells : trials) < needed) {
        reject("trials: expected at least ", needed, " in ", std::min<double>(groups, needed),
               " cells or more, to show a loss below ", target_loss, "; got ", trials, " in ",
               cells);
    }
}

} // namespace grantfree::detail
