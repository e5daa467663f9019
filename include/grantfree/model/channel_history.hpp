/// @file
/// Partial CSI from past channel estimates.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>
#include <vector>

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

/// The known channels of a Cell, K×M, and their uncertainty, K×points.
template <class Real>
struct CellCsi {
    ComplexMatrix<Real> known_channel;
    Matrix<Real> uncertainty;
};

/// The same for all devices. A phase is common to the points, and each takes its own share of the
/// scatter.
/// @param history  at least two estimates of K×M
template <class Real>
CellCsi<Real> cell_csi_from_history(const std::vector<ComplexMatrix<Real>>& history,
                                    std::vector<Index> antennas_per_point = {}) {
    const auto count = static_cast<Index>(history.size());
    detail::require_at_least("history: estimates", count, 2);
    const Index devices = history.front().rows();
    const Index antennas = history.front().cols();
    for (const ComplexMatrix<Real>& estimate : history) {
        detail::require_shape("history", estimate, devices, antennas, "devices x antennas");
    }
    detail::check_points(antennas_per_point, antennas);
    CellCsi<Real> csi{ComplexMatrix<Real>(devices, antennas),
                      Matrix<Real>(devices, static_cast<Index>(antennas_per_point.size()))};
    ComplexMatrix<Real> errors(count, antennas);
    for (Index k = 0; k < devices; ++k) {
        for (Index n = 0; n < count; ++n) {
            errors.row(n) = history.data()[n].row(k);
        }
        const PartialCsi<Real> whole = partial_csi_from_history(errors);
        csi.known_channel.row(k) = whole.known_channel;
        for (auto error : errors.rowwise()) {
            error = error * std::polar(Real{1}, -std::arg(whole.known_channel.dot(error))) -
                    whole.known_channel;
        }
        const Real mean = std::max(errors.cwiseAbs2().mean(), std::numeric_limits<Real>::min());
        Index point = 0;
        Index column = 0;
        for (const Index width : antennas_per_point) {
            csi.uncertainty(k, point++) =
                whole.uncertainty *
                std::sqrt(errors.middleCols(column, width).cwiseAbs2().mean() / mean);
            column += width;
        }
    }
    return csi;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
