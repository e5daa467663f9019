// How many slots to go over, how often, and doing it.
#pragma once

#include <grantfree/health/detail/decoy_tally.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// A threshold that rests on fewer false alarms can be off by a factor of two in its rate.
inline constexpr double fewest_decoy_alarms = 20;

inline constexpr Index most_passes = 32;

struct DecoyPlan {
    Index slots = 0;
    /// Each with fresh decoys.
    Index passes = 1;
    /// That it can resolve.
    double lowest_rate = 1;
    Index spacing = devices_per_decoy;
};

/// Fewer decoys, more often, as far as the passes allow.
inline void thin_out(DecoyPlan& plan) {
    for (const auto& [fewer, oftener] : {std::pair(4, 3), std::pair(2, 2)}) {
        if (plan.spacing == devices_per_decoy && oftener * plan.passes <= most_passes) {
            plan.spacing *= fewer;
            plan.passes *= oftener;
        }
    }
}

/// For a recording of so many slots.
template <class Real>
DecoyPlan plan_decoys(const Cell<Real>& cell, Index slots, double rate) {
    constexpr double wanted_alarms = 200;
    constexpr double least_slots = 256; // false alarms cluster in one slot of a few dozen
    // Four passes hold as many alarms as the recording itself, so more than this help only a short
    // one.
    constexpr double usual_passes = 6;
    constexpr Index telling_slots = 8; // fewer do not show how the load varies
    double silent = 0;
    for (const Index k : possible_donors(cell)) {
        silent += (1 - static_cast<double>(cell.activity()(k))) / devices_per_decoy;
    }
    if (slots < telling_slots || silent == 0) {
        return {slots, static_cast<Index>(usual_passes), 1};
    }
    const double used = std::min(static_cast<double>(slots),
                                 std::max(least_slots, std::ceil(wanted_alarms / (rate * silent))));
    const auto passes_for = [&](double alarms) {
        return std::ceil(alarms / (rate * silent * used));
    };
    const double passes =
        std::max(std::min(passes_for(wanted_alarms), usual_passes),
                 std::min<double>(passes_for(2 * fewest_decoy_alarms), most_passes));
    DecoyPlan plan{static_cast<Index>(used), static_cast<Index>(passes),
                   std::min(1.0, fewest_decoy_alarms / (silent * used * passes))};
    if (whitened_of(cell).with_csi.empty()) {
        thin_out(plan); // only the pilots tell devices apart, so each one more makes that harder
    }
    return plan;
}

/// run(plan, reports_progress) gives the tally. A short probe shows whether the decoys disturb the
/// real devices: in the tail of the scores, or where they are mostly those of silent devices.
/// @return  also the lowest rate, which is higher than planned where many slots were empty
template <class Run>
std::pair<DecoyTally, double> follow_plan(DecoyPlan plan, const Run& run) {
    constexpr Index probed_slots = 48;
    const DecoyTally probe = run(DecoyPlan{std::min(plan.slots, probed_slots)}, false);
    if (probe.is_disturbing(0.005) || probe.is_disturbing(0.05)) {
        thin_out(plan);
    }
    DecoyTally tally = run(plan, true);
    const double lowest = fewest_decoy_alarms / 4 / std::max(tally.samples(), 1.0);
    return {std::move(tally), std::clamp(lowest, plan.lowest_rate, 1.0)};
}

template <class Real>
DecoyTally run_decoys(const Rebuilder<Real>& rebuild, const Cell<Real>& cell,
                      const MatrixView& slots, const DecoyPlan& plan, std::uint64_t seed,
                      int threads, const ProgressReport& report) {
    // Fresh decoys need a new detector, which costs ML as much as two hundred slots.
    constexpr Index wanted_draws = 48;
    constexpr Index together = 256;
    const Index antennas = cell.antennas();
    const std::vector<Index> chosen =
        usable_slots(slots, antennas, spread_slots(count_slots(cell, slots), plan.slots));
    const auto count = static_cast<Index>(chosen.size());
    const Index blocks =
        std::min((count + 15) / 16, std::max<Index>(1, wanted_draws / plan.passes));
    std::vector<DecoyTally> tallies(static_cast<std::size_t>(blocks * plan.passes));
    ProgressCounter progress(report, count * plan.passes);
    const auto plain = rebuild([](const Cell<Real>& own) { return own; });
    const auto draw = [&](int worker, Index job) {
        const Decoys<Real> decoys(cell, Generator(seed, static_cast<std::uint64_t>(job)),
                                  job % blocks * plan.passes + job / blocks, plan.spacing);
        const auto detector = rebuild([&](const Cell<Real>& own) { return decoys.added_to(own); });
        const Index end = (job % blocks + 1) * count / blocks;
        for (Index first = job % blocks * count / blocks; first < end && !progress.is_stopped();
             first += together) {
            const Index last = std::min(end, first + together);
            const auto some =
                gather_slots(slots, antennas, {chosen.begin() + first, chosen.begin() + last});
            const auto pass = pass_over(detector, cell, decoys, some, 1);
            tallies.data()[job].add(pass, first,
                                    tallies.size() >= 8 ? std::optional(job) : std::nullopt);
            if (job < blocks) {
                tallies.data()[job].shift().add(pass.score, plain.detect(some, 1).score);
            }
            progress.add(worker, last - first);
        }
    };
    parallel_for(worker_count(threads, blocks * plan.passes), blocks * plan.passes, draw);
    DecoyTally total;
    for (const DecoyTally& tally : tallies) {
        total.merge(tally);
    }
    return total;
}

GRANTFREE_EXTERN_FUNCTION(plan_decoys)
GRANTFREE_EXTERN_FUNCTION(run_decoys)

} // namespace grantfree::detail
