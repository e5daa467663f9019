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

template <class Real>
class LessonRun {
public:
    LessonRun(const Cell<Real>& cell, const BayesOptions& options) : run_(options) {
        cell_.prepare(CellAccess::bands<Real>(cell), preparation_for(options));
        run_.prepare(cell_);
    }

    /// With the corrections of the last sweep.
    const BeamCell<Real>& cell() const { return cell_.beams(); }

    void start(const MatrixView& received) {
        Propagation<Real> solver(cell_, run_);
        solver.load(received);
        RunPlan plan{damping};
        if (run_.options.interference) {
            plan.most_interferers = mistakes_devices_for_interferers(cell())
                                        ? std::max<Index>(solver.unmistakable_interferers(), 1)
                                        : cell().pilot_length();
        }
        solver.start(plan);
    }

    /// Before the first sweep: the slot's energy within a group.
    double received_energy(Index group) const {
        return energy_within(run_.sites[0].residual(), cell(), group);
    }

    /// For the signal that signatures leave out, in the cell's whitened units.
    double added_noise(Index group) const { return run_.sites[0].covariances().added_noise(group); }

    void sweep(const BeamCell<Real>& declared, const Corrections& corrections, double prior_shift,
               bool is_last) {
        cell_.beams().correct(declared, corrections);
        // Or the noise would be learnt beside what the slopes lose at the start's gain.
        if (cell_.grid() != nullptr) {
            run_.sites[0].reload_lost_signal(cell());
        }
        run_.sites[0].reload_noise(cell());
        run_.rule.prior_shift = prior_shift;
        Propagation<Real>(cell_, run_).sweep(is_last);
    }

    /// The arguments are those of the last sweep.
    SlotSums sums(const BeamCell<Real>& declared, const Corrections& corrections) {
        return SlotSummer<Real>(cell_, run_, declared, corrections).sum(cell_.whitened().visible);
    }

    double trusted_evidence() {
        const Assessment assessment = Propagation<Real>(cell_, run_).assess();
        const auto samples = static_cast<double>(cell().antennas() * cell().pilot_length());
        return detail::trusted_evidence(assessment.evidence, assessment.misfit, samples);
    }

private:
    /// Enough for correlated channels, and it lets the sites follow the changing model.
    static constexpr double damping = 0.7;

    PreparedCell<Real> cell_;
    RunState<Real> run_;
};

} // namespace grantfree::detail
