// Chooses among hypotheses by their evidence: first where to start, then the remedies and their
// ranges, and last which of the declared numbers can stay.
#pragma once

#include <grantfree/learn/detail/pooled_fit.hpp>
#include <grantfree/learn/detail/remedy_table.hpp>
#include <grantfree/learn/detail/search_starts.hpp>

#include <algorithm>
#include <cmath>
#include <iterator>
#include <map>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// With fewer slots, remedies keep their usual ranges.
inline constexpr std::size_t enough_slots = 8;
/// With fewer, all beams share their numbers. Those of one slot miss three times as many devices.
inline constexpr std::size_t enough_slots_for_groups = 4;

/// Works in double, which `Real` must be.
template <class Real>
class ModelSearch {
    using Lessons = std::vector<Lesson<Real>>;
    using RemedyList = std::vector<const Remedy*>;

public:
    /// The pool is not empty.
    ModelSearch(const DeclaredCell<Real>& declared, const BayesOptions& options,
                const Lessons& pool, int threads, const ProgressReport& report)
        : declared_(declared), cell_(declared.cell()), options_(options), threads_(threads),
          report_(report), lessons_(sample_of(pool, sample_size())),
          screening_(sample_of(pool, std::max<std::size_t>(sample_size() / screening_one_in, 2))),
          samples_(static_cast<double>(cell_.antennas() * cell_.pilot_length())),
          freedom_{true, true, lessons_.size() >= enough_slots_for_groups} {}

    Fit find_best() {
        choose_start();
        refine_grid_ranges();
        choose_remedies();
        keep_what_was_declared();
        settle_activity();
        tell(1);
        return best_;
    }

    /// With no remedies but those that a start needs.
    Fit first_fit() {
        choose_start();
        return best_;
    }

private:
    /// The numbers have settled to within a few percent by then.
    static constexpr int sweeps = 24;
    /// A remedy is first tried on fewer slots, with fewer sweeps.
    static constexpr std::size_t screening_one_in = 4;
    static constexpr int screening_sweeps = 14;
    static constexpr int most_ranges = 5; // that are tried for a remedy
    /// For each sample of a slot: what free numbers gain by soaking up the error of expectation
    /// propagation itself.
    static constexpr double numbers_margin = 0.005;

    /// About a thousand active devices at the usual activity, so the cost hardly depends on K.
    std::size_t sample_size() const {
        return static_cast<std::size_t>(std::clamp<Index>(9000 / cell_.devices(), 8, 128));
    }

    void tell(double done) const {
        if (report_) {
            report_(done);
        }
    }

    /// Unset if the start does not suit the cell, as a range can be too wide for short pilots.
    std::optional<Fit> try_fit(const Hypothesis& start, const Freedom& freedom,
                               const Lessons& lessons, int count) {
        std::optional<PooledFit<Real>> pooled;
        try {
            pooled.emplace(cell_, options_, start, lessons, threads_);
        } catch (const std::invalid_argument&) {
            if (!start.remedies.any() || best_.evidence.empty()) {
                throw;
            }
            return std::nullopt;
        }
        const double span = (1 - done_) / std::max(fits_left_--, 3);
        Fit fit = pooled->run(freedom, count, [&](double share) { tell(done_ + share * span); });
        done_ += span;
        return fit;
    }

    std::optional<Fit> fit_with(const Remedies& remedies, const Lessons& lessons,
                                int count = sweeps) {
        Hypothesis start = start_;
        start.remedies = remedies;
        return try_fit(start, freedom_, lessons, count);
    }

    /// The mean gain of a slot. No single one counts for more than `limit` a sample.
    double gain(const Fit& of, const Fit& over, double limit = 0.5) const {
        double total = 0;
        for (std::size_t n = 0; n < of.evidence.size(); ++n) {
            total +=
                std::clamp(of.evidence[n] - over.evidence[n], -limit * samples_, limit * samples_);
        }
        return total / static_cast<double>(of.evidence.size());
    }

    /// Radios always have offsets, so on a grid these are there from the start.
    RemedyList grid_ranges() const {
        RemedyList ranges;
        for (const Remedy* remedy : {&remedy::frequency_offsets, &remedy::delays}) {
            if (grid_of(cell_) != nullptr && remedy->is_open({cell_, options_})) {
                ranges.push_back(remedy);
            }
        }
        return ranges;
    }

    void refine_grid_ranges() {
        constexpr double close_ranges = 1.15;
        for (int round = 0; round < most_ranges && lessons_.size() >= enough_slots; ++round) {
            const Remedies before = best_.model.remedies;
            Remedies trial = before;
            bool has_changed = false;
            for (const Remedy* remedy : grid_ranges()) {
                has_changed =
                    remedy->refine(trial, best_.sums) != Refinement::settled || has_changed;
            }
            trial.max_delay = std::min(trial.max_delay, widest_timing_error);
            trial.max_frequency_offset =
                std::min(trial.max_frequency_offset, widest_frequency_offset);
            if (!has_changed) { // the numbers hold for ranges so near
                best_.model.remedies = trial;
                return;
            }
            std::optional<Fit> fit = fit_with(trial, lessons_);
            // A wider range costs time, and soaks up a little of any fault.
            const bool is_wider =
                trial.max_delay > close_ranges * before.max_delay ||
                trial.max_frequency_offset > close_ranges * before.max_frequency_offset;
            if (!fit || gain(*fit, best_, HUGE_VAL) <
                            (is_wider ? numbers_margin : -remedy_margin) * samples_) {
                return;
            }
            best_ = *std::move(fit);
            start_ = starts_.from(best_);
        }
    }

    Fit fit_from(Hypothesis start) {
        for (const Remedy* remedy : grid_ranges()) {
            remedy->set(start.remedies, remedy->first({cell_, options_}));
        }
        return *try_fit(start, freedom_, lessons_, sweeps);
    }

    void offer(const Hypothesis& start, Fit fit, double margin = numbers_margin) {
        if (best_.evidence.empty() || gain(fit, best_) > margin * samples_) {
            best_ = std::move(fit);
            start_ = start;
        }
    }

    /// A few senders can all pass for interferers beside a real one, with only noise beneath. So
    /// on a grid a declared gain that finds devices goes before a lower one.
    void offer_beneath_the_loud(Hypothesis start) {
        start.remedies.interference = !options_.interference;
        if (grid_of(cell_) != nullptr && start.scale.front() < 1) {
            Hypothesis declared = starts_.at_power(1);
            declared.remedies = start.remedies;
            if (Fit fit = fit_from(declared); median(fit.active) > 0.5) {
                return offer(declared, std::move(fit), remedy_margin);
            }
        }
        offer(start, fit_from(start), remedy_margin);
    }

    void choose_start() {
        for (const Hypothesis& start : starts_.plain()) {
            offer(start, fit_from(start));
        }
        if (const auto start = starts_.beneath_the_loud();
            start && !starts_.are_the_loud_devices(best_)) {
            offer_beneath_the_loud(*start);
        }
        if (!declared_.has_uncertainty()) {
            Hypothesis noisy_estimates = start_;
            noisy_estimates.basis = UncertaintyBasis::constant;
            offer(noisy_estimates, fit_from(noisy_estimates));
        }
        start_ = starts_.from(best_);
    }

    /// Over what the remedy must gain. An interferer may be rare, and then a few slots suffice in
    /// which it is beyond doubt.
    double worth(const Remedy& remedy, const Fit& with, const Fit& without) const {
        constexpr double beyond_doubt = 5 * remedy_margin;
        constexpr double rare_one_in = 8;
        double in_few = 0;
        for (std::size_t n = 0; remedy.may_be_rare && n < with.evidence.size(); ++n) {
            const double gained = with.evidence[n] - without.evidence[n];
            in_few += gained > beyond_doubt * samples_ ? gained / rare_one_in : 0;
        }
        const double in_all = gain(with, without);
        return (in_few > 0 ? std::max(in_few, in_all) : in_all) / (remedy.margin * samples_);
    }

    /// The best remedies so far, and this one.
    Remedies first_try(const Remedy& remedy) const {
        Remedies trial = best_.model.remedies;
        remedy.set(trial, remedy.first({cell_, options_}));
        return trial;
    }

    Fit screening_fit() { return *fit_with(best_.model.remedies, screening_, screening_sweeps); }

    /// Those that pass, the most promising first. One that clearly does harm is closed for good.
    RemedyList screen(RemedyList& open, const Fit& without) {
        constexpr double promising = 0.25;
        fits_left_ = static_cast<int>(open.size()) + fits_after_screening;
        std::multimap<double, const Remedy*, std::greater<>> ranked;
        for (const Remedy* remedy : std::exchange(open, {})) {
            const auto with = fit_with(first_try(*remedy), screening_, screening_sweeps);
            const double value = with ? worth(*remedy, *with, without) : -HUGE_VAL;
            if (value > promising || remedy->escapes_screening) {
                ranked.emplace(value > promising ? gain(*with, without, HUGE_VAL) : 0, remedy);
            }
            if (value > -1 || remedy->escapes_screening) {
                open.push_back(remedy);
            }
        }
        RemedyList passed;
        for (const auto& each : ranked) {
            passed.push_back(each.second);
        }
        return passed;
    }

    /// One at a time, since one fault can hide another, or pass for it.
    void choose_remedies() {
        RemedyList closed = grid_ranges();
        if (!best_.model.remedies.interference && starts_.are_the_loud_devices(best_)) {
            closed.push_back(&remedy::interference);
        }
        RemedyList open;
        std::copy_if(remedy_table.begin(), remedy_table.end(), std::back_inserter(open),
                     [&](const Remedy* remedy) {
                         return remedy->is_open({cell_, options_}) &&
                                std::count(closed.begin(), closed.end(), remedy) == 0;
                     });
        RemedyList taken;
        if (best_.model.remedies.interference) {
            taken.push_back(&remedy::interference);
            open.erase(std::find(open.begin(), open.end(), taken.back()));
        }
        Fit screened;
        for (bool has_gained = true; has_gained;) {
            screened = screening_fit();
            has_gained = false;
            for (const Remedy* remedy : screen(open, screened)) {
                has_gained = take(*remedy);
                if (has_gained) {
                    taken.push_back(remedy);
                    open.erase(std::find(open.begin(), open.end(), remedy));
                    break;
                }
            }
        }
        for (std::size_t i = 0; i + 1 < taken.size(); ++i) {
            drop_if_needless(*taken[i], screened);
        }
    }

    /// An early remedy may only have stood in for a later one.
    void drop_if_needless(const Remedy& remedy, const Fit& screened) {
        constexpr double clearly_needed = 3;
        Remedies fewer = best_.model.remedies;
        remedy.set(fewer, 0);
        if (worth(remedy, screened, *fit_with(fewer, screening_, screening_sweeps)) <
            clearly_needed) {
            if (Fit fit = *fit_with(fewer, lessons_); worth(remedy, best_, fit) < 1) {
                best_ = std::move(fit);
            }
        }
    }

    /// Judges it at the range that suits it best.
    bool take(const Remedy& remedy) {

        Remedies trial = first_try(remedy);
        Hypothesis start = start_;
        std::optional<Fit> chosen;
        Refinement next = Refinement::changed;
        for (int round = 0; round < most_ranges && next != Refinement::settled; ++round) {
            start.remedies = trial;
            std::optional<Fit> fit = try_fit(start, freedom_, lessons_, sweeps);
            if (!fit || gain(*fit, chosen ? *chosen : best_, HUGE_VAL) < 0) {
                break;
            }
            next = lessons_.size() >= enough_slots ? remedy.refine(trial, fit->sums)
                                                   : Refinement::settled;
            start = starts_.from(*fit);
            if (next != Refinement::unused) {
                chosen = std::move(fit);
            }
        }
        if (!chosen || worth(remedy, *chosen, best_) < 1) {
            return false;
        }
        best_ = *std::move(chosen);
        start_ = starts_.from(best_);
        return true;
    }

    /// Takes a fit with fewer free numbers unless it loses more than those cost: 1 each, or by
    /// Schwarz's stricter rule where they would replace what the user declared.
    bool simplify(Hypothesis start, const Freedom& freedom) {
        start.remedies = best_.model.remedies;
        const auto slots = static_cast<double>(lessons_.size());
        Fit fit = *try_fit(start, freedom, lessons_, sweeps);
        const double saved = (best_.parameters - fit.parameters) / slots;
        const double allowed =
            freedom.channel && freedom.noise
                ? saved
                : saved * std::log(slots * samples_) / 2 + numbers_margin * samples_;
        const bool suffices = gain(best_, fit, 2) <= allowed;
        if (suffices) {
            best_ = std::move(fit);
        }
        return suffices;
    }

    void keep_what_was_declared() {
        fits_left_ = 4;
        const Hypothesis declared = as_declared(declared_);
        const bool may_stay = starts_.is_declared_gain_possible() || start_.scale.front() == 1;
        if (may_stay && declared_.is_complete() && simplify(declared, {false, false, false})) {
            return;
        }
        if (best_.sums.seen.size() > 1 && freedom_.by_group) {
            simplify(start_, {true, true, false});
        }
        if (may_stay && simplify(declared, {false, true, false})) {
            return;
        }
        // At another gain the declared noise is as much in doubt.
        if (declared_.has_noise_variance() && start_.scale.front() == 1) {
            Hypothesis start = start_;
            start.noise_variance = declared.noise_variance;
            simplify(start, {true, false, best_.freedom.by_group});
        }
    }

    /// With idle spells the mean would be too low where it matters, so this is the activity that a
    /// sender meets. The declared one stays while it is within chance of that.
    void settle_activity() {
        constexpr double chance_deviations = 3;
        const auto devices = static_cast<double>(CellAccess::whitened(cell_).visible.size());
        Spread counts;
        for (std::size_t n = 0; n < lessons_.size(); ++n) {
            counts.add(best_.active[n], lessons_[n].weight);
        }
        const auto slots = static_cast<double>(lessons_.size());
        const double met = counts.sum > 0 ? counts.squares / counts.sum - 1 : 0;
        const double found = std::max({counts.mean(), met, 1 / slots});
        const double stated = cell_.activity().mean() * devices;
        best_.model.activity.reset();
        if (std::abs(found - stated) > chance_deviations * std::sqrt(stated / slots)) {
            best_.model.activity = std::min(found / devices, 1 - 1 / (devices + 1));
        }
    }

    /// Only for the progress report.
    static constexpr int fits_after_screening = 8;

    const DeclaredCell<Real>& declared_;
    const Cell<Real>& cell_;
    BayesOptions options_;
    int threads_;
    const ProgressReport& report_;
    Lessons lessons_;
    Lessons screening_;
    double samples_; // in a slot
    Freedom freedom_;
    SearchStarts<Real> starts_{declared_, lessons_};

    Hypothesis start_;
    Fit best_;
    double done_ = 0;
    int fits_left_ = 3 * fits_after_screening;
};

} // namespace grantfree::detail
