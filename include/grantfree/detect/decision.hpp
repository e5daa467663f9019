/// @file
/// From estimates to "active" or "silent".
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace grantfree {

/// The paper's score |γ_k| √SNR_k for any estimate of γ, such as the caller's own.
template <class Real, class Gamma>
Vector<Real> score(const Cell<Real>& cell, const Eigen::MatrixBase<Gamma>& gamma) {
    detail::require_shape("gamma", gamma, cell.devices(), 1, "one value per device");
    const Vector<double> amplitudes = gamma.template cast<std::complex<double>>().cwiseAbs();
    detail::require_finite("gamma", amplitudes);
    return amplitudes.cwiseProduct(detail::CellAccess::whitened(cell).root_snr)
        .template cast<Real>();
}

/// The paper's rule: active when the score reaches v, that is |γ_k| ≥ v / √SNR_k.
/// Takes one slot's scores, or K×N for many.
template <class Scores>
ActivityMask decide(const Eigen::DenseBase<Scores>& scores, double threshold) {
    if (std::isnan(threshold)) {
        detail::reject("threshold: expected a number, got NaN");
    }
    return scores.derived().array().template cast<double>() >= threshold;
}

/// Active are the `count` highest scores of each slot; of equal ones, the first. Takes one slot's
/// scores, or K×N for many.
template <class Scores>
ActivityMask decide_highest(const Eigen::DenseBase<Scores>& scores, Index count) {
    detail::require_count("count", count, scores.rows());
    const auto& values = scores.derived().eval();
    detail::require_finite("scores", values);
    ActivityMask active = ActivityMask::Constant(values.rows(), values.cols(), false);
    std::vector<Index> order(static_cast<std::size_t>(values.rows()));
    for (Index n = 0; n < values.cols(); ++n) {
        std::iota(order.begin(), order.end(), 0);
        std::nth_element(order.begin(), order.begin() + count, order.end(), [&](Index a, Index b) {
            return values(a, n) != values(b, n) ? values(a, n) > values(b, n) : a < b;
        });
        std::for_each(order.begin(), order.begin() + count, [&](Index k) { active(k, n) = true; });
    }
    return active;
}

/// Active from half the nominal amplitude: |γ_k| ≥ √power_k / 2. Takes K values, or K×N.
template <class Real, class Gamma>
ActivityMask decide_by_amplitude(const Cell<Real>& cell, const Eigen::MatrixBase<Gamma>& gamma) {
    detail::require_shape("gamma", gamma, cell.devices(), gamma.cols(), "devices x slots");
    const double* nominal = detail::CellAccess::whitened(cell).amplitude.data();
    const auto& values = gamma.eval();
    ActivityMask active(values.rows(), values.cols());
    for (Index n = 0; n < values.cols(); ++n) {
        for (Index k = 0; k < values.rows(); ++k) {
            active(k, n) =
                detail::squared(detail::Complex(values(k, n))) >= nominal[k] * nominal[k] / 4;
        }
    }
    return active;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
