// Why a run does badly: a table of causes, of which the first that fits is given.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/health/detail/signs.hpp>
#include <grantfree/health/health_report.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <optional>
#include <string>

namespace grantfree::detail {

/// A run is to warn from 3% false alarms or 20% misses, and not under 0.2% and 1%. The limits lie
/// between, and lower for what is only a floor.
namespace limit {
inline constexpr double false_alarms = 0.015;
/// At the detector's own decision. Its scores are then too poor to show what a threshold misses.
inline constexpr double hopeless_false_alarms = 0.1;
inline constexpr double seen_misses = 0.06;
inline constexpr double expected_misses = 0.15;
inline constexpr double edge_misses = 0.035;
/// So many misses beside so few false alarms are the threshold's doing.
inline constexpr double strict_misses = 0.5;
inline constexpr double strict_false_alarms = 0.001;
/// The sound misfit is 1, and up to 1.15 on measured channels.
inline constexpr double misfit = 1.25;
/// The median power of the clearest devices is up to 4 dB high in a sound run with a spread of
/// powers.
inline constexpr double gain_db = 4.5;
} // namespace limit

/// What a cause is chosen by.
struct Facts {
    Signs signs;
    Errors errors;
    bool has_symptoms = false;
    /// The slots fit badly, or only with many interferers or moves.
    bool is_unexplained = false;
    /// There are known channels, and the slots follow them no more than by chance.
    bool is_unmatched = false;
    /// Sound channels would show. In a small or crowded cell, or under the noise, they need not.
    bool is_match_due = false;
    bool has_more_devices_than_samples = false;
    /// The decision is by amplitude, and the devices' gains lie 20 dB apart.
    bool decides_among_unequal_gains = false;
    /// The detector's own decision leaves out devices that score above every decoy.
    bool is_too_strict = false;
    bool is_on_grid = false;
    /// As in PilotSchedule.
    std::string pilot_settings = {};
    bool shares_pilots = false;

    bool uses_csi() const { return signs.known_share > 0; }

    /// The slots' power alone may also be the traffic's, or an interferer's.
    std::optional<double> wrong_scale_db() const {
        const double power_db = signs.power_db;
        if (!signs.device_gain_db) {
            return std::abs(power_db) > 2 * limit::gain_db ? std::optional(power_db) : std::nullopt;
        }
        const double gain_db = *signs.device_gain_db;
        const bool agree = gain_db * power_db > 0 &&
                           std::min(std::abs(gain_db), std::abs(power_db)) > limit::gain_db;
        return agree ? std::optional(gain_db) : std::nullopt;
    }

    /// Under the right model a Bayesian detector expects the errors that it makes, and settles
    /// unless it expects many.
    bool is_surprised() const {
        return errors.expected_misses <
                   std::max(errors.seen_misses / 2, errors.false_alarms.value) ||
               (signs.converged < 0.7 && errors.expected_misses <= limit::expected_misses);
    }
};

struct Explanation {
    Cause cause;
    bool (*fits)(const Facts&);
    std::string (*text)(const Facts&);
    bool learning_helps = true;
    /// Swapped axes would look the same, so they are mentioned too.
    bool may_be_axes = true;
};

inline std::string misfit_text(const Facts& facts) {
    // A detector is too sure of itself among shared pilots, even if they are right.
    const bool may_be_pilots =
        !facts.pilot_settings.empty() && (facts.is_unexplained || !facts.shares_pilots);
    return "The slots do not fit the model" +
           (may_be_pilots
                ? ", as if some devices had other pilots; check their port, " + facts.pilot_settings
                : "");
}

inline std::string scale_text(const Facts& facts) {
    const double gain_db = facts.wrong_scale_db().value_or(0);
    return message("Likely cause: a wrong scale. The devices arrive about ",
                   std::lround(std::abs(gain_db)), " dB ", gain_db > 0 ? "stronger" : "weaker",
                   " than pilots, known_channel and power say; check their normalisation, and that "
                   "power is linear and not in dB");
}

/// The last one always fits.
inline constexpr std::array<Explanation, 10> explanations{{
    {Cause::foreign_channels,
     [](const Facts& run) {
         return run.is_unmatched && (run.is_unexplained || (run.has_symptoms && run.is_match_due));
     },
     [](const Facts& run) {
         if (!run.pilot_settings.empty()) {
             return message("The devices do not arrive with their pilots and channels: check ",
                            run.pilot_settings,
                            ", and that known_channel belongs to this recording");
         }
         return message(
             "The channels do not match the samples: check that known_channel and pilots belong "
             "to this recording, with the devices and antennas in the same order",
             run.is_on_grid ? ", and that the subcarriers are not in FFT order or mirrored" : "");
     },
     false, false},
    {Cause::none, [](const Facts& run) { return !run.has_symptoms; },
     [](const Facts&) { return std::string(); }, false, false},
    {Cause::wrong_scale, [](const Facts& run) { return run.wrong_scale_db().has_value(); },
     scale_text, true, false},
    {Cause::wrong_model,
     [](const Facts& run) {
         return run.signs.is_bayesian &&
                (run.is_unexplained || (run.uses_csi() && run.is_surprised()));
     },
     misfit_text},
    {Cause::hard_cell, [](const Facts& run) { return run.signs.is_bayesian; },
     [](const Facts&) -> std::string {
         return "The devices are hard to tell apart: that takes fewer of them at once, longer "
                "pilots, more antennas or fresher channel estimates";
     }},
    {Cause::weak_detector, [](const Facts& run) { return run.is_too_strict; },
     [](const Facts& run) {
         return std::string(run.has_more_devices_than_samples
                                ? "The cell has too many devices for this detector's own decision"
                                : "This detector's own decision is too strict for the cell") +
                ", but their scores stand out: calibrate a threshold for the false-alarm rate that "
                "you want";
     },
     false, false},
    {Cause::weak_detector,
     [](const Facts& run) { return run.has_more_devices_than_samples && run.uses_csi(); },
     [](const Facts&) -> std::string {
         return "The cell has too many devices for a detector that fits a value to each";
     }},
    {Cause::weak_detector, [](const Facts& run) { return run.decides_among_unequal_gains; },
     [](const Facts&) -> std::string {
         return "The devices' gains differ widely, which a decision by amplitude does not allow "
                "for";
     }},
    // ML's misfit falls when it gives a foreign signal to many devices.
    {Cause::wrong_model,
     [](const Facts& run) {
         return run.uses_csi() && (run.is_unexplained || std::abs(run.signs.power_db) > 3);
     },
     misfit_text},
    {Cause::weak_detector, [](const Facts&) { return true; },
     [](const Facts&) -> std::string { return "This detector does not suit these slots"; }},
}};

inline const Explanation& explain(const Facts& facts) {
    return *std::find_if(explanations.begin(), explanations.end() - 1,
                         [&](const Explanation& row) { return row.fits(facts); });
}

} // namespace grantfree::detail
