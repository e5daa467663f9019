// One slot's run as learning needs it, in a cell of one subband: the model changes between its
// sweeps.
#pragma once

#include <grantfree/detect/detail/bayes/run_search.hpp>
#include <grantfree/learn/detail/slot_summer.hpp>
#include <grantfree/model/cell.hpp>

namespace grantfree::detail {

/// A misfit this many times the usual one is not to be trusted.
inline constexpr double outlying_misfit = 2;

/// Where much is left unexplained, every device claims it, and the evidence counts it many times.
inline double trusted_evidence(double evidence, double misfit, double samples) {
    return evidence - samples * std::max(misfit - outlying_misfit, 0.0);
}

/// It works on a cell that other slots use between its calls.
template <class Real>
class LessonRun {
public:
    LessonRun(const PreparedCell<Real>& cell, const BayesOptions& options) : run_(options) {
        run_.prepare(cell);
    }

    void start(PreparedCell<Real>& cell, const MatrixView& received) {
        Propagation<Real> solver(cell, run_);
        solver.load(received);
        RunPlan plan{damping};
        plan.ends_by_tolerance = false;
        if (!cell.beams().has_beams()) {
            plan.faded_site = faded_without_look_alikes;
        }
        if (run_.options.interference) {
            plan.most_interferers = mistakes_devices_for_interferers(cell.beams())
                                        ? std::max<Index>(solver.unmistakable_interferers(), 1)
                                        : cell.beams().pilot_length();
        }
        solver.start(plan);
    }

    /// Before the first sweep: the slot's energy within a group.
    double received_energy(const BeamCell<Real>& cell, Index group) const {
        return energy_within(run_.sites[0].residual(), cell, group);
    }

    /// For the signal that signatures leave out, in the cell's whitened units.
    double added_noise(Index group) const { return run_.sites[0].covariances().added_noise(group); }

    /// The cell has the latest corrections.
    void sweep(PreparedCell<Real>& cell, double prior_shift, bool is_last) {
        // Or the noise would be learnt beside what the slopes lose at the start's gain.
        if (cell.grid() != nullptr) {
            run_.sites[0].reload_lost_signal(cell.beams());
        }
        run_.sites[0].reload_noise(cell.beams());
        run_.rule.prior_shift = prior_shift;
        Propagation<Real>(cell, run_).sweep(is_last);
    }

    /// @param cell  of the last sweep: `declared` with these corrections
    SlotSums sums(const PreparedCell<Real>& cell, const BeamCell<Real>& declared,
                  const Corrections& corrections) {
        return SlotSummer<Real>(cell, run_, declared, corrections).sum(cell.whitened().visible);
    }

    double trusted_evidence(PreparedCell<Real>& cell) {
        const Assessment assessment = Propagation<Real>(cell, run_).assess();
        return detail::trusted_evidence(assessment.evidence, assessment.misfit, cell.samples());
    }

private:
    /// Enough for correlated channels, and it lets the sites follow the changing model.
    static constexpr double damping = 0.7;
    /// After three sweeps. Most of the time goes to devices whose sites only fade.
    static constexpr double faded_without_look_alikes = 0.03;

    RunState<Real> run_;
};

} // namespace grantfree::detail
