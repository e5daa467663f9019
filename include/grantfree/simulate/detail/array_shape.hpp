// Where an access point's antennas stand, and what a plane wave gives at each.
#pragma once

#include <grantfree/detail/cell/arrivals.hpp>

#include <cmath>

namespace grantfree::detail {

/// In radians, from the x axis toward y, and toward z.
struct Direction {
    double azimuth = 0;
    double elevation = 0;
};

struct ArrayShape {
    /// As in Scenario. Without any, rows of so many columns stand half a wavelength apart.
    const Matrix<double>& positions;
    Index columns;

    Complex wave(const Direction& from, Index m) const {
        const double level = std::cos(from.elevation);
        if (positions.size() > 0) {
            return std::polar(1.0, 2 * pi *
                                       (positions(m, 0) * std::cos(from.azimuth) * level +
                                        positions(m, 1) * std::sin(from.azimuth) * level +
                                        positions(m, 2) * std::sin(from.elevation)));
        }
        const Index row = m / columns;
        return std::polar(1.0,
                          pi * (static_cast<double>(m % columns) * std::sin(from.azimuth) * level +
                                static_cast<double>(row) * std::sin(from.elevation)));
    }
};

} // namespace grantfree::detail
