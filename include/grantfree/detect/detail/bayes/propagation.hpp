// Expectation propagation on one slot: the solver. It holds nothing itself, and works on a prepared
// cell in a RunState.
#pragma once

#include <grantfree/detail/compiled.hpp>
#include <grantfree/detect/detail/bayes/run_state.hpp>

#include <algorithm>

namespace grantfree::detail {

/// How well the sites explain the slot.
struct Assessment {
    double misfit = 0;
    double evidence = 0;
};

template <class Real>
class Propagation {
public:
    /// `run` has been prepared for the cell.
    Propagation(PreparedCell<Real>& cell, RunState<Real>& run)
        : whitened_(cell.whitened()), beams_(cell.beams()), options_(run.options), run_(run) {}

    void load(const MatrixView& received) {
        whitened_.whiten(received, run_.received);
        run_.cancelled = {};
    }

    /// Loads what is left of a slot, in beams and with the receiver's phases taken out. What
    /// `cancelled` points to must last until the runs have ended.
    void load_rest(const SplitMatrix<Real>& rest, const Cancelled<Real>& cancelled) {
        beams_.slot_to_antennas(run_.received, rest);
        run_.cancelled = cancelled;
    }

    /// Those of the loaded slot. It ends the present run.
    Index unmistakable_interferers();

    /// Starts a run of the loaded slot from the prior.
    void start(const RunPlan& plan);

    /// Every run must end with them allowed; see ActivityPosterior::allow_moves.
    void allow_moves(bool allowed) {
        if (allowed != run_.allows_moves && options_.moved_probability > 0) {
            run_.steps.allow_moves(allowed);
        }
        run_.allows_moves = allowed;
    }

    /// Sweeps until the tolerance is met, at most so many more times. Returns false if it has given
    /// up, since the run has come to the decisions of the best one.
    bool converge(int most, bool gives_up = false) {
        run_.has_converged = false;
        for (int left = most; left > 0 && !run_.has_converged; --left) {
            const double change = sweep(left == 1);
            run_.has_converged = run_.sweeps > 1 && change < options_.tolerance &&
                                 run_.schedule.prior_left() < options_.tolerance;
            if (gives_up && run_.sweeps > 1 &&
                (run_.beliefs.probability - run_.best_probability).cwiseAbs().maxCoeff() <
                    Real(same_decision)) {
                return false;
            }
        }
        return true;
    }

    /// Returns the largest change that is still to be expected. A sweep that is the last, or might
    /// be, visits every device.
    double sweep(bool is_last);

    /// @param then  see SlotEvidence::of
    Assessment assess(FunctionRef<void(DeviceList)> then = {});

private:
    /// Runs whose probabilities are all this close end at the same fixed point.
    static constexpr double same_decision = 0.2;

    void restart(Index most_interferers) {
        run_.sites.start();
        if (run_.cancelled.devices.count > 0) {
            run_.sites.cancel(beams_, run_.cancelled);
        }
        run_.interferers.start_run(most_interferers);
    }

    /// One EM step: shifts all prior log-odds so that the mean prior meets the mean posterior.
    void learn_activity() {
        double posterior = 0;
        for (const Index k : whitened_.visible) {
            posterior += static_cast<double>(run_.beliefs.probability(k));
        }
        // Half a device either way keeps an empty or a full slot from locking the rate.
        run_.activity = (posterior + 0.5) / (static_cast<double>(whitened_.visible.size()) + 1);
        run_.rule.prior_shift =
            shift_for_mean(whitened_.activity, whitened_.visible, run_.activity);
    }

    /// Real numbers that were fitted to the slot, not integrated over. Each costs the evidence 1.
    double fitted_values() const {
        const Index of_interferer = 2 * beams_.pilot_length() + beams_.group_count();
        return static_cast<double>(run_.interferers.count() * of_interferer +
                                   (run_.has_phases() ? run_.phases.chains() - 1 : 0) +
                                   (options_.learn_activity ? 1 : 0));
    }

    void silence(DeviceList list) {
        if (list.count > 0) {
            run_.sites.silence(beams_, list);
        }
        for (const Index k : list) {
            run_.beliefs.remnant(k) = 0;
        }
    }

    double visit(DeviceList list) {
        return run_.steps.visit(beams_, run_.sites, run_.beliefs, run_.rule, list,
                                run_.schedule.block_size());
    }

    const WhitenedCell<Real>& whitened_;
    BeamCell<Real>& beams_;
    const BayesOptions& options_;
    RunState<Real>& run_;
};

template <class Real>
Index Propagation<Real>::unmistakable_interferers() {
    restart(0);
    beams_.slot_to_beams(run_.sites.residual(), run_.received);
    return run_.interferers.count_unmistakable(
        beams_, run_.sites, whitened_.largest_gain * std::pow(10.0, options_.power_range_db / 10));
}

template <class Real>
void Propagation<Real>::start(const RunPlan& plan) {
    Sites<Real>& sites = run_.sites;
    restart(plan.most_interferers);
    allow_moves(plan.allows_moves);
    if (run_.has_phases()) {
        run_.turned = run_.received;
        if (options_.interference) {
            beams_.slot_to_beams(sites.residual(), run_.turned);
            run_.interferers.estimate(beams_, sites, false);
        }
        run_.phases.align(whitened_, beams_, sites, run_.turned,
                          options_.receiver_phase == ReceiverPhase::antenna && !plan.ties_antennas);
    }
    beams_.slot_to_beams(sites.residual(), run_.has_phases() ? run_.turned : run_.received);
    run_.sweeps = 0;
    run_.is_settled = false;
    run_.order.start_slot(whitened_.visible);
    run_.schedule.start_run(plan);
    run_.rule = {plan.damping, 0, run_.schedule.negligible_log_odds()};
    // Invisible devices keep their prior.
    Beliefs<Real>& beliefs = run_.beliefs;
    beliefs.log_odds = beliefs.prior_log_odds;
    beliefs.probability = whitened_.activity.template cast<Real>();
    for (const Index k : run_.cancelled.devices) {
        beliefs.probability(k) = 0;
    }
    beliefs.remnant.setOnes();
    run_.activity = whitened_.activity.mean();
}

template <class Real>
double Propagation<Real>::sweep(bool is_last) {
    Sites<Real>& sites = run_.sites;
    Schedule& schedule = run_.schedule;
    if (options_.learn_activity && run_.sweeps > 0) {
        learn_activity();
    }
    if (run_.has_phases() && run_.sweeps > 0) {
        run_.phases.update(whitened_, beams_, sites, run_.turned);
    }
    run_.interferers.withdraw(sites);
    silence(schedule.ruled_out(sites, run_.beliefs));
    sites.refresh(beams_);
    const bool waits = options_.interference &&
                       run_.interferers.estimate(beams_, sites, run_.is_settled || is_last);
    run_.rule.damping = schedule.damping();
    schedule.start_sweep(run_.order.next_order(), sites);
    double change = visit(schedule.live());
    ++run_.sweeps;
    run_.is_settled = run_.is_settled || change < 0.05 || run_.sweeps >= 8;
    if (waits) {
        change = std::max(change, options_.tolerance);
    }
    const double expected = waits ? change : schedule.change_left(change);
    const bool visits_silent =
        is_last || expected < options_.tolerance || schedule.are_silent_due();
    const double of_silent = visits_silent ? visit(schedule.silent()) : 0;
    schedule.end_sweep(std::max(change, of_silent), visits_silent);
    return std::max(expected, of_silent);
}

template <class Real>
Assessment Propagation<Real>::assess(FunctionRef<void(DeviceList)> then) {
    const double misfit = run_.sites.misfit(beams_);
    return {misfit, run_.evidence.of(beams_, run_.sites, run_.steps, run_.beliefs,
                                     whitened_.visible, run_.rule.prior_shift, misfit, then) -
                        fitted_values()};
}

GRANTFREE_EXTERN(class Propagation<double>)

} // namespace grantfree::detail
