/// @file
/// Approximate message passing for several antennas (MMV-AMP; Liu and Yu, IEEE Trans. Signal
/// Process. 2018). Its rule η is the Bayesian detector's, so it also takes partial CSI. With
/// unit-norm pilots, from x = 0 and Z = Y, each sweep sets
///
///     τ = ‖Z‖²/(TM)      r = x + SᴴZ      x ← η(r)      Z ← Y − Sx + (K/T) Z · mean η′
///
/// where η′ is a device's posterior variance over τ. It is derived for many independent pilot
/// symbols and white channels, and may diverge otherwise.
///
/// @code
/// AmpDetector<double> detector(cell);
/// const AmpDetection<double>& result = detector.detect(received);
/// if (result.status != Status::diverged) {
///     ActivityMask active = detector.decide(result);
/// }
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/baselines/row_denoiser.hpp>
#include <grantfree/detect/detection.hpp>

namespace grantfree {

struct AmpOptions {
    /// At least 1.
    int max_sweeps = 50;
    /// Stop after a sweep in which no probability changed by this much, and τ by less than this
    /// share. 0 runs exactly max_sweeps.
    double tolerance = 1e-3;
    /// The share of each step of x and Z that is taken, above 0 and at most 1.
    double damping = 0.7;
    /// As in BayesOptions.
    double power_range_db = 0;
};

/// `score` is the log-odds of activity. The status is `diverged` once τ is four times what it was
/// at the start; the result is then that of the sweep with the least τ.
template <class Real>
struct AmpDetection : Detection<Real> {
    /// τ at each point, in the units of the noise variance.
    Vector<Real> effective_noise;
};

template <class Real>
class AmpDetector {
    using Work = detail::Double<Real>;

public:
    explicit AmpDetector(const Cell<Real>& cell, const AmpOptions& options = {});

    /// @param received  Y, T×M
    template <class Received>
    const AmpDetection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        return estimate(detail::view_of(received));
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    AmpDetection<Real> detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    /// The default decision for a result or a batch: active when that is more likely than not.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return grantfree::decide(result.score, 0);
    }

    const Cell<Real>& cell() const { return cell_; }
    const AmpOptions& options() const { return options_; }

private:
    static const AmpOptions& checked(const AmpOptions& options) {
        detail::require_at_least("max_sweeps", options.max_sweeps, 1);
        detail::require("tolerance", options.tolerance, detail::non_negative);
        detail::require("damping", options.damping, detail::above_zero_to_one);
        detail::require("power_range_db", options.power_range_db, detail::spread_in_db);
        return options;
    }

    const AmpDetection<Real>& estimate(const detail::MatrixView& received);

    const detail::WhitenedCell<Real>& whitened() const {
        return detail::CellAccess::whitened(cell_);
    }
    Index width() const { return whitened().channel.width(); }

    /// τ at a point. It is kept above 0 for a slot without noise.
    double noise_at(const detail::Point& point) const {
        double energy = 0;
        for (Index t = 0; t < cell_.pilot_length(); ++t) {
            const auto row = residual_.at(t, point.column);
            energy += detail::correlate<Real>(row, row, point.width).energy;
        }
        return std::max(energy / static_cast<double>(cell_.pilot_length() * point.antennas), 0.01);
    }

    /// The geometric mean of τ over the points.
    double residual_level() const {
        double total = 0;
        for (const detail::Point& point : whitened().points) {
            total += std::log(noise_at(point));
        }
        return std::exp(total / static_cast<double>(cell_.points()));
    }

    double measure_noise() {
        for (Index i = 0; i < cell_.points(); ++i) {
            noise_(i) = noise_at(whitened().point(i));
        }
        return residual_level();
    }

    /// Leaves η(r) in rows_.
    double denoise() {
        detail::multiply<detail::Product::assign>(rows_.at(), whitened().pilots.at(),
                                                  residual_.at(), cell_.devices(),
                                                  cell_.pilot_length(), width());
        for (Index k = 0; k < cell_.devices(); ++k) {
            detail::add_row<Real>(rows_.at(k), 1, estimate_.at(k), width());
        }
        return denoiser_.apply(whitened(), noise_, rows_);
    }

    void step() {
        const Index length = cell_.pilot_length();
        const double share = options_.damping;
        next_residual_ = slot_;
        detail::multiply<detail::Product::subtract_adjoint>(next_residual_.at(),
                                                            whitened().pilots.at(), rows_.at(),
                                                            length, cell_.devices(), width());
        for (Index i = 0; i < cell_.points(); ++i) {
            const detail::Point& point = whitened().point(i);
            const double onsager =
                denoiser_.variance(i) / (noise_(i) * static_cast<double>(length));
            for (Index t = 0; t < length; ++t) {
                const auto row = residual_.at(t, point.column);
                detail::combine_rows<Real>(row, 1 - share + share * onsager, row, share,
                                           next_residual_.at(t, point.column), point.width);
            }
        }
        for (Index k = 0; k < cell_.devices(); ++k) {
            detail::combine_rows<Real>(estimate_.at(k), 1 - share, estimate_.at(k), share,
                                       rows_.at(k), width());
        }
    }

    void report() {
        result_.gamma =
            denoiser_.gamma.cwiseProduct(whitened().amplitude).template cast<std::complex<Real>>();
        result_.score = denoiser_.log_odds.cwiseMax(-1e37).cwiseMin(1e37).template cast<Real>();
        result_.effective_noise = noise_.template cast<Real>().cwiseProduct(cell_.noise_variance());
    }

    Cell<Real> cell_;
    AmpOptions options_;
    detail::RowDenoiser<Real> denoiser_;
    detail::SplitMatrix<Real> slot_;
    detail::SplitMatrix<Real> residual_; // Z
    detail::SplitMatrix<Real> next_residual_;
    detail::SplitMatrix<Real> estimate_; // x
    detail::SplitMatrix<Real> rows_;     // r, and then η(r)
    Vector<Work> noise_;                 // τ
    AmpDetection<Real> result_;
};

template <class Real>
AmpDetector<Real>::AmpDetector(const Cell<Real>& cell, const AmpOptions& options)
    : cell_(detail::of_one_subband(cell)), options_(checked(options)),
      denoiser_(whitened(), options.power_range_db), slot_(cell.pilot_length(), width()),
      residual_(slot_), next_residual_(slot_), estimate_(cell.devices(), width()), rows_(estimate_),
      noise_(Vector<Work>::Ones(cell.points())) {
    report();
}

template <class Real>
const AmpDetection<Real>& AmpDetector<Real>::estimate(const detail::MatrixView& received) {
    whitened().whiten(received, slot_);
    residual_ = slot_;
    estimate_.set_zero();
    double level = measure_noise();
    const double limit = 4 * std::max(level, 1.0);
    double least = HUGE_VAL;
    result_.status = Status::sweep_limit;
    for (result_.sweeps = 1;; ++result_.sweeps) {
        const double change = denoise();
        if (level < least) {
            least = level;
            report();
        }
        step();
        const double next = residual_level();
        if (!(next <= limit)) {
            result_.status = Status::diverged;
            return result_;
        }
        if (result_.sweeps > 1 &&
            std::max(change, std::abs(next / level - 1)) < options_.tolerance) {
            result_.status = Status::converged;
        }
        if (result_.status == Status::converged || result_.sweeps == options_.max_sweeps) {
            report();
            return result_;
        }
        level = measure_noise();
    }
}

GRANTFREE_EXTERN_CLASS(AmpDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
