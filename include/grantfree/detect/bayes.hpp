/// @file
/// Bayesian activity detection by expectation propagation, for one cell or a cell-free network.
/// Unlike ML it uses that most devices are silent and that an active one has a known power.
///
/// The prior of each device's row x = γh is approximated by a Gaussian factor, its site, with a
/// mean m and a variance v. The sites give the residual R = Y − Σ s m and its covariance
/// C = σ²I + Σ v s sᴴ. A sweep visits blocks of devices:
///
/// 1. Take the sites out. A device's cavity is r = x + CN(0, τI), with q = sᴴC⁻¹s,
///    τ = 1/q − v and r = m + sᴴC⁻¹R/q.
/// 2. Weigh r against the prior: silent, or active with an unknown phase.
/// 3. Put the sites back, so that they give the same posterior mean and variance.
/// 4. Apply the block's changes to R and C.
///
/// BlockSweep::visit in detect/detail/bayes/block_sweep.hpp is that loop.
/// On correlated antennas this runs in the eigenbeams of the known channels, with one v and C for
/// each group of beams. Where the cell has Offsets, step 2 mixes over the device's signatures. A
/// slot that fits badly is run again, and the run with the most evidence is kept.
///
/// @code
/// BayesOptions options;
/// options.power_range_db = 3;
/// BayesDetector<double> detector(cell, options);
/// const BayesDetection<double>& result = detector.detect(received);
/// ActivityMask active = detector.decide(result);   // result.probability is at least 1/2
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/bayes_options.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/batch/rebuild.hpp>
#include <grantfree/detect/detail/bayes/engine.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/model/cell.hpp>

#include <utility>

namespace grantfree {

/// Prepare one per cell and thread; detect() then allocates nothing.
template <class Real>
class BayesDetector {
public:
    explicit BayesDetector(const Cell<Real>& cell, const BayesOptions& options = {})
        : engine_({cell}, options) {}

    /// Takes new CSI, or other devices, in O(K(M + T²)), or O(K(M² + T²)) with beams. The beams are
    /// kept while the power in each stays within 10%, so results can differ slightly from those of
    /// a new detector.
    void set_cell(const Cell<Real>& cell) { engine_.set_cell({cell}); }

    /// @param received  Y, T×M
    template <class Received>
    const BayesDetection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        return engine_.detect(detail::view_of(received));
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    BayesDetection<Real> detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    /// The default decision for a result or a batch: active when that is more likely than not.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return grantfree::decide(result.score, 0);
    }

    const Cell<Real>& cell() const { return engine_.cell(); }
    const BayesOptions& options() const { return engine_.options(); }

    /// @cond
    using TakesSlotNumbers = void;
    explicit BayesDetector(detail::BayesEngine<Real>&& engine) : engine_(std::move(engine)) {}
    explicit operator const detail::BayesEngine<Real>&() const { return engine_; }
    /// @endcond

private:
    detail::BayesEngine<Real> engine_;
};

namespace detail {

template <class Real>
const BayesEngine<Real>& engine_of(const BayesDetector<Real>& detector) {
    return detector.operator const BayesEngine<Real>&();
}

template <class Real>
struct Rebuild<BayesDetector<Real>> {
    static BayesDetector<Real> of(const BayesDetector<Real>& detector,
                                  const CellChange<Real>& change) {
        return BayesDetector<Real>(engine_of(detector).rebuilt(change));
    }
};

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
