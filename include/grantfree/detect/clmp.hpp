/// @file
/// Covariance-learning matching pursuit (Marata, Ollila and Alves, arXiv 2405.02741): a baseline
/// that uses no CSI. From an empty set and C = σ²I, until the set holds the given count:
///
/// 1. Give each other device ML's step. With q = sᴴC⁻¹s and ρ = ‖sᴴC⁻¹Y‖²/(Mq) > 1, its variance
///    v = (ρ − 1)/q raises the log-likelihood by M(ρ − 1 − ln ρ).
/// 2. Add the device that raises it most, and its v s sᴴ to C.
///
/// It stops sooner if no device raises the likelihood. Several points add their likelihoods, with
/// one |γ| for all.
///
/// @code
/// ClmpDetector<double> detector(cell, {50});
/// ActivityMask active = detector.decide(detector.detect(received));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/baselines/amplitude_detector.hpp>
#include <grantfree/detect/detail/baselines/pursuit.hpp>
#include <grantfree/detect/detail/batch/rebuild.hpp>
#include <grantfree/detect/detail/ml/joint_amplitude.hpp>
#include <grantfree/detect/detection.hpp>

#include <vector>

namespace grantfree {

struct ClmpOptions {
    /// How many devices to choose. 0 is the number that Cell::activity expects.
    Index active_count = 0;
};

/// γ comes out real, and 0 for a device that was not chosen. `sweeps` counts the chosen ones.
template <class Real>
class ClmpDetector : public detail::AmplitudeDetector<ClmpDetector<Real>, Cell<Real>,
                                                      Detection<Real>, ClmpOptions> {
    using Base =
        detail::AmplitudeDetector<ClmpDetector<Real>, Cell<Real>, Detection<Real>, ClmpOptions>;
    friend Base;
    using Base::gamma_, Base::result_, Base::whitened;

public:
    explicit ClmpDetector(const Cell<Real>& cell, const ClmpOptions& options = {});

    /// The default decision for a result or a batch: the devices that it chose.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return result.score.array() > 0;
    }

private:
    void estimate(const detail::MatrixView& received);

    struct Step {
        Index device = -1;
        double amplitude = 0;
        double rise = 0;
    };

    /// Rounding can take q to 0 beside devices that are 140 dB above the noise.
    double precision(Index k, Index i) const { return std::max(pursuit_.precision(k, i), 1e-14); }

    Step best_step() {
        const auto& cell = whitened();
        Step best;
        for (const Index k : cell.visible) {
            // Most devices are ruled out by ρ − 1 − ln ρ ≤ (ρ − 1)²/2, with no logarithm.
            double bound = 0;
            for (Index i = 0; i < cell.point_count() && gamma_(k) == 0.0; ++i) {
                const auto antennas = static_cast<double>(cell.point(i).antennas);
                const double energy = pursuit_.energy(k, i);
                const double excess = std::max(0.0, energy / (antennas * precision(k, i)) - 1);
                bound += antennas * excess * excess / 2;
                terms_.data()[i] = {antennas, cell.link_gain(k, i) * energy, 0,
                                    cell.link_gain(k, i) * precision(k, i)};
            }
            if (bound > best.rise) {
                const Step step = step_for(k);
                best = step.rise > best.rise ? step : best;
            }
        }
        return best;
    }

    Step step_for(Index k) const {
        const detail::JointAmplitude likelihood(terms_.data(), static_cast<Index>(terms_.size()));
        const detail::PointTerms& only = terms_.front();
        const double amplitude =
            terms_.size() > 1
                ? likelihood.best_gamma(0).real()
                : std::sqrt(std::max(0.0, only.alpha / (only.antennas * only.delta) - 1) /
                            only.delta);
        return {k, amplitude, likelihood.value(amplitude)};
    }

    Index count_;
    detail::Pursuit<Real> pursuit_;
    std::vector<detail::PointTerms> terms_;
};

template <class Real>
ClmpDetector<Real>::ClmpDetector(const Cell<Real>& cell, const ClmpOptions& options)
    : Base(cell, options), count_(detail::pursuit_count(options.active_count, whitened().activity)),
      pursuit_(whitened(), true), terms_(static_cast<std::size_t>(cell.points())) {}

template <class Real>
void ClmpDetector<Real>::estimate(const detail::MatrixView& received) {
    const auto& cell = whitened();
    pursuit_.start(cell, received);
    gamma_.setZero();
    for (result_.sweeps = 0; result_.sweeps < count_; ++result_.sweeps) {
        const Step best = best_step();
        if (best.device < 0) {
            break;
        }
        gamma_(best.device) = best.amplitude;
        for (Index i = 0; i < cell.point_count(); ++i) {
            const double variance =
                cell.link_gain(best.device, i) * best.amplitude * best.amplitude;
            pursuit_.take(best.device, i, variance / (1 + variance * precision(best.device, i)));
        }
    }
    this->report_gamma();
}

/// It keeps the number of devices to choose.
template <class Real>
struct detail::Rebuild<ClmpDetector<Real>> {
    static ClmpDetector<Real> of(const ClmpDetector<Real>& detector,
                                 const CellChange<Real>& change) {
        return ClmpDetector<Real>(change(detector.cell()),
                                  {pursuit_count(detector.options().active_count,
                                                 whitened_of(detector.cell()).activity)});
    }
};

GRANTFREE_EXTERN_CLASS(ClmpDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
