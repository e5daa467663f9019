/// @file
/// Cells over the user's own channels, with drawn pilots, narrowband or on a grid.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/simulate/scenario.hpp>

#include <algorithm>
#include <cmath>
#include <functional>
#include <optional>
#include <vector>

namespace grantfree {

template <class Real>
struct MeasuredChannels {
    /// G, K×M. Empty is an estimate of `truth`, as good as the scenario's `uncertainty` or
    /// `estimate_snr_db` says.
    ComplexMatrix<Real> known;
    /// H, K×M. Without it each slot draws the unknown part as the cell describes it.
    std::optional<ComplexMatrix<Real>> truth = std::nullopt;
    /// λ, K×points.
    std::optional<Matrix<Real>> uncertainty = std::nullopt;
    /// As in CellOptions.
    std::vector<Index> antennas_per_point = {};
    /// For a grid: a row of both has M values for each of so many subcarriers, or resource blocks,
    /// in turn.
    Index subcarriers = 1;

    Index devices() const { return given().rows(); }
    Index antennas() const { return given().cols() / std::max<Index>(subcarriers, 1); }

    /// The same with so many evenly spaced rows.
    MeasuredChannels select(Index count) const {
        const Index held = devices();
        if (count < 1 || count > held) {
            detail::reject("devices: expected at most the ", held, " that the channels hold, got ",
                           count);
        }
        std::vector<Index> rows;
        rows.reserve(static_cast<std::size_t>(count));
        for (Index k = 0; k < count; ++k) {
            rows.push_back(k * held / count);
        }
        const auto pick = [&](const auto& table) {
            return table(rows, Eigen::indexing::all).eval();
        };
        return {known.size() > 0 ? ComplexMatrix<Real>(pick(known)) : known,
                truth ? std::optional<ComplexMatrix<Real>>(pick(*truth)) : std::nullopt,
                uncertainty ? std::optional<Matrix<Real>>(pick(*uncertainty)) : std::nullopt,
                antennas_per_point, subcarriers};
    }

private:
    const ComplexMatrix<Real>& given() const { return known.size() == 0 && truth ? *truth : known; }
};

/// Draws the channels of one cell. It is called from several threads at once.
using ChannelSource = std::function<MeasuredChannels<double>(Random&)>;

namespace detail {

template <class Real>
std::vector<Index> points_of(const MeasuredChannels<Real>& channels) {
    std::vector<Index> counts = channels.antennas_per_point;
    check_points(counts, channels.antennas());
    return counts;
}

/// The root mean square of each link's values, as K×points.
template <class Real>
Matrix<Real> link_levels(const ComplexMatrix<Real>& channel, const MeasuredChannels<Real>& layout) {
    const std::vector<Index> counts = points_of(layout);
    Matrix<Real> energy = Matrix<Real>::Zero(channel.rows(), static_cast<Index>(counts.size()));
    for (Index first = 0, i = 0; first < channel.cols(); i = (i + 1) % energy.cols()) {
        energy.col(i) += channel.middleCols(first, counts.data()[i]).rowwise().squaredNorm();
        first += counts.data()[i];
    }
    for (Index i = 0; i < energy.cols(); ++i) {
        energy.col(i) = energy.col(i).cwiseSqrt() /
                        std::sqrt(static_cast<Real>(counts.data()[i] * layout.subcarriers));
    }
    return energy;
}

template <class Real>
void check(const MeasuredChannels<Real>& channels) {
    const ComplexMatrix<Real>& known = channels.known;
    require_at_least("channels: subcarriers", channels.subcarriers, 1);
    require_at_least("channels: devices", channels.devices(), 1);
    if (const auto& truth = channels.truth) {
        if (known.size() > 0 && (truth->rows() != known.rows() || truth->cols() != known.cols())) {
            reject("true_channel: expected the shape of known_channel, ", known.rows(), " x ",
                   known.cols(), ", got ", truth->rows(), " x ", truth->cols());
        }
        require_finite("true_channel", *truth);
    }
    if (const Index columns = channels.truth ? channels.truth->cols() : known.cols();
        columns % channels.subcarriers != 0) {
        reject("channels: expected as many values for each of the ", channels.subcarriers,
               " subcarriers, got ", columns, " in all");
    }
    points_of(channels);
}

/// Adds the LMMSE estimate of the true channels from a noisy copy, and its error. On a grid the
/// noise is a random mix of a link's own antennas, so that it varies as they do.
template <class Real>
MeasuredChannels<Real> with_estimate(MeasuredChannels<Real> channels, const Scenario& scenario,
                                     Random& random) {
    using Values = ComplexMatrix<Real>;
    const Values& truth = channels.truth.value();
    const Matrix<Real> levels = link_levels(truth, channels);
    Matrix<Real> shares = scenario.uncertainty.expanded("uncertainty", levels.rows(), levels.cols())
                              .template cast<Real>();
    if (channels.uncertainty) {
        require_shape("uncertainty", *channels.uncertainty, levels.rows(), levels.cols(),
                      "devices x points");
        shares = (levels.array() > 0).select(channels.uncertainty->cwiseQuotient(levels), 1);
    } else if (scenario.estimate_snr_db) {
        const auto noise = static_cast<Real>(truth.cwiseAbs2().mean() *
                                             std::pow(10.0, -*scenario.estimate_snr_db / 10));
        shares = (noise / (levels.array().square() + noise)).sqrt();
    }
    require_each("uncertainty (over the true channel's level)", shares, zero_to_one);
    channels.known.resize(truth.rows(), truth.cols());
    Index point = 0;
    Index first = 0;
    for (const Index count : points_of(channels)) {
        const auto normal = [&](Index rows) -> Values {
            return (random.complex_normal(rows, count) / std::sqrt(rows))
                .template cast<std::complex<Real>>();
        };
        for (Index k = 0; k < truth.rows(); ++k) {
            const Values mix = normal(channels.subcarriers > 1 ? count : 1);
            const Real share = shares(k, point);
            const Real kept = 1 - share * share;
            for (Index column = first; column < truth.cols(); column += channels.antennas()) {
                const Values link = truth.block(k, column, 1, count);
                const Values noise = channels.subcarriers > 1 ? Values(link.lazyProduct(mix))
                                                              : Values(levels(k, point) * mix);
                channels.known.block(k, column, 1, count) =
                    kept * link + share * std::sqrt(kept) * noise;
            }
        }
        first += count;
        ++point;
    }
    channels.uncertainty = shares.cwiseProduct(levels);
    return channels;
}

/// With M values for each of the grid's subcarriers.
template <class Real>
ComplexMatrix<Real> truth_on(const GridLayout& grid, const MeasuredChannels<Real>& channels) {
    const Index antennas = channels.antennas();
    ComplexMatrix<Real> truth(channels.devices(), grid.subcarriers() * antennas);
    for (Index f = 0; f < grid.subcarriers(); ++f) {
        truth.middleCols(f * antennas, antennas) = channels.truth.value().middleCols(
            given_part(grid, channels.subcarriers, f) * antennas, antennas);
    }
    return truth;
}

/// That scenario at the channels' sizes.
template <class Real>
Scenario sized_for(const MeasuredChannels<Real>& channels, Scenario scenario) {
    scenario.devices = channels.devices();
    scenario.antennas = channels.antennas();
    const Index given = channels.subcarriers;
    if (!scenario.ofdm) {
        if (given > 1) {
            reject("subcarriers: expected the scenario on a grid, since the channels have ", given);
        }
        return scenario;
    }
    check(*scenario.ofdm, scenario);
    if (const ResourceGrid grid = scenario.grid(); given != 1 &&
                                                   given != layout_of(grid)->subcarriers() &&
                                                   given != layout_of(grid)->blocks()) {
        reject("channels: expected devices x subcarriers x antennas, with the scenario's ",
               layout_of(grid)->subcarriers(), " subcarriers or its ", layout_of(grid)->blocks(),
               " resource blocks, got ", given);
    }
    return scenario;
}

template <class Real>
Deployment<Real> deploy(const MeasuredChannels<Real>& channels, const Scenario& scenario,
                        const ComplexMatrix<double>& pilots) {
    const Matrix<Real> known = link_levels(channels.known, channels);
    const Matrix<Real> uncertainty = channels.uncertainty.value_or(
        known.cwiseProduct(scenario.uncertainty.expanded("uncertainty", known.rows(), known.cols())
                               .template cast<Real>()));
    const double gain = channels.truth
                            ? channels.truth->cwiseAbs2().mean()
                            : channels.known.cwiseAbs2().mean() + uncertainty.cwiseAbs2().mean();
    const Cell<Real> cell(pilots, channels.known, uncertainty,
                          gain * std::pow(10.0, -scenario.snr_db / 10),
                          cell_options_of(scenario, points_of(channels)));
    return {cell, channels.truth && grid_of(cell) ? truth_on(*grid_of(cell), channels)
                                                  : channels.truth.value_or(ComplexMatrix<Real>())};
}

} // namespace detail

/// λ from the difference between the two channels. It is one level for all links, relative to their
/// gain: each device's own would be a genie's.
template <class Real>
Matrix<Real> measured_uncertainty(const MeasuredChannels<Real>& channels) {
    using Levels = Eigen::Array<Real, Eigen::Dynamic, Eigen::Dynamic>;
    if (!channels.truth || channels.known.size() == 0) {
        detail::reject(channels.truth ? "known_channel" : "true_channel",
                       ": expected it, to measure the uncertainty against");
    }
    detail::check(channels);
    ComplexMatrix<Real> error = *channels.truth;
    for (Index k = 0; k < error.rows(); ++k) {
        // The device's own phase absorbs a turn of the whole channel.
        error.row(k) *= std::polar(Real{1}, -std::arg(channels.known.row(k).dot(error.row(k))));
    }
    error -= channels.known;
    const Levels known = detail::link_levels(channels.known, channels);
    const Levels off = detail::link_levels(error, channels);
    const Levels level = (known.square() + off.square()).sqrt();
    const Real share = std::sqrt((known > 0).select((off / level).square(), 0).sum() /
                                 std::max(Real{1}, static_cast<Real>((known > 0).count())));
    return (known > 0).select(known * share / std::sqrt(1 - share * share), off);
}

/// Draws the scenario's pilots, on its grid if it has one. Its SNR holds at the channels' mean
/// gain. Where they have no λ, the scenario's is taken relative to each link's known channel.
template <class Real>
Deployment<Real> draw_deployment(const MeasuredChannels<Real>& channels, const Scenario& scenario,
                                 Random& random) {
    detail::check(channels);
    const Scenario sized = detail::sized_for(channels, scenario);
    const ComplexMatrix<double> pilots = detail::draw_pilots_of(sized, random);
    return channels.known.size() > 0
               ? detail::deploy(channels, sized, pilots)
               : detail::deploy(detail::with_estimate(channels, sized, random), sized, pilots);
}

GRANTFREE_EXTERN(Deployment<double> draw_deployment(const MeasuredChannels<double>&,
                                                    const Scenario&, Random&))

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
