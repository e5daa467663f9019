// Channels of several delayed paths, each with a known part and one that is new in each slot.
#pragma once

#include <grantfree/simulate/ofdm.hpp>
#include <grantfree/simulate/random.hpp>

#include <cmath>
#include <vector>

namespace grantfree::detail {

struct Path {
    double delay_ns;
    /// In the tables it is in dB.
    double power;
};

inline std::vector<Path> tabled_paths(DelayProfile profile) {
    switch (profile) {
    case DelayProfile::tdla30:
        return {{0, -15.5},  {10, 0},     {15, -5.1}, {20, -5.1},   {25, -9.6},   {50, -8.2},
                {65, -13.1}, {75, -11.5}, {105, -11}, {135, -16.2}, {150, -16.6}, {290, -26.2}};
    case DelayProfile::tdlb100:
        return {{0, 0},     {10, -2.2},  {20, -0.6},  {30, -0.6},  {35, -0.3},  {45, -1.2},
                {55, -5.9}, {120, -2.2}, {170, -0.8}, {245, -6.3}, {330, -7.5}, {480, -7.1}};
    case DelayProfile::tdlc300:
        return {{0, -6.9}, {65, 0},     {70, -7.7},  {190, -2.5}, {195, -2.4},   {200, -9.9},
                {240, -8}, {325, -6.6}, {520, -7.1}, {1045, -13}, {1510, -14.2}, {2595, -16}};
    case DelayProfile::etu:
        return {{0, -1},  {50, -1},   {120, -1},  {200, 0},  {230, 0},
                {500, 0}, {1600, -3}, {2300, -5}, {5000, -7}};
    default:
        return {{0, 0}};
    }
}

/// With powers that add up to 1.
inline std::vector<Path> paths_of(const Ofdm& ofdm) {
    std::vector<Path> paths = tabled_paths(ofdm.profile);
    double total = 0;
    for (Path& path : paths) {
        path.power = std::pow(10.0, path.power / 10);
        total += path.power;
    }
    double mean = 0;
    double square = 0;
    for (Path& path : paths) {
        path.power /= total;
        mean += path.power * path.delay_ns;
        square += path.power * squared(path.delay_ns);
    }
    for (Path& path : paths) {
        path.delay_ns *= ofdm.delay_spread_ns && square > 0
                             ? *ofdm.delay_spread_ns / std::sqrt(square - mean * mean)
                             : 1;
    }
    return paths;
}

/// In radians a subcarrier.
inline double turn_of_delay(const Ofdm& ofdm, double seconds) {
    return 2 * static_cast<double>(EIGEN_PI) * 1e3 * ofdm.spacing_khz * seconds;
}

/// In radians a symbol.
inline double turn_of_frequency(const Ofdm& ofdm, double hertz) {
    return 2 * static_cast<double>(EIGEN_PI) * hertz * 15 / 14 / (1e3 * ofdm.spacing_khz);
}

/// `Work` is double.
template <class Work>
struct Multipath {
    /// Paths × subcarriers: what each path gives at its power.
    ComplexMatrix<Work> responses;
    /// M × paths for each device, side by side, at unit gain.
    ComplexMatrix<Work> taps;
    /// The roots of the known and the unknown part's gains, K×points.
    Matrix<Work> known;
    Matrix<Work> unknown;
    /// The unknown part of a path then comes from where the known one does.
    bool has_directions = false;

    Multipath(const Ofdm& ofdm, const GridLayout& grid) {
        const std::vector<Path> paths = paths_of(ofdm);
        responses = ComplexMatrix<Work>::NullaryExpr(
            static_cast<Index>(paths.size()), grid.subcarriers(), [&](Index p, Index f) {
                const Path& path = paths.data()[p];
                return std::polar(std::sqrt(path.power),
                                  -turn_of_delay(ofdm, 1e-9 * path.delay_ns) * grid.place(f));
            });
    }

    /// M×F. Without `random` it is the known part.
    ComplexMatrix<Work> channel(Index k, Random* random) const {
        const Index antennas = taps.rows() / known.cols();
        ComplexMatrix<Work> drawn = taps.middleCols(k * responses.rows(), responses.rows());
        for (Index i = 0; i < known.cols(); ++i) {
            for (Index p = 0; p < drawn.cols(); ++p) {
                auto link = drawn.col(p).segment(i * antennas, antennas);
                link *= known(k, i) +
                        (random && has_directions ? unknown(k, i) * random->complex_normal() : 0);
                if (random && !has_directions) {
                    link += unknown(k, i) * random->complex_normal(antennas, 1);
                }
            }
        }
        return drawn.lazyProduct(responses);
    }
};

} // namespace grantfree::detail
