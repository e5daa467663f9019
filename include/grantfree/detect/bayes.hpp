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

#include <cstdint>
#include <memory>
#include <optional>
#include <type_traits>

namespace grantfree {

template <class Real>
class PacketReceiver;

/// Prepare one per cell and thread; detect() then allocates nothing.
template <class Real>
class BayesDetector {
public:
    explicit BayesDetector(const Cell<Real>& cell, const BayesOptions& options = {})
        : BayesDetector(cell, options, cell, {}, false) {}

    /// Takes new CSI, or other devices, in O(K(M + T²)), or O(K(M² + T²)) with beams. The beams are
    /// kept while the power in each stays within 10%, so results can differ slightly from those of
    /// a new detector.
    void set_cell(const Cell<Real>& cell) { set_cell(cell, cell, {}); }

    /// @param received  Y, T×M
    template <class Received>
    const BayesDetection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        return engine_.detect(received, KnownChannels{cell_});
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

    const Cell<Real>& cell() const { return cell_; }
    const BayesOptions& options() const { return engine_.options(); }

protected:
    /// Works on `declared` with corrections. `cell` is the nearest that a cell comes to that.
    BayesDetector(const Cell<Real>& cell, const BayesOptions& options, const Cell<Real>& declared,
                  const detail::Corrections& corrections, bool expects_moves)
        : cell_(cell), declared_(declared), engine_(detail::checked(options), expects_moves) {
        set_cell(cell, declared, corrections);
    }

private:
    friend struct detail::Rebuild<BayesDetector>;
    friend class PacketReceiver<Real>;

    struct KnownChannels {
        const Cell<Real>& cell;

        void operator()(detail::DeviceList list, BayesDetection<Real>& result) const {
            for (Index m = 0; m < cell.antennas(); ++m) {
                const std::complex<Real>* known = &cell.known_channel()(0, m);
                std::complex<Real>* estimates = &result.channel(0, m);
                for (Index j = 0; j < list.count; ++j) {
                    estimates[list.devices[j]] = known[list.devices[j]];
                }
            }
            for (Index j = 0; j < list.count; ++j) {
                result.channel_variance.row(list.devices[j]) =
                    cell.uncertainty().row(list.devices[j]).cwiseAbs2();
            }
        }
    };

    void set_cell(const Cell<Real>& cell, const Cell<Real>& declared,
                  const detail::Corrections& corrections) {
        if (detail::needs_double(whitened_of(cell), options().power_range_db)) {
            engine_.set_cell(std::make_shared<const detail::WhitenedCell<double>>(
                                 detail::CellAccess::values(declared)),
                             corrections, cell);
        } else {
            engine_.set_cell(detail::CellAccess::shared<Real>(declared), corrections, cell);
        }
        cell_ = cell;
        declared_ = declared;
        corrections_ = corrections;
    }

    Cell<Real> cell_;
    Cell<Real> declared_;
    detail::Corrections corrections_;
    detail::BayesEngine<Real, BayesOptions, BayesDetection<Real>> engine_;
};

template <class Real>
struct detail::Rebuild<BayesDetector<Real>> {
    static BayesDetector<Real> of(const BayesDetector<Real>& detector,
                                  const CellChange<Real>& change) {
        const Cell<Real> declared = change(detector.declared_);
        return {detector.corrections_.empty() ? declared : change(detector.cell_),
                detector.options(), declared, detector.corrections_,
                detector.engine_.expects_moves()};
    }
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
