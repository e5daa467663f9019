// Chooses among hypotheses by their evidence: first where to start, then the remedies and their
// ranges, and last which of the declared numbers can stay.
#pragma once

#include <grantfree/learn/detail/pooled_fit.hpp>
#include <grantfree/learn/detail/remedy_table.hpp>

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

    /// The slots' power over what the declared cell expects, in its busier slots.
    double excess_power() const { return excess_of(lessons_[lessons_.size() * 3 / 4].power); }

    double excess_of(double received) const {
        const auto& whitened = CellAccess::whitened(cell_);
        double expected = 0;
        for (Index i = 0; i < cell_.points(); ++i) {
            double power = 1;
            for (const Index k : whitened.visible) {
                power += whitened.activity(k) * whitened.link_gain(k, i) /
                         static_cast<double>(cell_.pilot_length());
            }
            expected += power * cell_.noise_variance()(i) *
                        static_cast<double>(cell_.antennas_per_point()(i));
        }
        return received * static_cast<double>(cell_.antennas()) / expected;
    }

    /// The declared cell at another power. A multiplicative step cannot leave 0, so d starts above.
    Hypothesis rescaled(Hypothesis start, double power) const {
        constexpr double first_known_error = 0.03;
        for (std::size_t i = 0; i < start.scale.size(); ++i) {
            start.scale[i] *= std::sqrt(power);
            start.noise_variance[i] =
                std::min(start.noise_variance[i] * power, lessons_.front().power);
        }
        Correction first = no_correction;
        first[term::known_error] = first_known_error;
        start.corrections.assign(static_cast<std::size_t>(cell_.antennas()), first);
        return start;
    }

    /// Power that is off may be a wrong gain, or fewer and stronger devices than were declared.
    std::vector<Hypothesis> starts() const {
        constexpr double rarer = 10;
        const double excess = excess_power();
        std::vector<Hypothesis> result;
        if (!is_absurd(excess)) {
            result.push_back(rescaled(as_declared(declared_), 1));
        }
        if (!is_near(excess)) {
            result.push_back(rescaled(as_declared(declared_), excess));
        }
        result.push_back(rescaled(as_declared(declared_), rarer * excess));
        result.back().activity = cell_.activity().mean() / rarer;
        return result;
    }

    /// One loud transmitter would pass for the gain of all. Unset if none sets the slots' power.
    std::optional<Hypothesis> start_beneath_the_loud() const {
        constexpr double loud = 4;
        std::vector<double> powers;
        std::size_t with_loud = 0;
        for (const Lesson<Real>& lesson : lessons_) {
            powers.push_back(bulk_power(lesson.received));
            with_loud += lesson.power > loud * powers.back() ? 1 : 0;
        }
        const double excess = excess_of(median(powers));
        if (with_loud == 0 || !std::isnormal(excess)) {
            return std::nullopt;
        }
        Hypothesis start = rescaled(as_declared(declared_), is_near(excess) ? 1 : excess);
        start.remedies.interference = !options_.interference;
        return start;
    }

    static Correction mean_correction_of(const Fit& fit) {
        return mean_correction(fit.model.corrections, 0,
                               static_cast<Index>(fit.model.corrections.size()));
    }

    /// On a grid no model of a sender is exact, so far above the noise a few of them would fit
    /// better as interferers. A real one takes about T devices to explain.
    bool are_the_loud_devices() const {
        constexpr double most_left = 0.02; // an EVM of 10%, and as much noise
        const double noise =
            median(best_.model.noise_variance) * mean_correction_of(best_)[term::noise];
        return grid_of(cell_) != nullptr &&
               2 * *std::max_element(best_.active.begin(), best_.active.end()) <
                   static_cast<double>(cell_.pilot_length()) &&
               noise < most_left * lessons_[lessons_.size() * 3 / 4].power;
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
            const bool is_wider = trial.max_delay > before.max_delay ||
                                  trial.max_frequency_offset > before.max_frequency_offset;
            if (!fit ||
                gain(*fit, best_, HUGE_VAL) < (is_wider ? 1 : -1) * numbers_margin * samples_) {
                return;
            }
            best_ = *std::move(fit);
            start_ = start_from(best_);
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

    /// Likewise a few can all pass for interferers beside a real one, with only noise beneath. So
    /// on a grid a declared gain that finds devices goes before a lower one.
    void offer_beneath_the_loud(const Hypothesis& start) {
        if (grid_of(cell_) != nullptr && start.scale.front() < 1) {
            Hypothesis declared = rescaled(as_declared(declared_), 1);
            declared.remedies = start.remedies;
            if (Fit fit = fit_from(declared);
                median(fit.active) > 0.5 &&
                is_near(squared(mean_correction_of(fit)[term::strong_slope]))) {
                return offer(declared, std::move(fit), remedy_margin);
            }
        }
        offer(start, fit_from(start), remedy_margin);
    }

    void choose_start() {
        for (const Hypothesis& start : starts()) {
            offer(start, fit_from(start));
        }
        if (const auto start = start_beneath_the_loud(); start && !are_the_loud_devices()) {
            offer_beneath_the_loud(*start);
        }
        if (!declared_.has_uncertainty()) {
            Hypothesis noisy_estimates = start_;
            noisy_estimates.basis = UncertaintyBasis::constant;
            offer(noisy_estimates, fit_from(noisy_estimates));
        }
        start_ = start_from(best_);
    }

    /// Only the gain and the activity carry over. The rest may have bent to a fault that a remedy
    /// is about to explain.
    Hypothesis start_from(const Fit& fit) const {
        const double power =
            squared(median(fit.model.scale)) * std::pow(10.0, fit.sums.power_db.mean() / 10);
        Hypothesis start = rescaled(as_declared(declared_), is_near(power) ? 1 : power);
        start.basis = fit.model.basis;
        start.activity = fit.model.activity;
        return start;
    }

    /// Beyond 40 dB, the declared gain is not worth a try.
    static bool is_absurd(double power) { return power < 1e-4 || power > 1e4; }
    /// Within 3 dB, a start is as good as the truth.
    static bool is_near(double power) { return power > 0.5 && power < 2; }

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
        if (!best_.model.remedies.interference && are_the_loud_devices()) {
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
            start = start_from(*fit);
            if (next != Refinement::unused) {
                chosen = std::move(fit);
            }
        }
        if (!chosen || worth(remedy, *chosen, best_) < 1) {
            return false;
        }
        best_ = *std::move(chosen);
        start_ = start_from(best_);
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
        const bool may_stay = !is_absurd(excess_power()) || start_.scale.front() == 1;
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

    Hypothesis start_;
    Fit best_;
    double done_ = 0;
    int fits_left_ = 3 * fits_after_screening;
};

} // namespace grantfree::detail
