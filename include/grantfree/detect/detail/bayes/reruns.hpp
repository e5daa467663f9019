// When a slot is run again, and how. Expectation propagation has many fixed points where devices
// look alike, and a remedy adds more: a device's signal can pass for an interferer, or for a
// neighbour that has moved. Most slots need one run.
#pragma once

#include <grantfree/detect/bayes_options.hpp>
#include <grantfree/detect/detail/bayes/run_plan.hpp>

#include <array>
#include <cmath>

namespace grantfree::detail {

/// What a remedy must gain for each sample of a slot. A needless one gains up to about half of this
/// by soaking up the model's own errors, and a needed one several times as much.
inline constexpr double remedy_margin = 0.05;

/// Locked slots stay below this misfit. Above it the model is wrong, which no damping cures.
inline constexpr double hopeless_misfit = 4;

/// What the rules know of a slot.
struct Standing {
    const BayesOptions& options;
    Index pilot_length;
    double samples;
    bool has_look_alikes;
    /// Moves have been seen in this cell, and are not a mere precaution.
    bool expects_moves;
    /// The receiver's phases are being estimated for each antenna, at several access points.
    bool can_tie_antennas;
    /// Or else all compete from the first sweep, which alone finds weak ones.
    bool admits_interferers_singly;
    /// Decoded senders have been taken out. Their errors raise the misfit.
    bool is_rest;
    Index unmistakable_interferers = 0;
    RunPlan first = {};

    // Of the best run:
    RunPlan best = {};
    double misfit = 0; ///< before it allowed the moves that it held back
    Index interferers = 0;
    /// It has few devices, with next to no CSI, and they fit too badly or too well.
    bool may_be_shared_out = false;
    bool is_interferer_left = false;
    bool has_many_moves = false;

    /// The misfit of a sound slot has a standard deviation of 1/√(MT).
    bool is_misfit_above(double deviations) const {
        return misfit > 1 + deviations / std::sqrt(samples);
    }
    bool is_misfit_off(double deviations) const {
        return std::abs(misfit - 1) > deviations / std::sqrt(samples);
    }
};

struct Rerun {
    bool (*is_due)(const Standing&);
    RunPlan (*plan)(const Standing&);
    /// Its most sweeps, over the options' own.
    double length = 1;
    /// The evidence that it must gain for each sample.
    double margin = 0;
    /// It is tried again for as long as it wins.
    bool repeats = false;
};

namespace rerun {

/// An undamped sweep can take a device's variance away at once, and a look-alike then claims its
/// signal for good. From 0.7 to 0.85 prevents most of that; lower only costs sweeps.
inline constexpr double usual_damping = 0.75;
/// For the slots that lock even so. Halving it again cures few more.
inline constexpr double slow_damping = 0.4;
inline constexpr double slow_length = 2.5;
/// Most slots that are just in doubt are sound, and need not wait for sites to fade. One that has
/// locked must: with gains 40 dB apart, dropping them costs a tenth more misses.
inline constexpr double slow_remnant = 0.03;
inline constexpr double suspect_deviations = 3;

/// A slot whose misfit is high has locked, or devices have moved.
inline bool is_in_doubt(const Standing& slot) {
    return slot.has_look_alikes && slot.options.tolerance > 0 &&
           slot.is_misfit_above(suspect_deviations);
}

/// Beside a strong interferer, a sender with offsets can pass for a second one. A small cell loses
/// 4% of its senders so without this run.
inline constexpr Rerun with_fewer_interferers{
    [](const Standing& slot) {
        return !slot.admits_interferers_singly && slot.interferers > slot.unmistakable_interferers;
    },
    [](const Standing& slot) {
        RunPlan plan = slot.first;
        plan.most_interferers = slot.unmistakable_interferers;
        return plan;
    }};

inline constexpr Rerun slowly{
    [](const Standing& slot) {
        return is_in_doubt(slot) && !slot.is_rest && slot.misfit < hopeless_misfit &&
               slot.options.block_size == 0 && slot.first.damping > slow_damping;
    },
    [](const Standing& slot) {
        RunPlan plan = slot.first;
        plan.damping = slow_damping;
        plan.is_second_opinion = true;
        plan.is_hurried = plan.is_hurried && !slot.is_misfit_above(2 * suspect_deviations);
        plan.needless_remnant = slow_remnant;
        return plan;
    },
    slow_length};

/// Without CSI a few senders can lock too: an undamped sweep shares one's signal out among several
/// others, which then fit the slot too well, or never settle. That misses 4% of three senders at 20
/// dB.
inline constexpr Rerun gently{[](const Standing& slot) {
                                  return slot.may_be_shared_out && !slot.has_look_alikes &&
                                         slot.options.tolerance > 0 &&
                                         slot.options.block_size == 0 &&
                                         slot.first.damping > slow_damping;
                              },
                              [](const Standing& slot) {
                                  RunPlan plan = slot.best;
                                  plan.damping = slow_damping;
                                  plan.is_second_opinion = true;
                                  return plan;
                              },
                              slow_length};

inline constexpr Rerun with_another_interferer{
    [](const Standing& slot) {
        return slot.admits_interferers_singly && slot.is_interferer_left &&
               slot.best.most_interferers + 1 < slot.pilot_length;
    },
    [](const Standing& slot) {
        RunPlan plan = slot.first;
        plan.most_interferers = slot.best.most_interferers + 1;
        return plan;
    },
    1, remedy_margin, true};

/// Devices that have moved far above the noise mislead a run that holds moves back.
inline constexpr Rerun with_early_moves{[](const Standing& slot) {
                                            return is_in_doubt(slot) &&
                                                   slot.options.moved_probability > 0 &&
                                                   !slot.expects_moves;
                                        },
                                        [](const Standing& slot) {
                                            RunPlan plan = slot.first;
                                            plan.most_interferers = slot.best.most_interferers;
                                            plan.allows_moves = plan.is_second_opinion = true;
                                            return plan;
                                        },
                                        1, remedy_margin};

/// In a slot with far fewer senders than the prior expects, the first sweep silences all devices.
/// The signal of one that has moved is then shared out among those that are visited next. Among
/// look-alikes the first run is damped already, and moves from the start do harm.
inline constexpr Rerun against_many_moves{
    [](const Standing& slot) {
        return slot.has_many_moves && !slot.has_look_alikes && slot.options.tolerance > 0 &&
               slot.options.block_size == 0 && slot.best.damping > slow_damping;
    },
    [](const Standing& slot) {
        RunPlan plan{slow_damping, slot.best.most_interferers, true};
        plan.is_hurried = false;
        return plan;
    },
    slow_length};

/// Access points are often calibrated in themselves. A phase for each antenna then only fits the
/// noise, and misses several times as many devices.
inline constexpr Rerun with_tied_antennas{
    [](const Standing& slot) { return slot.can_tie_antennas; },
    [](const Standing& slot) {
        RunPlan plan = slot.best;
        plan.ties_antennas = true;
        return plan;
    }};

} // namespace rerun

/// The caller's own damping or blocks stay as they are.
inline RunPlan first_plan(const Standing& slot) {
    const BayesOptions& options = slot.options;
    const bool is_free = options.block_size == 0 && options.damping == 1;
    RunPlan plan;
    plan.damping = slot.has_look_alikes && is_free ? rerun::usual_damping : options.damping;
    if (options.interference) {
        plan.most_interferers =
            slot.admits_interferers_singly ? slot.unmistakable_interferers : slot.pilot_length;
    }
    plan.allows_moves = !slot.has_look_alikes || slot.expects_moves;
    // A device that has moved is ruled out at first, although it has sent.
    plan.is_hurried = options.damping == 1 && options.moved_probability == 0;
    return plan;
}

/// No run starts once a slot has taken so many sweeps. Each interferer takes a run, and there is
/// room for fewer than T; the other rules need four. With 12 symbols, 10 runs' worth of sweeps
/// triples the misses among five interferers.
inline double sweep_budget(const Standing& slot) {
    constexpr double other_runs = 4;
    return slot.options.max_sweeps * (other_runs + static_cast<double>(slot.pilot_length));
}

/// In the order in which they are tried.
inline constexpr std::array reruns{
    rerun::with_fewer_interferers,  rerun::slowly,           rerun::gently,
    rerun::with_another_interferer, rerun::with_early_moves, rerun::against_many_moves,
    rerun::with_tied_antennas};

} // namespace grantfree::detail
