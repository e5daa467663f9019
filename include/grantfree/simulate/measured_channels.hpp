/// @file
/// Cells over the user's own channels, with drawn pilots.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/simulate/scenario.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>
#include <vector>

namespace grantfree {

template <class Real>
struct MeasuredChannels {
    /// G, K×M.
    ComplexMatrix<Real> known;
    /// H, K×M. Without it each slot draws the unknown part as the cell describes it.
    std::optional<ComplexMatrix<Real>> truth = std::nullopt;
    /// λ, K×points.
    std::optional<Matrix<Real>> uncertainty = std::nullopt;
    /// As in CellOptions.
    std::vector<Index> antennas_per_point = {};

    /// The same with so many evenly spaced rows.
    MeasuredChannels select(Index devices) const {
        const Index held = known.rows();
        if (devices < 1 || devices > held) {
            detail::reject("devices: expected at most the ", held, " that the channels hold, got ",
                           devices);
        }
        std::vector<Index> rows;
        rows.reserve(static_cast<std::size_t>(devices));
        for (Index k = 0; k < devices; ++k) {
            rows.push_back(k * held / devices);
        }
        const auto pick = [&](const auto& table) {
            return table(rows, Eigen::indexing::all).eval();
        };
        return {pick(known),
                truth ? std::optional<ComplexMatrix<Real>>(pick(*truth)) : std::nullopt,
                uncertainty ? std::optional<Matrix<Real>>(pick(*uncertainty)) : std::nullopt,
                antennas_per_point};
    }
};

namespace detail {

/// The root mean square of each link's values, as K×points.
template <class Real>
Matrix<Real> link_levels(const ComplexMatrix<Real>& channel,
                         std::vector<Index> antennas_per_point) {
    check_points(antennas_per_point, channel.cols());
    Matrix<Real> levels(channel.rows(), static_cast<Index>(antennas_per_point.size()));
    Index point = 0;
    Index first = 0;
    for (const Index count : antennas_per_point) {
        levels.col(point++) =
            channel.middleCols(first, count).rowwise().norm() / std::sqrt(static_cast<Real>(count));
        first += count;
    }
    return levels;
}

template <class Real>
void check(const MeasuredChannels<Real>& channels) {
    if (channels.truth) {
        const auto& [known, truth] = std::tie(channels.known, *channels.truth);
        if (truth.rows() != known.rows() || truth.cols() != known.cols()) {
            reject("true_channel: expected the shape of known_channel, ", known.rows(), " x ",
                   known.cols(), ", got ", truth.rows(), " x ", truth.cols());
        }
        require_finite("true_channel", *channels.truth);
    }
}

} // namespace detail

/// λ from the difference between the two channels. It is one level for all links, relative to their
/// gain: each device's own would be a genie's.
template <class Real>
Matrix<Real> measured_uncertainty(const MeasuredChannels<Real>& channels) {
    using Levels = Eigen::Array<Real, Eigen::Dynamic, Eigen::Dynamic>;
    if (!channels.truth) {
        detail::reject("true_channel: expected it, to measure the uncertainty against");
    }
    detail::check(channels);
    ComplexMatrix<Real> error = *channels.truth;
    for (Index k = 0; k < error.rows(); ++k) {
        // The device's own phase absorbs a turn of the whole channel.
        error.row(k) *= std::polar(Real{1}, -std::arg(channels.known.row(k).dot(error.row(k))));
    }
    error -= channels.known;
    const Levels known = detail::link_levels(channels.known, channels.antennas_per_point);
    const Levels off = detail::link_levels(error, channels.antennas_per_point);
    const Levels level = (known.square() + off.square()).sqrt();
    const Real share = std::sqrt((known > 0).select((off / level).square(), 0).sum() /
                                 std::max(Real{1}, static_cast<Real>((known > 0).count())));
    return (known > 0).select(known * share / std::sqrt(1 - share * share), off);
}

/// Draws the scenario's pilots. Its SNR holds at the channels' mean gain. Where they have no λ, the
/// scenario's is taken relative to each link's known channel.
template <class Real>
Deployment<Real> draw_deployment(const MeasuredChannels<Real>& channels, const Scenario& scenario,
                                 Random& random) {
    detail::check(channels);
    if (scenario.ofdm) {
        detail::reject("subcarriers: expected none with measured channels, which are flat");
    }
    const Index devices = channels.known.rows();
    const Matrix<Real> known = detail::link_levels(channels.known, channels.antennas_per_point);
    const Matrix<Real> uncertainty = channels.uncertainty.value_or(known.cwiseProduct(
        scenario.uncertainty.expanded("uncertainty", devices, known.cols()).template cast<Real>()));
    const double gain = channels.truth
                            ? channels.truth->cwiseAbs2().mean()
                            : channels.known.cwiseAbs2().mean() + uncertainty.cwiseAbs2().mean();
    return {{draw_pilots(scenario.pilot_length, devices, scenario.pilots, random),
             channels.known,
             uncertainty,
             gain * std::pow(10.0, -scenario.snr_db / 10),
             {scenario.activity, 1, channels.antennas_per_point}},
            channels.truth.value_or(ComplexMatrix<Real>())};
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
