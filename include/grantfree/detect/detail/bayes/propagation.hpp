// Expectation propagation on one slot: the solver. It holds nothing itself, and works on a prepared
// cell in a RunState.
#pragma once

#include <grantfree/detail/compiled.hpp>
#include <grantfree/detail/deadline.hpp>
#include <grantfree/detect/detail/bayes/run_state.hpp>

#include <algorithm>
#include <utility>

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
        : cell_(cell), whitened_(cell.whitened()), options_(run.options), run_(run) {}

    void load(const MatrixView& received) {
        cell_.expect_slot(received);
        if (std::exchange(run_.pilot_changes, cell_.pilot_changes()) != cell_.pilot_changes()) {
            for (Index band = 0; band < cell_.bands(); ++band) {
                run_.sites[band].reload_priors(cell_.beams(band));
            }
        }
        for (Index band = 0; band < cell_.bands(); ++band) {
            const WhitenedCell<Real>& part = cell_.whitened(band);
            part.whiten(cell_.columns_of(received, band).top(part.pilot_length),
                        run_.received[band]);
        }
        run_.cancelled = {};
    }

    /// Loads what is left of a slot, in beams and with the receiver's phases taken out. What
    /// `cancelled` points to must last until the runs have ended.
    void load_rest(const PerBand<SplitMatrix<Real>>& rest, const Cancelled<Real>& cancelled) {
        for (Index band = 0; band < cell_.bands(); ++band) {
            cell_.beams(band).slot_to_antennas(run_.received[band], rest[band]);
        }
        run_.cancelled = cancelled;
    }

    /// Those of the loaded slot. It ends the present run.
    Index unmistakable_interferers();

    /// Whether the residual has a direction that C does not account for.
    bool is_interferer_left() {
        for (Index band = 0; band < cell_.bands(); ++band) {
            if (run_.interferers[band].is_one_left(cell_.beams(band), run_.sites[band])) {
                return true;
            }
        }
        return false;
    }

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
    bool converge(int most, Deadline& deadline, bool gives_up = false) {
        run_.has_converged = false;
        for (int left = most; left > 0 && !run_.has_converged; --left) {
            left = deadline.allows_step() ? left : 1;
            const double change = sweep(left == 1);
            run_.has_converged = (run_.sweeps > 1 || run_.plan.starts_silent) &&
                                 change < options_.tolerance &&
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

    /// Of the sites as they stand.
    double misfit() {
        double total = 0;
        for (Index band = 0; band < cell_.bands(); ++band) {
            const BeamCell<Real>& beams = cell_.beams(band);
            total +=
                run_.sites[band].misfit(beams) *
                (static_cast<double>(beams.antennas() * beams.pilot_length()) / cell_.samples());
        }
        return total;
    }

    /// @param then  see SlotEvidence::of
    Assessment assess(FunctionRef<void(DeviceList)> then = {});

private:
    /// Runs whose probabilities are all this close end at the same fixed point.
    static constexpr double same_decision = 0.2;

    void restart() {
        for (Index band = 0; band < cell_.bands(); ++band) {
            if (run_.plan.starts_silent) {
                run_.sites[band].start_silent();
            } else {
                run_.sites[band].start();
            }
            if (run_.cancelled.devices.count > 0) {
                run_.sites[band].cancel(cell_.beams(band), run_.cancelled.devices,
                                        (*run_.cancelled.errors)[band]);
            }
            run_.interferers[band].start_run(run_.plan.most_interferers);
        }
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
            shift_for_mean(run_.prior_activity, whitened_.visible, run_.activity);
    }

    /// Real numbers that were fitted to the slot, not integrated over. Each costs the evidence 1.
    double fitted_values() const {
        Index of_interferers = 0;
        for (Index band = 0; band < cell_.bands(); ++band) {
            const BeamCell<Real>& beams = cell_.beams(band);
            of_interferers +=
                run_.interferers[band].count() * (2 * beams.pilot_length() + beams.group_count());
        }
        return static_cast<double>(of_interferers +
                                   (run_.has_phases() ? run_.phases.chains() - 1 : 0) +
                                   (options_.learn_activity ? 1 : 0));
    }

    /// Before a sweep: silences those that are ruled out, and estimates the interferers anew.
    /// Returns whether any of those waits; see Interferers::estimate.
    bool renew(bool is_settled) {
        const DeviceList ruled_out = run_.schedule.ruled_out(run_.sites[0], run_.beliefs);
        bool waits = false;
        for (Index band = 0; band < cell_.bands(); ++band) {
            const BeamCell<Real>& beams = cell_.beams(band);
            Sites<Real>& sites = run_.sites[band];
            run_.interferers[band].withdraw(sites);
            if (ruled_out.count > 0) {
                sites.silence(beams, ruled_out);
            }
            sites.refresh(beams);
            waits = (options_.interference &&
                     run_.interferers[band].estimate(beams, sites, is_settled)) ||
                    waits;
        }
        for (const Index k : ruled_out) {
            run_.beliefs.remnant(k) = 0;
        }
        return waits;
    }

    double visit(DeviceList list) {
        return run_.steps.visit(cell_, run_.sites, run_.beliefs, run_.rule, list,
                                run_.schedule.block_size());
    }

    PreparedCell<Real>& cell_;
    const WhitenedCell<Real>& whitened_;
    const BayesOptions& options_;
    RunState<Real>& run_;
};

template <class Real>
Index Propagation<Real>::unmistakable_interferers() {
    run_.plan = {};
    restart();
    Index most = 0;
    for (Index band = 0; band < cell_.bands(); ++band) {
        cell_.beams(band).slot_to_beams(run_.sites[band].residual(), run_.received[band]);
        most = std::max(most, run_.interferers[band].count_unmistakable(
                                  cell_.beams(band), run_.sites[band],
                                  cell_.whitened(band).largest_gain *
                                      std::pow(10.0, options_.power_range_db / 10)));
    }
    return most;
}

template <class Real>
void Propagation<Real>::start(const RunPlan& plan) {
    run_.plan = plan;
    restart();
    allow_moves(plan.allows_moves);
    if (run_.has_phases()) {
        Sites<Real>& sites = run_.sites[0];
        run_.turned = run_.received[0];
        if (options_.interference) {
            cell_.beams().slot_to_beams(sites.residual(), run_.turned);
            run_.interferers[0].estimate(cell_.beams(), sites, false);
        }
        run_.phases.align(whitened_, cell_.beams(), sites, run_.turned,
                          options_.receiver_phase == ReceiverPhase::antenna && !plan.ties_antennas);
    }
    for (Index band = 0; band < cell_.bands(); ++band) {
        cell_.beams(band).slot_to_beams(run_.sites[band].residual(),
                                        run_.has_phases() ? run_.turned : run_.received[band]);
    }
    run_.sweeps = 0;
    run_.has_converged = false;
    run_.is_settled = false;
    run_.order.start_slot(whitened_.visible);
    run_.schedule.start_run(plan);
    run_.rule = {plan.damping, 0, run_.schedule.negligible_log_odds(), plan.faded_site};
    // Invisible devices keep their prior.
    Beliefs<Real>& beliefs = run_.beliefs;
    beliefs.log_odds = beliefs.prior_log_odds;
    beliefs.probability = run_.prior_activity.template cast<Real>();
    for (const Index k : run_.cancelled.devices) {
        beliefs.probability(k) = 0;
    }
    beliefs.remnant.setConstant(plan.starts_silent ? 0 : 1);
    if (plan.starts_silent) {
        for (const Index k : whitened_.visible) {
            beliefs.probability(k) = 0;
        }
    }
    run_.activity = run_.prior_activity.mean();
}

template <class Real>
double Propagation<Real>::sweep(bool is_last) {
    Schedule& schedule = run_.schedule;
    if (options_.learn_activity && run_.sweeps > 0) {
        learn_activity();
    }
    if (run_.has_phases() && run_.sweeps > 0) {
        run_.phases.update(whitened_, cell_.beams(), run_.sites[0], run_.turned);
    }
    const bool waits = renew(run_.is_settled || is_last);
    run_.rule.damping = schedule.damping();
    schedule.start_sweep(run_.order.next_order(), run_.sites[0]);
    double change = visit(schedule.live());
    ++run_.sweeps;
    run_.is_settled = run_.is_settled || change < 0.05 || run_.sweeps >= 8;
    if (waits) {
        change = std::max(change, options_.tolerance);
    }
    const double expected = waits ? change : schedule.change_left(change);
    const bool might_be_last = run_.plan.ends_by_tolerance && expected < options_.tolerance;
    const bool visits_silent = is_last || might_be_last || schedule.are_silent_due();
    const double of_silent = visits_silent ? visit(schedule.silent()) : 0;
    schedule.end_sweep(std::max(change, of_silent), visits_silent);
    return std::max(expected, of_silent);
}

template <class Real>
Assessment Propagation<Real>::assess(FunctionRef<void(DeviceList)> then) {
    const double misfit = this->misfit();
    return {misfit, run_.evidence.of(cell_, run_.sites, run_.steps, run_.beliefs, whitened_.visible,
                                     run_.rule.prior_shift, misfit, then) -
                        fitted_values()};
}

GRANTFREE_EXTERN(class Propagation<double>)

} // namespace grantfree::detail
