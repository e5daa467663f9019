// Runs a slot, and again as the table in reruns.hpp says. The run with the most evidence is kept.
#pragma once

#include <grantfree/detect/detail/bayes/propagation.hpp>
#include <grantfree/detect/detail/bayes/reruns.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

namespace grantfree::detail {

template <class Real>
bool has_poor_csi(const BeamCell<Real>& cell) {
    constexpr double telling_csi = 0.44; // the known share at which λ is 0.75
    return cell.known_share() < telling_csi;
}

template <class Real>
bool mistakes_devices_for_interferers(const BeamCell<Real>& cell) {
    return cell.has_beams() || cell.pilot_length() > cell.antennas() || has_poor_csi(cell);
}

/// For a slot that has been loaded. keep() is called whenever the state holds the best run so far,
/// and returns that run's Assessment.
template <class Real>
class RunSearch {
public:
    /// @param expects_moves  see Standing
    RunSearch(PreparedCell<Real>& cell, RunState<Real>& run, FunctionRef<Assessment()> keep,
              bool expects_moves, Deadline& deadline)
        : cell_(cell), run_(run), solver_(cell, run), keep_(keep), deadline_(deadline),
          options_(run.options), slot_(standing_of(cell, run, expects_moves)) {}

    /// Returns the sweeps of all runs together.
    double find_best() {
        if (is_rest_silent()) {
            keep();
            return run_.sweeps;
        }
        if (options_.interference) {
            slot_.unmistakable_interferers = solver_.unmistakable_interferers();
        }
        slot_.first = first_plan(slot_);
        run(slot_.first, options_.max_sweeps, 0);
        double sweeps = run_.sweeps;
        for (const Rerun& rule : reruns) {
            for (bool may_try = true; may_try && sweeps < sweep_budget(slot_) &&
                                      rule.is_due(slot_) && deadline_.allows_step();) {
                may_try = run(rule.plan(slot_), sweeps_for(rule), rule.margin * slot_.samples) &&
                          rule.repeats;
                sweeps += run_.sweeps;
            }
        }
        return sweeps;
    }

private:
    /// Once all senders have been taken out, a run from silence shows that in a sweep. If it finds
    /// one, its order has favoured that one over its look-alikes, and it does not count.
    bool is_rest_silent() {
        if (!slot_.is_rest || options_.block_size != 0 || options_.tolerance == 0) {
            return false;
        }
        RunPlan plan;
        plan.starts_silent = true;
        solver_.start(plan);
        Standing silent = slot_;
        silent.misfit = solver_.misfit();
        // The transmitters' own errors stay behind, and may double the noise. So may an interferer.
        constexpr double with_errors = 2;
        if (options_.interference ? silent.is_misfit_above(rerun::suspect_deviations)
                                  : silent.misfit > with_errors) {
            return false;
        }
        while (!run_.has_converged && run_.sweeps < options_.max_sweeps &&
               (run_.sweeps == 0 || !deadline_.has_stopped())) {
            solver_.converge(1, deadline_);
            if ((run_.beliefs.probability.array() > Real(0.5)).any()) {
                return false;
            }
        }
        return true;
    }

    /// Of T. Floods have had from T − 2 moved devices up, and half of T also bars real moves.
    static constexpr double flood_share = 0.75;

    static Standing standing_of(const PreparedCell<Real>& prepared, const RunState<Real>& run,
                                bool expects_moves) {
        const BeamCell<Real>& cell = prepared.beams();
        return {run.options,
                cell.pilot_length(),
                prepared.samples(),
                cell.has_beams(),
                expects_moves,
                run.has_phases() && run.options.receiver_phase == ReceiverPhase::antenna &&
                    cell.point_count() > 1 && cell.point_count() < cell.antennas(),
                run.options.interference && mistakes_devices_for_interferers(cell),
                run.cancelled.devices.count > 0};
    }

    int sweeps_for(const Rerun& rule) const {
        const double most = std::numeric_limits<int>::max();
        return static_cast<int>(std::min(rule.length * options_.max_sweeps, most));
    }

    /// Returns whether it beat the best run by the margin. Moves that the plan holds back are
    /// allowed once it has converged, or for the last third of a fixed number of sweeps.
    bool run(const RunPlan& plan, int sweeps, double margin) {
        const bool holds_moves_back = !plan.allows_moves && options_.moved_probability > 0;
        const int reserved = holds_moves_back && options_.tolerance == 0 ? sweeps / 3 : 0;
        const double to_beat = best_evidence_ + margin;
        solver_.start(plan);
        if (!solver_.converge(sweeps - reserved, deadline_, plan.is_second_opinion)) {
            solver_.allow_moves(true);
            return false;
        }
        const Assessment first = assess();
        const bool is_interferer_left =
            slot_.admits_interferers_singly && solver_.is_interferer_left();
        bool is_best = reserved == 0 && offer(first, to_beat);
        solver_.allow_moves(true);
        if (holds_moves_back) {
            solver_.converge(options_.tolerance == 0 ? reserved : sweeps, deadline_);
            is_best = offer(assess(), is_best ? first.evidence : to_beat) || is_best;
        }
        if (is_best) {
            slot_.best = plan;
            slot_.best.is_second_opinion = false;
            slot_.misfit = first.misfit;
            slot_.interferers = run_.interferer_count();
            slot_.may_be_shared_out =
                slot_.is_misfit_off(rerun::suspect_deviations) && has_few_without_csi();
            slot_.is_interferer_left = is_interferer_left;
        }
        return is_best;
    }

    /// About T look-alikes that pass for moved can take up any slot, and the evidence then comes
    /// out too high. So many real moves would have left the first run with a hopeless misfit.
    bool is_flooded_with_moves() const {
        return slot_.has_look_alikes && plain_misfit_ < hopeless_misfit &&
               are_moves_implausible() &&
               moved_devices() > flood_share * static_cast<double>(cell_.beams().pilot_length());
    }

    /// The first run is kept in any case, which one look at its devices does as well.
    Assessment assess() { return has_run_ ? solver_.assess() : keep(); }

    bool offer(const Assessment& assessment, double to_beat) {
        if (!has_run_) {
            plain_misfit_ = assessment.misfit;
        } else if (assessment.evidence > to_beat && !is_flooded_with_moves()) {
            keep();
        } else {
            return false;
        }
        best_evidence_ = assessment.evidence;
        slot_.has_many_moves = are_moves_implausible();
        return has_run_ = true;
    }

    Assessment keep() {
        run_.best_probability = run_.beliefs.probability;
        return keep_();
    }

    bool has_few_without_csi() const {
        const Index detected = (run_.best_probability.array() > Real(0.5)).count();
        return detected > 1 && detected <= 2 * slot_.pilot_length && has_poor_csi(cell_.beams());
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
    Propagation<Real> solver_;
    FunctionRef<Assessment()> keep_;
    Deadline& deadline_;
    const BayesOptions& options_;
    Standing slot_;
    bool has_run_ = false;
    double plain_misfit_ = 0; // of the first run
    double best_evidence_ = 0;
};

} // namespace grantfree::detail
