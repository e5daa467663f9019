// Turns white Gaussian channels into spatially correlated ones.
#pragma once

#include <grantfree/detail/simd/split_matrix.hpp>
#include <grantfree/simulate/detail/array_shape.hpp>

#include <cmath>

namespace grantfree::detail {

/// Gives CN(0, I) values the correlation ρ^|m − n| between antennas m and n.
template <class Row>
void correlate_exponentially(Row&& row, double correlation) {
    const double fresh = std::sqrt(1 - correlation * correlation);
    for (Index m = 1; m < row.size(); ++m) {
        row(m) = correlation * row(m - 1) + fresh * row(m);
    }
}

/// Adds a plane wave from `angle` radians off broadside. Without positions the antennas stand in a
/// line, half a wavelength apart.
template <class Row>
void add_ray(Row&& row, const Matrix<double>& positions, Complex amplitude, double angle) {
    if (positions.size() > 0) {
        for (Index m = 0; m < row.size(); ++m) {
            row(m) += times(amplitude, ArrayShape{positions, row.size()}.wave({angle, 0}, m));
        }
        return;
    }
    const Complex step = std::polar(1.0, static_cast<double>(EIGEN_PI) * std::sin(angle));
    for (Index m = 0; m < row.size(); ++m) {
        row(m) += amplitude;
        amplitude = times(amplitude, step);
    }
}

} // namespace grantfree::detail
