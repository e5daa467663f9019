// From an examination to a verdict and its cause.
#pragma once

#include <grantfree/health/detail/examination.hpp>
#include <grantfree/health/detail/slips.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <sstream>
#include <string>
#include <utility>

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
/// The sound misfit is 1, and up to 1.15 on measured channels.
inline constexpr double misfit = 1.25;
/// The median power of the clearest devices is up to 4 dB high in a sound run with a spread of
/// powers.
inline constexpr double gain_db = 4.5;
} // namespace limit

struct Question {
    std::optional<double> threshold = std::nullopt;
    /// The rate that the threshold was set for.
    std::optional<double> false_alarm = std::nullopt;
    /// The detector's model was learnt.
    bool is_learnt = false;
};

inline std::string percent(double share) {
    std::ostringstream text;
    text.precision(2);
    text << 100 * std::min(share, 0.99) << '%';
    return text.str();
}

template <class Work>
class Diagnosis {
public:
    /// @param cell, slots  as the user gave them
    Diagnosis(const Examination<Work>& examination, const Question& question,
              const Cell<Work>& cell, const ComplexMatrix<Work>& slots)
        : question_(question), cell_(cell), slots_(slots), signs_(examination.signs()),
          errors_(examination.errors(question.threshold)),
          symptoms_(symptoms_of(errors_, question.false_alarm)) {
        if (!question.threshold) {
            return;
        }
        const Errors usual = examination.errors(std::nullopt);
        // The caller's own threshold trades one error for the other on purpose.
        if (!question.false_alarm && symptoms_of(usual, std::nullopt).empty()) {
            symptoms_.clear();
        } else if (symptoms_.empty() && usual.false_alarms.low > limit::hopeless_false_alarms &&
                   examination.declared_share(*question.threshold) < 0.5) {
            symptoms_ = "the scores hardly tell active devices from silent ones";
        }
    }

    bool has_symptoms() const { return !symptoms_.empty(); }

    /// @param without_csi  a slip that was found by other means than the known channels
    Health conclude(const std::optional<Slip>& without_csi = std::nullopt) const {
        Health health{errors_.false_alarms,
                      std::max(errors_.seen_misses, errors_.expected_misses),
                      signs_.misfit,
                      signs_.converged,
                      signs_.match.significance(),
                      signs_.slots};
        const bool has_csi = !whitened_of(cell_).with_csi.empty();
        // Only ML and the Bayesian detector, which give a misfit, can do without what a learnt
        // model drops.
        const bool relies_on_csi = has_csi && (signs_.known_share > 0.25 || signs_.misfit == 0);
        const bool is_unmatched = has_csi && signs_.match.significance() < sure_deviations;
        const bool is_suspect = relies_on_csi && signs_.match.significance() < 2 * clear_match;
        if (signs_.slots == 0 || (!has_symptoms() && !is_suspect)) {
            return health;
        }
        const auto give = [&](Cause cause, const std::string& text, bool learning_helps) {
            health.cause = cause;
            health.diagnosis = has_symptoms() ? symptoms_ + ". " + text : text;
            health.calls_for_learning = learning_helps && !question_.is_learnt;
            return health;
        };
        if (const auto slip = has_csi ? SlipSearch<Work>(cell_, slots_).find() : without_csi) {
            return give(slip->cause, "Likely cause: " + slip->text, false);
        }
        const bool is_unexplained = is_misfit() || signs_.explained_away > 0.5;
        if (is_unmatched && (is_unexplained || (has_symptoms() && is_match_due()))) {
            return give(
                Cause::foreign_channels,
                "The channels do not match the samples: check that known_channel and pilots belong "
                "to this recording, with the devices and antennas in the same order",
                false);
        }
        if (!has_symptoms()) {
            return health;
        }
        if (const auto gain_db = wrong_scale_db()) {
            return give(Cause::wrong_scale,
                        message("Likely cause: a wrong scale. The devices arrive about ",
                                std::lround(std::abs(*gain_db)), " dB ",
                                *gain_db > 0 ? "stronger" : "weaker",
                                " than pilots, known_channel and power say; check their "
                                "normalisation, and that power is linear and not in dB"),
                        true);
        }
        const std::string axes =
            has_csi ? "" : swappable_axes(cell_, slots_.cols() / cell_.antennas());
        const auto [cause, text] = other_cause(is_unexplained);
        return give(cause,
                    axes.empty() ? text
                                 : text + ". Equal sizes also hide the order of axes: " + axes,
                    true);
    }

private:
    bool is_misfit() const {
        const auto samples = static_cast<double>(cell_.antennas() * cell_.pilot_length() *
                                                 std::max<Index>(signs_.slots, 1));
        return signs_.misfit > limit::misfit + sure_deviations / std::sqrt(samples);
    }

    /// Whether sound channels would show. In a small or crowded cell, or under the noise, they need
    /// not.
    bool is_match_due() const {
        const double active = cell_.activity().sum();
        const auto samples = static_cast<double>(cell_.antennas() * cell_.pilot_length());
        return samples > 5 * active && active * static_cast<double>(signs_.slots) > 40 &&
               cell_.snr().mean() * static_cast<double>(cell_.pilot_length()) > 100;
    }

    /// A poor fit, or a search that does not settle, makes smaller errors telling.
    std::string symptoms_of(const Errors& errors, std::optional<double> asked_rate) const {
        const bool is_strained =
            is_misfit() || (signs_.is_bayesian && signs_.converged > 0 && signs_.converged < 0.5);
        const double leeway = is_strained ? 0.6 : 1;
        const Estimate& alarms = errors.false_alarms;
        std::string text;
        if (asked_rate ? alarms.low > 2 * *asked_rate
                       : alarms.value > leeway * limit::false_alarms &&
                             alarms.low > limit::false_alarms / 6) {
            text = "about " + percent(errors.false_alarms.value) +
                   " of the silent devices are declared active";
        }
        if (errors.seen_misses > leeway * limit::seen_misses ||
            errors.expected_misses >
                leeway * (signs_.is_bayesian ? limit::expected_misses : limit::edge_misses)) {
            text += (text.empty() ? "" : ", and ") +
                    percent(std::max(errors.seen_misses, errors.expected_misses)) +
                    " or more of the active ones are missed";
        }
        return text;
    }

    /// The slots' power alone may also be the traffic's, or an interferer's.
    std::optional<double> wrong_scale_db() const {
        const double power_db = signs_.power_db;
        if (!signs_.device_gain_db) {
            return std::abs(power_db) > 2 * limit::gain_db ? std::optional(power_db) : std::nullopt;
        }
        const double gain_db = *signs_.device_gain_db;
        const bool agree = gain_db * power_db > 0 &&
                           std::min(std::abs(gain_db), std::abs(power_db)) > limit::gain_db;
        return agree ? std::optional(gain_db) : std::nullopt;
    }

    std::pair<Cause, std::string> other_cause(bool is_unexplained) const {
        const bool has_csi = signs_.known_share > 0;
        if (signs_.is_bayesian) {
            // Under the right model it expects the errors that it makes.
            const bool is_surprised = errors_.expected_misses <
                                      std::max(errors_.seen_misses / 2, errors_.false_alarms.value);
            const bool is_plausible = errors_.expected_misses > limit::expected_misses;
            if (is_unexplained ||
                (has_csi && (is_surprised || (signs_.converged < 0.7 && !is_plausible)))) {
                return {Cause::wrong_model, "The slots do not fit the model"};
            }
            return {Cause::hard_cell,
                    "The devices are hard to tell apart: that takes fewer of them at once, longer "
                    "pilots, more antennas or fresher channel estimates"};
        }
        const Vector<Work> strength = cell_.snr().cwiseProduct(cell_.power());
        if (cell_.devices() > cell_.antennas() * cell_.pilot_length() && has_csi) {
            return {Cause::weak_detector,
                    "The cell has too many devices for a detector that fits a value to each"};
        }
        if (strength.maxCoeff() > 100 * strength.minCoeff() && !question_.threshold) {
            return {Cause::weak_detector, "The devices' gains differ widely, which a decision by "
                                          "amplitude does not allow for"};
        }
        // ML's misfit falls when it gives a foreign signal to many devices.
        return has_csi && (is_unexplained || std::abs(signs_.power_db) > 3)
                   ? std::pair(Cause::wrong_model, "The slots do not fit the model")
                   : std::pair(Cause::weak_detector, "This detector does not suit these slots");
    }

    Question question_;
    const Cell<Work>& cell_;
    const ComplexMatrix<Work>& slots_;
    Signs signs_;
    Errors errors_;
    std::string symptoms_;
};

/// The slots that a check looks at, whatever the recording's length: false alarms that cluster in
/// one slot of thirty are then seen.
inline constexpr Index checked_slots = 128;

/// Few slots, or few decoys, are made up for by fresh ones.
inline Index draws_for(Index slots, Index devices) {
    return std::clamp<Index>(std::max(32 / slots, 128 / devices), 1, 4);
}

/// @param cell  as the user gave it
template <class Detector, class Work>
Health examine(const Detector& detector, const Cell<Work>& cell, const ComplexMatrix<Work>& slots,
               const Question& question, int threads) {
    const Index count = slots.cols() / cell.antennas();
    if (count == 0 || possible_donors(cell).empty()) {
        return {};
    }
    const Index draws = draws_for(count, cell.devices());
    Examination<Work> examination;
    examination.add(detector, slots, draws, threads);
    const Diagnosis<Work> diagnosis(examination, question, cell, slots);
    if (diagnosis.has_symptoms() && whitened_of(cell).with_csi.empty()) {
        Examination<Work> other;
        other.add(detector, slots.conjugate(), draws, threads);
        const auto badness = [](const Errors& errors) {
            return errors.false_alarms.value + errors.expected_misses / 10;
        };
        if (2 * badness(other.errors(std::nullopt)) < badness(examination.errors(std::nullopt)) &&
            !Diagnosis<Work>(other, {}, cell, slots).has_symptoms()) {
            return diagnosis.conclude(
                Slip{Cause::conjugated_pilots, "pilots or received is conjugated"});
        }
    }
    return diagnosis.conclude();
}

/// Some slots of a tracked recording, and the detector of their time.
template <class Detector>
struct Stretch {
    Detector detector;
    Matrix<ComplexDouble<Detector>> slots;
};

/// @param cell  that the tracker started from. Slips are looked for in the first stretch.
template <class Detector, class Work>
Health examine(const std::vector<Stretch<Detector>>& stretches, const Cell<Work>& cell,
               const Question& question, int threads) {
    Examination<Work> examination;
    const ComplexMatrix<Work>* first = nullptr;
    for (const auto& [detector, slots] : stretches) {
        if (const Index count = slots.cols() / cell.antennas();
            count > 0 && !possible_donors(detector.cell()).empty()) {
            examination.add(detector, slots,
                            draws_for(count * static_cast<Index>(stretches.size()), cell.devices()),
                            threads);
            first = first != nullptr ? first : &slots;
        }
    }
    return first != nullptr ? Diagnosis<Work>(examination, question, cell, *first).conclude()
                            : Health{};
}

} // namespace grantfree::detail
