// From an examination to a verdict and its cause.
#pragma once

#include <grantfree/detect/detail/bayes/reruns.hpp>
#include <grantfree/health/detail/causes.hpp>
#include <grantfree/health/detail/examination.hpp>
#include <grantfree/health/detail/slips.hpp>
#include <grantfree/learn/detail/turn_search.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <sstream>
#include <string>
#include <utility>

namespace grantfree::detail {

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
              const Cell<Work>& cell, const SlotStack& slots)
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
        const bool is_suspect = (relies_on_csi || schedule_of(cell_) != nullptr) &&
                                signs_.match.significance() < 2 * clear_match;
        if (signs_.slots == 0 || (!has_symptoms() && !is_suspect)) {
            return health;
        }
        const auto give = [&](Cause cause, const std::string& text, bool learning_helps) {
            health.cause = cause;
            health.diagnosis = has_symptoms() ? symptoms_ + ". " + text : text;
            health.calls_for_learning = learning_helps && !question_.is_learnt;
            return health;
        };
        auto slip = shows_slips(cell_) ? find_slip(cell_, slots_) : std::nullopt;
        if (!slip || slip->may_be_silence) {
            const bool has_dropped_csi = has_csi && !relies_on_csi;
            slip = without_csi                         ? without_csi
                   : has_symptoms() || has_dropped_csi ? slip
                                                       : std::nullopt;
        }
        if (slip) {
            return give(slip->cause, "Likely cause: " + slip->text, false);
        }
        const Facts run = facts(has_csi);
        const Explanation& row = explain(run);
        if (row.cause == Cause::none) {
            return health;
        }
        if (!question_.is_learnt && is_suspect && shows_restart()) {
            return give(Cause::turned_antennas,
                        "Likely cause: each antenna has another phase than in known_channel, as "
                        "after a restart of the radios",
                        true);
        }
        const std::string axes =
            row.may_be_axes && !has_csi ? swappable_axes(cell_, slots_.count()) : "";
        return give(row.cause,
                    row.text(run) +
                        (axes.empty() ? "" : ". Equal sizes also hide the order of axes: " + axes),
                    row.learning_helps);
    }

private:
    bool shows_restart() const {
        constexpr std::size_t telling = 8; // turns can be fitted to fewer devices that have moved
        return whitened_of(cell_).with_csi.size() >= telling && !find_turns(cell_, slots_).empty();
    }

    Facts facts(bool has_csi) const {
        const double active = cell_.activity().sum();
        const Index samples = cell_.antennas() * cell_.pilot_length();
        const Vector<Work> strength = cell_.snr().cwiseProduct(cell_.power());
        Facts run{signs_, errors_, has_symptoms()};
        run.is_unexplained = is_misfit() || signs_.explained_away > 0.5;
        // So few could not beat chance if they matched perfectly.
        const bool can_match =
            active * static_cast<double>(signs_.slots) > squared(sure_deviations);
        run.is_unmatched = has_csi && can_match && signs_.match.significance() < sure_deviations;
        run.is_match_due = static_cast<double>(samples) > 5 * active &&
                           active * static_cast<double>(signs_.slots) > 40 &&
                           cell_.snr().mean() * static_cast<double>(cell_.pilot_length()) > 100;
        run.is_on_grid = grid_of(cell_) != nullptr;
        run.shares_pilots = share_pilots(cell_);
        run.pilot_settings = schedule_of(cell_) ? schedule_of(cell_)->settings : "";
        run.has_more_devices_than_samples = cell_.devices() > samples;
        run.decides_among_unequal_gains =
            strength.maxCoeff() > 100 * strength.minCoeff() && !question_.threshold;
        run.is_too_strict = !question_.threshold &&
                            errors_.outscoring_misses > limit::strict_misses &&
                            errors_.false_alarms.value < limit::strict_false_alarms;
        return run;
    }

    bool is_misfit() const {
        const auto samples = static_cast<double>(cell_.antennas() * cell_.pilot_length() *
                                                 std::max<Index>(signs_.slots, 1));
        return signs_.misfit > limit::misfit + sure_deviations / std::sqrt(samples);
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

    Question question_;
    const Cell<Work>& cell_;
    const SlotStack& slots_;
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

/// By the evidence of a few, which holds even under a model that was learnt from the wrong ones.
template <class Real>
bool fit_better(const Stretch<Real>& stretch, const SlotStack& others) {
    constexpr Index few = 4;
    const Index antennas = stretch.detector.cell.antennas();
    const Index count = std::min(others.count(), few);
    const auto evidence = [&](const SlotStack& slots) {
        double total = 0;
        for (const auto& found :
             stretch.detector.detect(gather_slots(view_of(slots), antennas, spread_slots(count)), 1)
                 .findings) {
            total += found.evidence;
        }
        return total;
    };
    return evidence(others) >
           evidence(stretch.slots) +
               remedy_margin * static_cast<double>(others.samples.rows() * count * antennas);
}

/// @param cell  as the user gave it
template <class Real>
Health examine(const Stretch<Real>& stretch, const Cell<Double<Real>>& cell,
               const Question& question, int threads) {
    using Work = Double<Real>;
    const SlotStack& slots = stretch.slots;
    const Index count = slots.count();
    if (count == 0 || possible_donors(cell).empty()) {
        return {};
    }
    const Index draws = draws_for(count, cell.devices());
    Examination<Work> examination;
    examination.add(stretch, draws, threads);
    const Diagnosis<Work> diagnosis(examination, question, cell, slots);
    if (!diagnosis.has_symptoms() || !whitened_of(cell).with_csi.empty()) {
        return diagnosis.conclude();
    }
    // Without CSI only the detector itself can show a slip.
    const auto cures = [&](const SlotStack& undone) {
        Examination<Work> other;
        Stretch<Real> changed = stretch;
        changed.slots = undone;
        other.add(changed, draws, threads);
        const auto badness = [](const Errors& errors) {
            return errors.false_alarms.value + errors.expected_misses / 10;
        };
        return 2 * badness(other.errors(std::nullopt)) <
                   badness(examination.errors(std::nullopt)) &&
               !Diagnosis<Work>(other, {}, cell, slots).has_symptoms();
    };

    for (const SubcarrierOrder& order : wrong_orders(grid_of(cell))) {
        const auto undone = reordered_slots(cell, slots, order);
        if (undone &&
            (examination.signs().is_bayesian ? fit_better(stretch, *undone) : cures(*undone))) {
            return diagnosis.conclude(
                Slip{Cause::subcarrier_order, message("the subcarriers of grid are ", order.text)});
        }
    }
    if (cures({slots.samples.conjugate(), slots.numbers})) {
        return diagnosis.conclude(
            Slip{Cause::conjugated_pilots, "pilots or received is conjugated"});
    }
    return diagnosis.conclude();
}

/// @param cell  that the tracker started from. Slips are looked for in the first stretch.
template <class Real>
Health examine_tracked(const std::vector<Stretch<Real>>& stretches, const Cell<Double<Real>>& cell,
                       const Question& question, int threads) {
    using Work = Double<Real>;
    Examination<Work> examination;
    const SlotStack* first = nullptr;
    for (const Stretch<Real>& stretch : stretches) {
        if (const Index count = stretch.slots.count();
            count > 0 && !possible_donors(stretch.detector.cell).empty()) {
            examination.add(stretch,
                            draws_for(count * static_cast<Index>(stretches.size()), cell.devices()),
                            threads);
            first = first != nullptr ? first : &stretch.slots;
        }
    }
    return first != nullptr ? Diagnosis<Work>(examination, question, cell, *first).conclude()
                            : Health{};
}

GRANTFREE_EXTERN_FUNCTION(examine)
GRANTFREE_EXTERN_FUNCTION(examine_tracked)

} // namespace grantfree::detail
