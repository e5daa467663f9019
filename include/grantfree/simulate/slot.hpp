/// @file
/// Draws what the base station receives in one slot.
#pragma once

#include <grantfree/model/cell.hpp>
#include <grantfree/simulate/random.hpp>

#include <cmath>
#include <utility>

namespace grantfree {

template <class Real>
struct Slot {
    /// Y, T×M.
    ComplexMatrix<Real> received;
    /// The true γ: zero for a silent device.
    ComplexVector<Real> gamma;
    /// The true H, K×M; empty unless SlotOptions::keep_channel asks for it.
    ComplexMatrix<Real> channel;

    ActivityMask active() const { return gamma.array() != std::complex<Real>(0); }
};

struct SlotOptions {
    /// An active device's power is uniform in dB, this far either side of its nominal power.
    double power_spread_db = 0;
    /// Also draw the silent devices' channels and return H. The rest of the slot stays the same.
    bool keep_channel = false;
};

namespace detail {

/// h_k = g_k + λ_k ε.
template <class Real>
ComplexVector<double> draw_channel_row(const Cell<Real>& cell, Index k, Random& random) {
    ComplexVector<double> row = cell.known_channel().row(k).transpose().template cast<Complex>();
    for (Index i = 0; i < cell.points(); ++i) {
        for (Index m = 0; m < cell.antennas_per_point()(i); ++m) {
            row(cell.first_antenna()(i) + m) +=
                static_cast<double>(cell.uncertainty()(k, i)) * random.complex_normal();
        }
    }
    return row;
}

template <class Real>
ComplexMatrix<double> draw_noise(const Cell<Real>& cell, Random& random) {
    ComplexMatrix<double> noise = random.complex_normal(cell.pilot_length(), cell.antennas());
    for (Index i = 0; i < cell.points(); ++i) {
        noise.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i)) *=
            std::sqrt(static_cast<double>(cell.noise_variance()(i)));
    }
    return noise;
}

inline Complex draw_gamma(double power, double power_spread_db, Random& random) {
    const double level_db = power_spread_db * (2 * random.uniform() - 1);
    return std::sqrt(power) * std::pow(10.0, level_db / 20) * random.phase();
}

/// `channel_row(k)` is asked for the active devices only, unless the channel is kept.
/// An impairment is one more step here: on what a device sends, or on what is received.
template <class Real, class ChannelRow>
Slot<Real> draw_slot(const Cell<Real>& cell, Random& random, const SlotOptions& options,
                     const ChannelRow& channel_row) {
    require("power_spread_db", options.power_spread_db, spread_in_db);
    ComplexMatrix<double> received = draw_noise(cell, random);
    ComplexVector<double> gamma = ComplexVector<double>::Zero(cell.devices());
    ComplexMatrix<Real> channel(options.keep_channel ? cell.devices() : 0,
                                options.keep_channel ? cell.antennas() : 0);
    ComplexVector<double> sent;
    for (Index k = 0; k < cell.devices(); ++k) {
        const bool active = random.uniform() < static_cast<double>(cell.activity()(k));
        if (!active && !options.keep_channel) {
            continue;
        }
        const ComplexVector<double> row = channel_row(k);
        if (active) {
            gamma(k) =
                draw_gamma(static_cast<double>(cell.power()(k)), options.power_spread_db, random);
            sent = gamma(k) * cell.pilots().col(k).template cast<Complex>();
            for (Index m = 0; m < cell.antennas(); ++m) {
                received.col(m) += row(m) * sent;
            }
        }
        for (Index m = 0; m < channel.cols(); ++m) {
            channel(k, m) = std::complex<Real>(row(m));
        }
    }
    return {received.template cast<std::complex<Real>>(), gamma.template cast<std::complex<Real>>(),
            std::move(channel)};
}

} // namespace detail

/// Draws activity, phases, the unknown part of the channels and noise, as the cell describes them.
template <class Real>
Slot<Real> draw_slot(const Cell<Real>& cell, Random& random, const SlotOptions& options = {}) {
    // Each device's channel has a stream of its own, so silent ones cost nothing unless asked for.
    const std::uint64_t channel_seed = random.bits();
    return detail::draw_slot(cell, random, options, [&](Index k) {
        Random stream(channel_seed, static_cast<std::uint64_t>(k));
        return detail::draw_channel_row(cell, k, stream);
    });
}

/// A slot over a given true channel H (K×M), such as a measured or a drifting one.
template <class Real, class Channel>
Slot<Real> draw_slot_over(const Cell<Real>& cell, const Eigen::MatrixBase<Channel>& channel,
                          Random& random, const SlotOptions& options = {}) {
    detail::require_shape("channel", channel, cell.devices(), cell.antennas(),
                          "devices x antennas");
    const auto& values = channel.eval();
    detail::require_finite("channel", values);
    return detail::draw_slot(cell, random, options, [&](Index k) {
        return ComplexVector<double>(values.row(k).transpose().template cast<detail::Complex>());
    });
}

} // namespace grantfree
