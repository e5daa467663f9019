// Expectation propagation has many fixed points where devices look alike, and a remedy adds more: a
// device's signal can pass for an interferer, or for a neighbour that has moved. So a slot in doubt
// is run again in another way, and the run with the most evidence is kept. Most slots need one run.
#pragma once

#include <grantfree/detect/detail/bayes/propagation.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

namespace grantfree::detail {

/// What a remedy must gain for each sample of a slot. A needless one gains up to about half of this
/// by soaking up the model's own errors, and a needed one several times as much.
inline constexpr double remedy_margin = 0.05;

template <class Real>
bool mistakes_devices_for_interferers(const BeamCell<Real>& cell) {
    constexpr double telling_csi = 0.44; // the known share at which λ is 0.75
    return cell.has_beams() || cell.pilot_length() > cell.antennas() ||
           cell.known_share() < telling_csi;
}

/// For a slot that has been loaded. keep() is called whenever the state holds the best run so far,
/// and returns that run's Assessment.
template <class Real>
class RunSearch {
public:
    /// @param expects_moves  moves have been seen in this cell, and are not a mere precaution
    RunSearch(PreparedCell<Real>& cell, RunState<Real>& run, FunctionRef<Assessment()> keep,
              bool expects_moves)
        : cell_(cell), run_(run), slot_(cell, run), keep_(keep), options_(run.options),
          samples_(static_cast<double>(cell.beams().antennas() * cell.beams().pilot_length())),
          has_look_alikes_(cell.beams().has_beams()), expects_moves_(expects_moves) {}

    void find_best() {
        RunPlan plan = first_plan();
        if (!options_.interference) {
            run_with_care(plan);
        } else if (mistakes_devices_for_interferers(cell_.beams())) {
            admit_interferers_one_by_one(plan);
        } else {
            admit_all_interferers(plan);
        }
        admit_moves_early();
        doubt_many_moves();
        tie_antennas();
    }

private:
    /// An undamped sweep can take a device's variance away at once, and a look-alike then claims
    /// its signal for good. From 0.7 to 0.85 prevents most of that; lower only costs sweeps.
    static constexpr double usual_damping = 0.75;
    /// For the slots that lock even so. Halving it again cures few more.
    static constexpr double slow_damping = 0.4;
    static constexpr double slow_sweeps = 2.5;
    /// Most slots that are just in doubt are sound, and need not wait for sites to fade. One that
    /// has locked must: with gains 40 dB apart, dropping them costs a tenth more misses.
    static constexpr double slow_remnant = 0.03;
    /// The misfit of a sound slot has a standard deviation of 1/√(MT).
    static constexpr double suspect_deviations = 3;

    /// Of T. Floods have had from T − 2 moved devices up, and half of T also bars real moves.
    static constexpr double flood_share = 0.75;

    /// Locked slots stay below this misfit. Above it the model is wrong, which no damping cures.
    static constexpr double hopeless_misfit = 4;

    /// With no interferer. The caller's own damping or blocks stay as they are.
    RunPlan first_plan() const {
        const bool is_free = options_.block_size == 0 && options_.damping == 1;
        RunPlan plan{has_look_alikes_ && is_free ? usual_damping : options_.damping, 0,
                     !has_look_alikes_ || expects_moves_};
        // A device that has moved is ruled out at first, although it has sent.
        plan.is_hurried = options_.damping == 1 && options_.moved_probability == 0;
        return plan;
    }

    /// Weak interferers are found only if they compete from the first sweep.
    void admit_all_interferers(RunPlan plan) {
        plan.most_interferers = cell_.beams().pilot_length();
        run(plan, options_.max_sweeps, 0);
        if (const Index found = run_.interferers.count(); found > 0) {
            plan.most_interferers = slot_.unmistakable_interferers();
            if (found > plan.most_interferers) {
                run(plan, options_.max_sweeps, 0);
            }
        }
    }

    void admit_interferers_one_by_one(RunPlan plan) {
        plan.most_interferers = slot_.unmistakable_interferers();
        run_with_care(plan);
        while (is_interferer_left_ && ++plan.most_interferers < cell_.beams().pilot_length() &&
               run(plan, options_.max_sweeps, remedy_margin * samples_)) {
        }
    }

    /// A slot whose misfit is high has locked, or devices have moved.
    void run_with_care(RunPlan plan) {
        run(plan, options_.max_sweeps, 0);
        if (is_in_doubt() && first_misfit_ < hopeless_misfit && options_.block_size == 0 &&
            plan.damping > slow_damping) {
            plan.damping = slow_damping;
            plan.is_second_opinion = true;
            plan.is_hurried = plan.is_hurried && !is_misfit_above(2 * suspect_deviations);
            plan.needless_remnant = slow_remnant;
            run(plan, slow_run_sweeps(), 0);
        }
    }

    /// Devices that have moved far above the noise mislead a run that holds moves back.
    void admit_moves_early() {
        if (is_in_doubt() && options_.moved_probability > 0 && !expects_moves_) {
            RunPlan plan = first_plan();
            plan.most_interferers = best_plan_.most_interferers;
            plan.allows_moves = plan.is_second_opinion = true;
            run(plan, options_.max_sweeps, remedy_margin * samples_);
        }
    }

    /// In a slot with far fewer senders than the prior expects, the first sweep silences all
    /// devices. The signal of one that has moved is then shared out among those that are visited
    /// next.
    /// Among look-alikes the first run is damped already, and moves from the start do harm.
    void doubt_many_moves() {
        if (has_many_moves_ && !has_look_alikes_ && options_.tolerance > 0 &&
            options_.block_size == 0 && best_plan_.damping > slow_damping) {
            RunPlan plan{slow_damping, best_plan_.most_interferers, true};
            plan.is_hurried = false;
            run(plan, slow_run_sweeps(), 0);
        }
    }

    /// Access points are often calibrated in themselves. A phase for each antenna then only fits
    /// the noise, and misses several times as many devices.
    void tie_antennas() {
        if (run_.has_phases() && options_.receiver_phase == ReceiverPhase::antenna &&
            cell_.beams().point_count() > 1 &&
            cell_.beams().point_count() < cell_.beams().antennas()) {
            RunPlan plan = best_plan_;
            plan.ties_antennas = true;
            run(plan, options_.max_sweeps, 0);
        }
    }

    int slow_run_sweeps() const {
        const double most = std::numeric_limits<int>::max();
        return static_cast<int>(std::min(slow_sweeps * options_.max_sweeps, most));
    }

    bool is_in_doubt() const {
        return has_look_alikes_ && options_.tolerance > 0 && is_misfit_above(suspect_deviations);
    }
    bool is_misfit_above(double deviations) const {
        return first_misfit_ > 1 + deviations / std::sqrt(samples_);
    }

    /// Returns whether it beat the best run by the margin. Moves that the plan holds back are
    /// allowed once it has converged, or for the last third of a fixed number of sweeps.
    bool run(const RunPlan& plan, int sweeps, double margin) {
        const bool holds_moves_back = !plan.allows_moves && options_.moved_probability > 0;
        const int reserved = holds_moves_back && options_.tolerance == 0 ? sweeps / 3 : 0;
        const double to_beat = best_evidence_ + margin;
        slot_.start(plan);
        if (!slot_.converge(sweeps - reserved, plan.is_second_opinion)) {
            slot_.allow_moves(true);
            return false;
        }
        const Assessment first = assess();
        const bool is_interferer_left =
            options_.interference && run_.interferers.is_one_left(cell_.beams(), run_.sites);
        bool is_best = reserved == 0 && offer(first, to_beat);
        slot_.allow_moves(true);
        if (holds_moves_back) {
            slot_.converge(options_.tolerance == 0 ? reserved : sweeps);
            is_best = offer(assess(), is_best ? first.evidence : to_beat) || is_best;
        }
        if (is_best) {
            best_plan_ = plan;
            best_plan_.is_second_opinion = false;
            first_misfit_ = first.misfit;
            is_interferer_left_ = is_interferer_left;
        }
        return is_best;
    }

    /// About T look-alikes that pass for moved can take up any slot, and the evidence then comes
    /// out too high. So many real moves would have left the first run with a hopeless misfit.
    bool is_flooded_with_moves() const {
        return has_look_alikes_ && plain_misfit_ < hopeless_misfit && are_moves_implausible() &&
               moved_devices() > flood_share * static_cast<double>(cell_.beams().pilot_length());
    }

    /// The first run is kept in any case, which one look at its devices does as well.
    Assessment assess() { return has_run_ ? slot_.assess() : keep(); }

    bool offer(const Assessment& assessment, double to_beat) {
        if (!has_run_) {
            plain_misfit_ = assessment.misfit;
        } else if (assessment.evidence > to_beat && !is_flooded_with_moves()) {
            keep();
        } else {
            return false;
        }
        best_evidence_ = assessment.evidence;
        has_many_moves_ = are_moves_implausible();
        return has_run_ = true;
    }

    Assessment keep() {
        run_.best_probability = run_.beliefs.probability;
        return keep_();
    }

    /// The expected number of senders that have moved.
    double moved_devices() const {
        return static_cast<double>(run_.beliefs.probability.dot(run_.beliefs.moved_if_active));
    }

    /// Whether several devices seem to have moved at once, and are a far larger share than the
    /// prior's.
    bool are_moves_implausible() const {
        if (options_.moved_probability == 0) {
            return false;
        }
        const double moved = moved_devices();
        const auto active = static_cast<double>(run_.beliefs.probability.sum());
        return moved > 1.5 && moved > (0.25 + options_.moved_probability) * active &&
               !cell_.whitened().with_csi.empty();
    }

    PreparedCell<Real>& cell_;
    RunState<Real>& run_;
    Propagation<Real> slot_;
    FunctionRef<Assessment()> keep_;
    const BayesOptions& options_;
    double samples_;
    bool has_look_alikes_;
    bool expects_moves_;

    double plain_misfit_ = 0; // of the first run

    // Of the best run:
    bool has_run_ = false;
    RunPlan best_plan_;
    double best_evidence_ = 0;
    double first_misfit_ = 0; // before it allowed the moves that it held back
    bool is_interferer_left_ = false;
    bool has_many_moves_ = false;
};

} // namespace grantfree::detail
