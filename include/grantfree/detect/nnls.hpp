/// @file
/// Non-negative least squares on the sample covariance (Fengler, Haghighatshoar, Jung and Caire,
/// IEEE Trans. Inf. Theory 2021): a baseline that uses the gains and no CSI.
///
/// It minimises ‖E‖_F, with E = YYᴴ/M − σ²I − Σ β_k x_k s_k s_kᴴ, over x_k = |γ_k|² ≥ 0. From x =
/// 0, each sweep visits every device:
///
/// 1. Move x_k by s_kᴴ E s_k / (β_k ‖s_k‖⁴), but not below 0.
/// 2. Update E by that rank-one term.
///
/// @code
/// NnlsDetector<double> detector(cell);
/// const Detection<double>& result = detector.detect(received);
/// ActivityMask active = detector.decide(result);
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/baselines/amplitude_detector.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree {

struct NnlsOptions {
    /// Most passes over the devices.
    int max_sweeps = 100;
    /// Stop after a sweep with max_k |Δ|γ_k|²| / power_k < tolerance. 0 runs exactly max_sweeps.
    double tolerance = 1e-4;
};

/// γ comes out real. Several points add their squared norms, each over σ⁴ and times its antennas.
template <class Real>
class NnlsDetector : public detail::AmplitudeDetector<NnlsDetector<Real>, Cell<Real>,
                                                      Detection<Real>, NnlsOptions> {
    using Base =
        detail::AmplitudeDetector<NnlsDetector<Real>, Cell<Real>, Detection<Real>, NnlsOptions>;
    friend Base;
    using Base::gamma_, Base::result_, Base::whitened;

public:
    explicit NnlsDetector(const Cell<Real>& cell, const NnlsOptions& options = {});

    /// The default decision for a result or a batch: active from half the nominal amplitude.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return decide_by_amplitude(this->cell(), result.gamma);
    }

private:
    void estimate(const detail::MatrixView& received);

    void start(const detail::WhitenedCell<Real>& cell) {
        for (Index i = 0; i < cell.point_count(); ++i) {
            const detail::Point& point = cell.point(i);
            for (Index row = 0; row < cell.pilot_length; ++row) {
                for (Index column = 0; column < cell.pilot_length; ++column) {
                    const detail::Complex product = detail::dot<Real>(
                        slot_.at(column, point.column), slot_.at(row, point.column), point.width);
                    misfit_.set(i * cell.pilot_length + row, column,
                                product / static_cast<double>(point.antennas) -
                                    (row == column ? 1.0 : 0.0));
                }
            }
        }
        energy_.setZero();
        result_.sweeps = 0;
        result_.status = Status::sweep_limit;
    }

    double step(const detail::WhitenedCell<Real>& cell, Index k) {
        using detail::Product;
        const Index length = cell.pilot_length;
        const auto pilot = pilots_.at(k);
        double slope = 0;
        double curvature = 0;
        for (Index i = 0; i < cell.point_count(); ++i) {
            detail::multiply<Product::assign, 1>(row_.at(), pilot, misfit_.at(i * length), 1,
                                                 length, row_.width());
            const double weight =
                static_cast<double>(cell.point(i).antennas) * cell.link_gain(k, i);
            slope += weight * detail::dot<double>(pilot, row_.at(), row_.width()).real();
            curvature += weight * cell.link_gain(k, i);
        }
        const double change = std::max(slope / curvature, -energy_(k));
        energy_(k) += change;
        for (Index i = 0; i < cell.point_count() && change != 0; ++i) {
            detail::scale_row<double>(row_.at(), change * cell.link_gain(k, i), pilot,
                                      row_.width());
            detail::multiply<Product::subtract_adjoint>(misfit_.at(i * length), pilot, row_.at(),
                                                        length, 1, row_.width());
        }
        return std::abs(change);
    }

    detail::SplitMatrix<Real> slot_;
    // In double whatever Real is: the misfit squares the dynamic range of the gains.
    detail::SplitMatrix<double> pilots_;
    detail::SplitMatrix<double> misfit_; // T×T for each point, stacked
    detail::SplitMatrix<double> row_;
    Vector<double> energy_; // |γ|²
};

template <class Real>
NnlsDetector<Real>::NnlsDetector(const Cell<Real>& cell, const NnlsOptions& options)
    : Base(cell, options), energy_(Vector<double>::Zero(cell.devices())) {
    detail::require_at_least("max_sweeps", options.max_sweeps, 0);
    detail::require("tolerance", options.tolerance, detail::non_negative);
    const Index length = cell.pilot_length();
    slot_.reset(length, whitened().channel.width());
    pilots_.reset(cell.devices(), length);
    for (Index k = 0; k < cell.devices(); ++k) {
        for (Index t = 0; t < length; ++t) {
            pilots_.set(k, t, whitened().pilots.get(k, t));
        }
    }
    misfit_.reset(cell.points() * length, length);
    row_.reset(1, length);
}

template <class Real>
void NnlsDetector<Real>::estimate(const detail::MatrixView& received) {
    const auto& cell = whitened();
    cell.whiten(received, slot_);
    start(cell);
    while (result_.sweeps < this->options().max_sweeps && result_.status != Status::converged) {
        double largest_change = 0;
        for (const Index k : cell.visible) {
            largest_change = std::max(largest_change, step(cell, k));
        }
        ++result_.sweeps;
        if (largest_change < this->options().tolerance) {
            result_.status = Status::converged;
        }
    }
    gamma_ = energy_.cwiseSqrt();
    this->report_gamma();
}

GRANTFREE_EXTERN_CLASS(NnlsDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
