// The Bayesian detector's room for one slot, in one precision. Propagation works in it.
#pragma once

#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/detail/cell/prior_shift.hpp>
#include <grantfree/detect/bayes_options.hpp>
#include <grantfree/detect/detail/bayes/interferers.hpp>
#include <grantfree/detect/detail/bayes/receiver_phases.hpp>
#include <grantfree/detect/detail/bayes/schedule.hpp>
#include <grantfree/detect/detail/bayes/slot_evidence.hpp>

namespace grantfree::detail {

inline Preparation preparation_for(const BayesOptions& options) {
    return {{options.beams, options.beam_width_db},
            options.strongest_points,
            options.error_shape,
            true};
}

template <class Real>
struct RunState {
    explicit RunState(const BayesOptions& given)
        : options(given), order(given.order == Order::random, given.seed, 0),
          steps(ActivityPosterior<Real>(given.power_range_db,
                                        power_level_count(given.power_range_db, given.power_levels),
                                        given.moved_probability)) {}

    void prepare(const PreparedCell<Real>& cell);

    /// Takes these chances of sending in place of the cell's.
    void expect(const PreparedCell<Real>& cell, const Vector<double>& chances);

    /// In the subband that has the most.
    Index interferer_count() const {
        Index most = 0;
        for (const Interferers<Real>& found : interferers) {
            most = std::max(most, found.count());
        }
        return most;
    }

    /// What is left of a slot has had them taken out.
    bool has_phases() const {
        return options.receiver_phase != ReceiverPhase::known && cancelled.devices.count == 0;
    }

    BayesOptions options;
    Vector<Double<Real>> prior_activity;

    // The slot.
    Index pilot_changes = 0; // of the cell, when the priors were summed
    PerBand<SplitMatrix<Real>> received;
    SplitMatrix<Real> turned; // by the receiver phases
    Cancelled<Real> cancelled;
    Vector<Real> best_probability; // in its best run so far

    // The run.
    RunPlan plan;
    VisitPlan order;
    Schedule schedule;
    StepRule rule;
    BlockSweep<Real> steps;
    PerBand<Sites<Real>> sites;
    Beliefs<Real> beliefs;
    PerBand<Interferers<Real>> interferers;
    ReceiverPhases<Real> phases;
    SlotEvidence<Real> evidence;
    int sweeps = 0;
    bool is_settled = false; // the devices have had their chance to claim the slot
    bool has_converged = false;
    bool allows_moves = true;
    double activity = 0;
};

template <class Real>
void RunState<Real>::prepare(const PreparedCell<Real>& cell) {
    const WhitenedCell<Real>& source = cell.whitened();
    const BeamCell<Real>& beams = cell.beams();
    pilot_changes = cell.pilot_changes();
    cancelled = {};
    order.prepare(source);
    schedule.prepare(beams, options.block_size, options.tolerance);
    steps.prepare(cell);
    evidence.prepare(cell);
    sites.resize(cell.bands());
    received.resize(cell.bands());
    interferers.resize(cell.bands());
    for (Index band = 0; band < cell.bands(); ++band) {
        const WhitenedCell<Real>& part = cell.whitened(band);
        sites[band].prepare(cell.beams(band), schedule.largest_block());
        received[band].reset(part.pilot_length, part.channel.width());
        if (options.interference) {
            // On a grid any sender fits its model only nearly.
            const bool may_misfit = options.moved_probability > 0 || cell.grid() != nullptr;
            interferers[band].prepare(
                cell.beams(band), may_misfit ? part.median_power(false) * steps.mean_power() : 0);
        }
    }
    turned = received[0];
    expect(cell, source.activity);
    beliefs.log_odds.setZero(source.devices);
    beliefs.probability.setZero(source.devices);
    beliefs.gamma.setZero(source.devices);
    beliefs.moved_if_active.setZero(source.devices);
    beliefs.remnant.setOnes(source.devices);
    best_probability.setZero(source.devices);

    if (has_phases()) {
        phases.prepare(source, beams, options.receiver_phase == ReceiverPhase::antenna);
    }
}

template <class Real>
void RunState<Real>::expect(const PreparedCell<Real>& cell, const Vector<double>& chances) {
    prior_activity = chances;
    for (Index band = 0; band < cell.bands(); ++band) {
        sites[band].expect(cell.beams(band), prior_activity, steps.mean_power());
    }
    // No evidence outweighs a prior of 0 or 1.
    beliefs.prior_log_odds = prior_activity.unaryExpr([](double p) {
        return static_cast<Real>(is_certain(p) ? std::copysign(1e30, p - 0.5) : logit(p));
    });
    evidence.forget_priors();
}

GRANTFREE_EXTERN(struct RunState<double>)

} // namespace grantfree::detail
