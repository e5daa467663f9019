// Learns drift and scatter from the innovations of the devices that are seen. With the right values
// they have unit size, and are uncorrelated with the same device's last ones. Too little drift
// shows as correlation; size that correlation does not explain is scatter. Those small steps keep a
// steady state. When most innovations are suddenly too large, drift and scatter are raised at once.
#pragma once

#include <grantfree/track/detail/track_state.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// How a sighting differs from the known channel.
struct Innovation {
    /// How many complex values it rests on.
    double values = 0;
    /// What is expected of it, over the gain.
    double variance = 0;
    /// Its mean energy, and its mean product with the last one, over that.
    double size = 0;
    double lag = 0;
};

namespace drift {
/// Changes nothing in a million slots, and steps can still raise it.
inline constexpr double least = 1e-8;
/// Faster channels are not worth knowing.
inline constexpr double most = 0.1;
/// With nobody to be seen, ageing stops here. If the channels did go on drifting, that shows at
/// once; if they did not, a crowded cell could never win them back.
inline constexpr double most_unverified = 0.05;
/// Likewise for a device's own drift between its sightings.
inline constexpr double most_own = 0.25;
} // namespace drift

/// One slot's small step.
class DriftStep {
public:
    void add(const Innovation& link, Index unseen_slots) {
        constexpr double largest_size = 4; // a wrong decision can give any
        // A link counts by what it can tell: one far below the noise tells nothing.
        const double weight = link.values / (link.variance * link.variance);
        size_ += weight * link.variance * (std::min(link.size, largest_size) - 1);
        lag_ += weight * link.variance * std::clamp(link.lag, -largest_size / 2, largest_size / 2);
        variance_ += weight * link.variance;
        wait_ += weight * static_cast<double>(std::max<Index>(unseen_slots, 1));
        weight_ += weight;
        squared_weight_ += weight * weight / link.values;
    }

    bool is_empty() const { return weight_ == 0; }

    double next_scatter(double scatter) const {
        constexpr double share_taken = 0.05; // the filters need as long to follow
        return std::clamp(scatter + share_taken * pace() * (size_ - lag_) / weight_, 0.0, 1.0);
    }

    /// Without scatter to take it, a size that is too small lowers the drift.
    double next_drift(double now, double scatter) const {
        constexpr double largest_step = 0.1;
        const double surplus = scatter > 0 ? 0 : std::min(size_ - lag_, 0.0);
        const double step = std::clamp((lag_ + surplus) / variance_, -largest_step, largest_step);
        return std::clamp(std::max(now * std::exp(pace() * step), evident_drift()), drift::least,
                          drift::most);
    }

    /// Innovations that clearly undo the last ones show that the errors are smaller than believed.
    /// Until they follow, the filter would learn noise.
    double error_factor() const {
        constexpr double chance = 0.02; // the deviation of the mean lag at full pace
        constexpr double haste = 3;     // errors must fall faster than the drift that feeds them
        constexpr double largest_fall = 0.2;
        return std::exp(pace() *
                        std::clamp(haste * (lag_ / variance_ + chance), -largest_fall, 0.0));
    }

private:
    /// From no drift the steps need hundreds of slots, and a crowded cell is lost by then.
    /// Innovations that are both too large and alike show how much is missing. Alike alone is not
    /// enough: so they are on a still channel whose first error was taken for scatter.
    double evident_drift() const {
        constexpr double deviations = 3; // with the size too, once in some ten thousand slots
        const double chance = deviations * std::sqrt(squared_weight_ / 2) / weight_;
        return pace() * (std::min(lag_, size_) - chance * variance_) / wait_;
    }

    /// Slots with few values take smaller steps, which keeps the estimates equally steady.
    double pace() const {
        constexpr double values_for_full_pace = 2000;
        return std::min(1.0, weight_ * weight_ / squared_weight_ / values_for_full_pace);
    }

    double size_ = 0;
    double lag_ = 0;
    double variance_ = 0;
    double wait_ = 0;
    double weight_ = 0;
    double squared_weight_ = 0;
};

/// Each sighting has one vote at most, which it reaches at two standard deviations, and half a vote
/// is taken off. So a minority that moves or fades, however far, raises no surprise.
inline void note_size(Surprise& surprise, const Innovation& seen, Index unseen_slots) {
    surprise.level += std::clamp((seen.size - 1) * std::sqrt(seen.values) / 2, -1.0, 1.0) - 0.5;
    surprise.count += 1;
    surprise.log_size += std::log(std::max(seen.size, 0.5));
    surprise.log_variance += std::log(seen.variance);
    surprise.slots += static_cast<double>(unseen_slots);
}

/// Ends a slot, and says whether the surprise is beyond chance. That takes three slots at least,
/// since one that was detected wrongly spoils all its sightings.
inline bool is_sure_surprise(Surprise& surprise, double level_before) {
    constexpr double most_from_a_slot = 2;
    constexpr double sure_level = 5; // which chance reaches once in millions of sightings
    surprise.level = std::min(surprise.level, level_before + most_from_a_slot);
    surprise = surprise.level > 0 ? surprise : Surprise{};
    return surprise.level > sure_level;
}

/// The error, over the gain, that the devices of the run had beyond what was believed. The means
/// are geometric, so that one which has moved counts little.
inline double excess_error(const Surprise& surprise) {
    return std::exp(surprise.log_variance / surprise.count) *
           std::expm1(surprise.log_size / surprise.count);
}

/// A device whose innovations stay alike drifts faster than the cell. Without fresh evidence it is
/// drawn back to the cell, which so takes over whatever most devices do.
inline void learn_own_drift(DeviceNotes& notes, const Innovation& seen) {
    constexpr double memory = 0.6;            // which halves the deviation of the lag
    constexpr double steady_deviations = 3.5; // one steady sighting in a few thousand
    constexpr double pull_to_cell = 0.1;
    constexpr double largest_step = 0.7;
    constexpr double haste = 3;
    notes.recent_lag += (1 - memory) * (std::clamp(seen.lag, -1.0, 1.0) - notes.recent_lag);
    notes.own_drift *=
        std::exp(std::clamp(haste * seen.lag - pull_to_cell, -largest_step, largest_step));
    if (notes.recent_lag > steady_deviations / 2 / std::sqrt(2 * seen.values)) {
        const double missing = notes.recent_lag * seen.variance /
                               static_cast<double>(std::max<Index>(notes.unseen_slots, 1));
        notes.own_drift = std::max(notes.own_drift, missing / 2);
    }
    notes.own_drift = notes.own_drift < drift::least ? 0 : std::min(notes.own_drift, drift::most);
}

} // namespace grantfree::detail
