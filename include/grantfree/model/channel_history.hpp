/// @file
/// Partial CSI from past channel estimates.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <cmath>
#include <complex>

namespace grantfree {

/// One device's row of Cell::known_channel, and its uncertainty.
template <class Real>
struct PartialCsi {
    Eigen::Matrix<std::complex<Real>, 1, Eigen::Dynamic> known_channel;
    Real uncertainty;
};

/// g is the mean of the estimates once their phases are aligned. λ² is their unbiased scatter
/// around it, plus the error of that mean.
/// @param history  N×M with N ≥ 2: one estimate a row, each with an unknown phase
template <class History>
auto partial_csi_from_history(const Eigen::MatrixBase<History>& history) {
    using Real = typename History::RealScalar;
    using Complex = detail::ComplexDouble<Real>;
    using Column = Vector<Complex>;
    detail::require_at_least("history: rows (estimates)", history.rows(), 2);
    detail::require_at_least("history: columns (antennas)", history.cols(), 1);
    Matrix<Complex> estimates = history.template cast<Complex>().transpose();
    detail::require_finite("history", estimates.transpose());

    Index strongest = 0;
    estimates.colwise().squaredNorm().maxCoeff(&strongest);
    Column mean = estimates.col(strongest);
    // Aligning to the mean and averaging again lowers the scatter each time.
    for (int round = 0; round < 100; ++round) {
        for (auto estimate : estimates.colwise()) {
            estimate *= std::polar(1.0, -std::arg(mean.dot(estimate)));
        }
        const Column previous = mean;
        mean = estimates.rowwise().mean();
        if ((mean - previous).norm() <= 1e-12 * mean.norm()) {
            break;
        }
    }
    const auto count = static_cast<double>(history.rows());
    // Each fitted phase takes half a complex degree of freedom.
    const double freedom = (count - 1) * (static_cast<double>(history.cols()) - 0.5);
    const double scatter = (estimates.colwise() - mean).squaredNorm() / freedom;
    return PartialCsi<Real>{mean.transpose().template cast<std::complex<Real>>(),
                            static_cast<Real>(std::sqrt(scatter * (1 + 1 / count)))};
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
