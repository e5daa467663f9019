// Whether observations on an array have a part in common, as a DC offset is. Whatever a sender adds
// has a phase of its own in each.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/compiled.hpp>
#include <grantfree/detail/simd/split_matrix.hpp>

#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// Above 1 by chance a few times in a million. `Work` is double.
/// @param observed    a row for each
/// @param background  rows that show how the antennas are correlated, since a weak offset stands
///                    out in the beams that the senders leave free
template <class Work>
GRANTFREE_COLD double steadiness(const ComplexMatrix<Work>& observed,
                                 const ComplexMatrix<Work>& background) {
    constexpr Index together = 256; // antennas, so that the cost is linear in a large array
    ComplexMatrix<Work> white(observed.cols(), observed.rows());
    for (Index first = 0; first < observed.cols(); first += together) {
        const Index size = std::min(together, observed.cols() - first);
        const auto antennas = static_cast<double>(size);
        const double sparseness = std::min(antennas / static_cast<double>(background.rows()), 1.0);
        const ComplexMatrix<Work> rows = background.middleCols(first, size);
        ComplexMatrix<Work> covariance = rows.adjoint() * rows;
        covariance.diagonal().array() +=
            (1e-6 + squared(sparseness)) * covariance.trace().real() / antennas + 1e-300;
        ComplexMatrix<Work> part = observed.middleCols(first, size).adjoint();
        covariance.llt().matrixL().solveInPlace(part);
        white.middleRows(first, size) = part;
    }
    double count = 0;
    for (auto each : white.colwise()) {
        each.normalize();
        count += each.squaredNorm();
    }
    // Both products have the same norm.
    const ComplexMatrix<Work> overlaps = white.rows() < white.cols()
                                             ? ComplexMatrix<Work>(white * white.adjoint())
                                             : ComplexMatrix<Work>(white.adjoint() * white);
    // Under chance the excess is as a gamma variable with this variance and a mean of 1.
    const double variance = (overlaps.squaredNorm() - count) / squared(count);
    const double excess = white.rowwise().sum().squaredNorm() / count - 1;
    return count > 1.5 && variance > 0 ? excess / (5 * std::sqrt(variance) + 8 * variance) : 0;
}
GRANTFREE_EXTERN(decltype(steadiness<double>) steadiness<double>)

} // namespace grantfree::detail
