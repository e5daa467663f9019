// Keeps the remedies current. Now and then one change is tried by a second detector on a few slots,
// and taken if the evidence is for it. The caller's own options are never taken back.
#pragma once

#include <grantfree/detect/bayes.hpp>

#include <algorithm>
#include <optional>
#include <stdexcept>

namespace grantfree::detail {

/// On top of the caller's options and the cell's offsets.
struct Adopted {
    bool interference = false;
    double moved_probability = 0;
    ReceiverPhase receiver_phase = ReceiverPhase::known;
    double power_range_db = 0;
    double max_frequency_offset = 0;
    double max_delay = 0;

    BayesOptions applied_to(BayesOptions options) const {
        options.interference = options.interference || interference;
        options.moved_probability = std::max(options.moved_probability, moved_probability);
        options.power_range_db = std::max(options.power_range_db, power_range_db);
        options.receiver_phase = options.receiver_phase != ReceiverPhase::known
                                     ? options.receiver_phase
                                     : receiver_phase;
        return options;
    }

    template <class Real>
    Cell<Real> applied_to(const Cell<Real>& cell) const {
        if (max_frequency_offset == 0 && max_delay == 0) {
            return cell;
        }
        Offsets offsets = cell.offsets();
        offsets.max_frequency =
            max_frequency_offset > 0 ? Values(max_frequency_offset) : offsets.max_frequency;
        offsets.max_delay = max_delay > 0 ? Values(max_delay) : offsets.max_delay;
        return cell.with_offsets(offsets);
    }
};

/// In the order in which they are tried.
enum class RemedyChange {
    interference,
    point_phases,
    antenna_phases,
    frequency_offsets,
    delays,
    wider_powers,
    narrower_powers,
    none
};

struct TrialNotes {
    Adopted adopted;
    /// The one that is on trial, or comes next. None while the trials rest.
    RemedyChange change = RemedyChange::interference;
    bool is_on_trial = false;
    Index slots = 0;
    double gain = 0;
    /// Reviews until the trials go on, and the strain when they stopped.
    Index rest = 0;
    double strain_at_rest = 0;
    /// That the second detector has.
    double error_shape = 0;

    /// In the order of the stored rows. A new member goes last.
    template <class Self, class Use>
    static void for_each(Self& self, const Use& use) {
        auto& own = self.adopted;
        use(own.interference, own.moved_probability, own.receiver_phase, own.power_range_db,
            own.max_frequency_offset, own.max_delay, self.change, self.is_on_trial, self.slots,
            self.gain, self.rest, self.strain_at_rest, self.error_shape);
    }
};

struct Candidate {
    Adopted remedies;
    /// What it must gain for each sample. A remedy is dropped only if that loses nothing, since a
    /// needed one gains little in light traffic.
    double margin;
};

/// Unset if that change does not apply.
template <class Real>
std::optional<Candidate> candidate_for(const TrialNotes& notes, const BayesOptions& own,
                                       const Cell<Real>& roster) {
    // As much as the usual oscillators, timing errors and power control leave.
    constexpr double frequency_range = 0.3;
    constexpr double delay_range = 0.5;
    constexpr double power_step_db = 3;
    constexpr double widest_powers_db = 12;
    Adopted next = notes.adopted;
    const auto offer = [&](bool applies, bool adds, double share = 1) {
        return applies ? std::optional(Candidate{next, adds ? share * remedy_margin : 0})
                       : std::nullopt;
    };
    const auto turn = [&](auto& value, auto on, auto off) {
        return (value = value == on ? off : on) == on;
    };
    const bool has_phases = own.receiver_phase != ReceiverPhase::known;
    const Arrivals* arrivals = CellAccess::values(roster).arrivals.get();
    switch (notes.change) {
    case RemedyChange::interference:
        return offer(!own.interference, turn(next.interference, true, false));
    case RemedyChange::point_phases:
        return offer(!has_phases && roster.points() > 1,
                     turn(next.receiver_phase, ReceiverPhase::point, ReceiverPhase::known));
    case RemedyChange::antenna_phases:
        return offer(!has_phases && roster.antennas() > roster.points(),
                     turn(next.receiver_phase, ReceiverPhase::antenna, ReceiverPhase::known));
    case RemedyChange::frequency_offsets:
        return offer(arrivals == nullptr || arrivals->frequency.widest() == 0,
                     turn(next.max_frequency_offset, frequency_range, 0.0));
    case RemedyChange::delays:
        return offer(arrivals == nullptr || arrivals->delay.widest() == 0,
                     turn(next.max_delay, delay_range, 0.0));
    case RemedyChange::wider_powers:
        next.power_range_db += power_step_db;
        return offer(own.power_range_db == 0 && next.power_range_db <= widest_powers_db, true,
                     0.5); // it gains less than the others
    case RemedyChange::narrower_powers:
        next.power_range_db = std::max(next.power_range_db - power_step_db, 0.0);
        return offer(notes.adopted.power_range_db > 0, false);
    default:
        return std::nullopt;
    }
}

template <class Real>
class RemedyTrials {
public:
    TrialNotes notes;

    bool is_resting() const { return notes.change == RemedyChange::none; }

    /// At a review: moves on to the next change that is worth a trial.
    /// @param strain  see strain_of
    void choose(const BayesOptions& own, const Cell<Real>& roster, double strain) {
        constexpr Index reviews_of_rest = 16;
        if (notes.is_on_trial) {
            close(); // the slots were too idle
        }
        if (is_resting()) {
            if (--notes.rest > 0 && strain < 2 * notes.strain_at_rest + 1) {
                return;
            }
            notes.change = RemedyChange::interference;
        }
        for (; !is_resting(); close()) {
            if (const auto next = candidate_for(notes, own, roster);
                next && (strain > 1 || next->margin == 0)) {
                notes.is_on_trial = true;
                break;
            }
        }
        notes.rest = reviews_of_rest;
        notes.strain_at_rest = strain;
        notes.error_shape = own.error_shape;
    }

    /// Makes the second detector, if there is a trial.
    /// @param cell  with the present CSI, and without what has been adopted
    void prepare(BayesOptions own, const Cell<Real>& cell) {
        own.error_shape = notes.error_shape;
        rival_.reset();
        candidate_ = notes.is_on_trial ? candidate_for(notes, own, cell) : std::nullopt;
        try {
            if (candidate_) {
                rival_.emplace(CorrectedCell<Real>{candidate_->remedies.applied_to(cell)},
                               candidate_->remedies.applied_to(own));
            }
        } catch (const std::invalid_argument&) {
            close(); // these pilots are too short for such offsets
        }
    }

    /// For a slot with active devices. Returns whether the remedies have changed.
    bool compare(const MatrixView& received, double evidence, bool allows_delays) {
        constexpr Index trial_slots = 4;
        if (!rival_ || !candidate_) {
            return false;
        }
        notes.gain += rival_->detect(received).findings.evidence - evidence;
        if (++notes.slots < trial_slots) {
            return false;
        }
        const bool wins =
            (allows_delays || candidate_->remedies.max_delay == 0) &&
            notes.gain > candidate_->margin *
                             static_cast<double>(trial_slots * received.rows() * received.cols());
        notes.adopted = wins ? candidate_->remedies : notes.adopted;
        close();
        // One remedy can uncover the need for another.
        notes.change = wins ? RemedyChange::interference : notes.change;
        return wins;
    }

private:
    void close() {
        rival_.reset();
        notes.change = static_cast<RemedyChange>(
            std::min(static_cast<int>(notes.change) + 1, static_cast<int>(RemedyChange::none)));
        notes.is_on_trial = false;
        notes.slots = 0;
        notes.gain = 0;
    }

    std::optional<Candidate> candidate_;
    std::optional<BayesEngine<Real>> rival_;
};

} // namespace grantfree::detail
