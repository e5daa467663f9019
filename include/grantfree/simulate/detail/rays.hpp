// Channels of a few rays on a planar array with half-wavelength spacing. As in a street, the rays
// of all devices reach a point from a handful of directions, so that many devices look alike.
#pragma once

#include <grantfree/detail/cell/arrivals.hpp>

#include <array>
#include <cmath>

namespace grantfree::detail {

/// The surroundings of one access point. `Random` is grantfree::Random.
class Scatterers {
public:
    template <class Random>
    explicit Scatterers(Random& random) {
        for (Direction& direction : directions_) {
            direction.azimuth = sector * (2 * random.uniform() - 1);
            direction.elevation = -steepest * random.uniform();
        }
    }

    /// Draws a link with unit gain: as it was, and after the device has moved `shift` wavelengths.
    /// Antenna m is in row m / columns of the array.
    template <class Row, class Random>
    void draw_link(Index rays, Index columns, double shift, Row&& before, Row&& after,
                   Random& random) const {
        before.setZero();
        after.setZero();
        // Neighbours share their paths, and some streets are busier than others.
        const auto street = static_cast<std::size_t>(squared(random.uniform()) * streets);
        double size = 1;
        for (Index ray = 0; ray < rays; ++ray, size *= decay) {
            const Direction& cluster =
                directions_[(street + static_cast<std::size_t>(ray) * streets / 3) %
                            directions_.size()];
            const double azimuth = cluster.azimuth + cluster_width * random.normal();
            const double elevation = cluster.elevation + cluster_width * random.normal();
            const Complex amplitude = size * random.phase();
            const Complex turn = std::polar(1.0, 2 * pi * shift * random.phase().real());
            for (Index m = 0; m < before.size(); ++m) {
                const Index row = m / columns;
                const double half_turns =
                    static_cast<double>(m % columns) * std::sin(azimuth) * std::cos(elevation) +
                    static_cast<double>(row) * std::sin(elevation);
                const Complex value = times(amplitude, std::polar(1.0, pi * half_turns));
                before(m) += value;
                after(m) += times(value, turn);
            }
        }
        const double scale = std::sqrt(static_cast<double>(before.size()) / before.squaredNorm());
        before *= scale;
        after *= scale;
    }

private:
    // These give about the eigenvalues and look-alikes of a ray-traced town, seen from a roof.
    static constexpr std::size_t streets = 13;
    static constexpr double degree = pi / 180;
    static constexpr double sector = 60 * degree;
    static constexpr double steepest = 15 * degree;
    static constexpr double cluster_width = 2 * degree;
    static constexpr double decay = 0.5; // each ray is 6 dB below the last

    struct Direction {
        double azimuth = 0;
        double elevation = 0;
    };
    std::array<Direction, streets> directions_;
};

} // namespace grantfree::detail
