// When a Monte Carlo run has seen enough of a detector. It looks only after fixed numbers of cells,
// and only at the tally, so the seed alone decides.
#pragma once

#include <grantfree/simulate/tally.hpp>

#include <cmath>
#include <optional>

namespace grantfree::detail {

/// Fewer cells say too little of how much they differ.
inline constexpr Index first_look = 16;

/// The next after so many cells. Each look adds a quarter: a run overshoots by an eighth on
/// average, and has few chances to stop by luck.
inline Index next_look(Index cells) {
    Index look = first_look;
    while (look <= cells) {
        look += look / 4;
    }
    return look;
}

struct StopRule {
    /// As in MonteCarloOptions.
    Index errors = 0;
    double false_alarm = 0;
    /// A search needs no more of a loss that is far from this.
    std::optional<double> target_loss = std::nullopt;

    bool may_stop() const { return errors > 0 || target_loss; }

    bool is_met(const Tally& tally) const {
        if (tally.packets() > 0) {
            const Estimate loss = tally.packet_loss();
            return has_enough(loss, tally.packets()) || is_far_from_target(loss);
        }
        return tally.active() > 0 && tally.silent() > 0 &&
               has_enough(tally.miss_rate(false_alarm), tally.active());
    }

private:
    /// Errors come in bursts, such as a slot that breaks down, and a count alone would stop at the
    /// first. So the interval must also be as narrow as that of so many independent ones.
    bool has_enough(const Estimate& rate, std::uint64_t events) const {
        constexpr double width = 4.5; // over the root of the count: 4.3 for ten, and 3.9 for many
        const auto wanted = static_cast<double>(errors);
        return errors > 0 && std::round(rate.value * static_cast<double>(events)) >= wanted &&
               (rate.high - rate.low) * std::sqrt(wanted) <= width * rate.value;
    }

    bool is_far_from_target(const Estimate& loss) const {
        constexpr double margin = 2; // so that looking many times seldom misleads
        return target_loss &&
               (loss.low > margin * *target_loss || margin * loss.high < *target_loss);
    }
};

} // namespace grantfree::detail
