// Eigenvectors of a Hermitian positive definite matrix, by one-sided Jacobi rotations. Eigen's
// solver allocates on each call, and adds seconds to the compile time of every file that uses it.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

namespace grantfree::detail {

/// Turns rows a and b into each other until they are orthogonal. False if they already were.
template <class Real>
bool orthogonalise_pair(SplitView<Real> a, SplitView<Real> b, double& a_energy, double& b_energy,
                        Index width) {
    constexpr double tolerance = 8 * std::numeric_limits<Real>::epsilon();
    const Complex overlap = dot<Real>(b, a, width);
    const double size = squared(overlap);
    if (!(size > tolerance * tolerance * a_energy * b_energy)) {
        return false;
    }
    const double half_gap = (a_energy - b_energy) / 2;
    const double inverse =
        1 / (half_gap + std::copysign(std::sqrt(half_gap * half_gap + size), half_gap));
    const double cosine = 1 / std::sqrt(1 + size * inverse * inverse);
    const Pack<Real> keep = broadcast(static_cast<Real>(cosine));
    const auto sine = ComplexPack<Real>::filled(overlap * (inverse * cosine));
    for (Index j = 0; j < width; j += pack_size<Real>) {
        const auto old_a = ComplexPack<Real>::read(a, j);
        const auto old_b = ComplexPack<Real>::read(b, j);
        auto new_a = old_a.scaled(keep);
        auto new_b = old_b.scaled(keep);
        new_a.add_product(sine, old_b);
        new_b.subtract_conjugate_product(sine, old_a);
        new_a.write(a, j);
        new_b.write(b, j);
    }
    a_energy += size * inverse;
    b_energy -= size * inverse;
    return true;
}

/// Replaces the size×size matrix A by Vᴴ, where A = V diag(values) Vᴴ, in no particular order.
/// `values` must hold `size` entries. Of any other `size` rows it gives the right singular vectors
/// and their values; a row whose value is 0 means nothing.
template <class Real>
void eigenvectors_in_rows(SplitMatrix<Real>& matrix, Index size, Vector<double>& values) {
    constexpr int most_sweeps = 40;
    const Index width = matrix.width();
    const auto measure = [&] {
        for (Index i = 0; i < size; ++i) {
            values(i) = correlate<Real>(matrix.at(i), matrix.at(i), width).energy;
        }
    };
    bool turned = true;
    for (int sweep = 0; sweep < most_sweeps && turned; ++sweep) {
        measure();
        turned = false;
        // The pairs of one antidiagonal share no row, so the processor can overlap them.
        for (Index total = 1; total < 2 * size - 2; ++total) {
            for (Index i = std::max<Index>(0, total - size + 1); 2 * i < total; ++i) {
                const Index j = total - i;
                turned |=
                    orthogonalise_pair(matrix.at(i), matrix.at(j), values(i), values(j), width);
            }
        }
    }
    measure();
    for (Index i = 0; i < size; ++i) {
        values(i) = std::sqrt(values(i));
        scale_row<Real>(matrix.at(i), 1 / values(i), matrix.at(i), width);
    }
}

} // namespace grantfree::detail
