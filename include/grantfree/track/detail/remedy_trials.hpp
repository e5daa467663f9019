// Keeps the remedies current. Now and then one change is tried by a second detector on a few slots,
// and taken if the evidence is for it. The caller's own options are never taken back.
#pragma once

#include <grantfree/detect/bayes.hpp>
#include <grantfree/learn/detail/remedy_table.hpp>
#include <grantfree/learn/detail/with_remedies.hpp>

#include <algorithm>
#include <array>
#include <optional>
#include <stdexcept>
#include <utility>

namespace grantfree::detail {

template <class Real>
Cell<Real> with_ranges(const Cell<Real>& cell, const Remedies& remedies) {
    const bool has_ranges = remedies.max_frequency_offset > 0 || remedies.max_delay > 0;
    return has_ranges ? cell.with_offsets(with_remedies(cell, remedies)) : cell;
}

/// In the order in which they are tried. States store these numbers.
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
    /// On top of the caller's options and the cell's offsets. The centres stay 0.
    Remedies adopted;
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
    Remedies remedies;
    /// What it must gain for each sample. A remedy is dropped only if that loses nothing, since a
    /// needed one gains little in light traffic.
    double margin;
};

/// Unset if that change does not apply.
template <class Real>
std::optional<Candidate> candidate_for(const TrialNotes& notes, const BayesOptions& own,
                                       const Cell<Real>& roster) {
    constexpr double widest_powers_db = 12;
    // A step of 0 turns it on or off.
    constexpr std::array<std::pair<const Remedy*, int>,
                         static_cast<std::size_t>(RemedyChange::none)>
        changes{{{&remedy::interference, 0},
                 {&remedy::point_phases, 0},
                 {&remedy::antenna_phases, 0},
                 {&remedy::frequency_offsets, 0},
                 {&remedy::delays, 0},
                 {&remedy::powers, 1},
                 {&remedy::powers, -1}}};
    if (notes.change == RemedyChange::none) {
        return std::nullopt;
    }
    const auto [row, steps] = changes[static_cast<std::size_t>(notes.change)];
    Circumstances cell(roster, own);
    cell.has_csi = true; // or soon will
    const double now = row->level(notes.adopted);
    const double step = std::min(row->step, row->first(cell));
    const double next = steps != 0 ? std::max(now + steps * step, 0.0) : now > 0 ? 0 : step;
    if (steps < 0 ? now == 0 : !row->is_open(cell) || next > widest_powers_db) {
        return std::nullopt;
    }
    Candidate candidate{notes.adopted, next > now ? row->margin : 0};
    row->set(candidate.remedies, next);
    return candidate;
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
                rival_.emplace(CorrectedCell<Real>{with_ranges(cell, candidate_->remedies)},
                               with_remedies(own, candidate_->remedies));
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
