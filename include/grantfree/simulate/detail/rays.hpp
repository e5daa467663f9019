// Channels of a few rays on an array. As in a street, the rays of all devices reach a point from a
// handful of directions, so that many devices look alike.
#pragma once

#include <grantfree/simulate/detail/array_shape.hpp>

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
    template <class Row, class Random>
    void draw_link(Index rays, const ArrayShape& array, double shift, Row&& before, Row&& after,
                   Random& random) const {
        before.setZero();
        after.setZero();
        const std::size_t street = draw_street(random);
        double size = 1;
        for (Index ray = 0; ray < rays; ++ray, size *= decay) {
            const Direction from = draw_direction(street, ray, random);
            const Complex amplitude = size * random.phase();
            const Complex turn = std::polar(1.0, 2 * pi * shift * random.phase().real());
            for (Index m = 0; m < before.size(); ++m) {
                const Complex value = times(amplitude, array.wave(from, m));
                before(m) += value;
                after(m) += times(value, turn);
            }
        }
        const double scale = std::sqrt(static_cast<double>(before.size()) / before.squaredNorm());
        before *= scale;
        after *= scale;
    }

    /// Draws a link's paths, a column each with unit gain, from so many rays around one direction.
    /// @param polarisations  1 or 2; the antennas of the second follow those of the first
    template <class Taps, class Random>
    void draw_clusters(Index rays, const ArrayShape& array, Index polarisations, Taps&& taps,
                       Random& random) const {
        const std::size_t street = draw_street(random);
        const double slant = squared(random.phase().real()); // of the device's antenna
        const double first_share =
            polarisations > 1 ? (slant + depolarised * (1 - slant)) / (1 + depolarised) : 1;
        const Index places = taps.rows() / polarisations;
        taps.setZero();
        for (Index p = 0; p < taps.cols(); ++p) {
            for (Index ray = 0; ray < rays; ++ray) {
                const Direction from = draw_direction(street, p, random);
                for (Index side = 0; side < polarisations; ++side) {
                    const double share = side == 0 ? first_share : 1 - first_share;
                    const Complex amplitude = std::sqrt(share * static_cast<double>(polarisations) /
                                                        static_cast<double>(rays)) *
                                              random.phase();
                    for (Index m = 0; m < places; ++m) {
                        taps(side * places + m, p) += times(amplitude, array.wave(from, m));
                    }
                }
            }
        }
    }

private:
    // These give about the eigenvalues and look-alikes of a ray-traced town, seen from a roof.
    static constexpr std::size_t streets = 13;
    static constexpr double degree = pi / 180;
    static constexpr double sector = 60 * degree;
    static constexpr double steepest = 15 * degree;
    static constexpr double cluster_width = 2 * degree;
    static constexpr double decay = 0.5; // each ray is 6 dB below the last

    static constexpr double depolarised = 0.125; // 9 dB down, as in 3GPP's urban micro cell

    /// Neighbours share their paths, and some streets are busier than others.
    template <class Random>
    static std::size_t draw_street(Random& random) {
        return static_cast<std::size_t>(squared(random.uniform()) * streets);
    }

    template <class Random>
    Direction draw_direction(std::size_t street, Index path, Random& random) const {
        const Direction& cluster =
            directions_[(street + static_cast<std::size_t>(path) * streets / 3) % streets];
        return {cluster.azimuth + cluster_width * random.normal(),
                cluster.elevation + cluster_width * random.normal()};
    }

    std::array<Direction, streets> directions_;
};

} // namespace grantfree::detail
