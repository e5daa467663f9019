/// @file
/// Draws what the base station receives in one slot.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/cell.hpp>
#include <grantfree/simulate/impairments.hpp>
#include <grantfree/simulate/random.hpp>

#include <cmath>

namespace grantfree {

template <class Real>
struct Slot {
    /// Y, T×M.
    ComplexMatrix<Real> received;
    /// The true γ: zero for a silent device.
    ComplexVector<Real> gamma;
    /// The true H, K×M; empty unless SlotOptions::keep_channel asks for it.
    ComplexMatrix<Real> channel;

    ActivityMask active() const {
        ActivityMask mask(gamma.size(), 1);
        for (Index k = 0; k < gamma.size(); ++k) {
            mask(k) = gamma(k) != std::complex<Real>(0);
        }
        return mask;
    }
};

struct SlotOptions {
    /// An active device's power is uniform in dB, this far either side of its nominal power.
    double power_spread_db = 0;
    /// Also draw the silent devices' channels and return H. The rest of the slot stays the same.
    bool keep_channel = false;
    Impairments impairments = {};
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

/// A slot that follows the model. `channel_row(k)` is asked for the active devices only. Seeds and
/// checkpoints depend on the order of its draws.
template <class Real, class ChannelRow>
Slot<Real> draw_ideal_slot(const Cell<Real>& cell, Random& random, double power_spread_db,
                           const ChannelRow& channel_row) {
    require("power_spread_db", power_spread_db, spread_in_db);
    ComplexMatrix<double> received = random.complex_normal(cell.pilot_length(), cell.antennas());
    for (Index i = 0; i < cell.points(); ++i) {
        received.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i)) *=
            std::sqrt(static_cast<double>(cell.noise_variance()(i)));
    }
    ComplexVector<double> gamma = ComplexVector<double>::Zero(cell.devices());
    ComplexVector<double> sent;
    for (Index k = 0; k < cell.devices(); ++k) {
        if (random.uniform() >= static_cast<double>(cell.activity()(k))) {
            continue;
        }
        const double level_db = power_spread_db * (2 * random.uniform() - 1);
        gamma(k) = std::sqrt(static_cast<double>(cell.power()(k))) * std::pow(10.0, level_db / 20) *
                   random.phase();
        sent = gamma(k) * cell.pilots().col(k).template cast<Complex>();
        const ComplexVector<double> row = channel_row(k);
        for (Index m = 0; m < cell.antennas(); ++m) {
            received.col(m) += row(m) * sent;
        }
    }
    return {received.template cast<std::complex<Real>>(),
            gamma.template cast<std::complex<Real>>(),
            {}};
}

/// Each device's channel has a stream of its own, so silent ones cost nothing unless asked for.
template <class Real>
auto channel_rows(const Cell<Real>& cell, Random& random) {
    return [&cell, seed = random.bits()](Index k) {
        Random stream(seed, static_cast<std::uint64_t>(k));
        return draw_channel_row(cell, k, stream);
    };
}

} // namespace detail

/// Draws activity, phases, offsets, the unknown part of the channels and noise, as the cell
/// describes them.
template <class Real>
Slot<Real> draw_slot(const Cell<Real>& cell, Random& random) {
    const auto channel_row = detail::channel_rows(cell, random);
    Slot<Real> slot = detail::draw_ideal_slot(cell, random, 0, channel_row);
    if (detail::CellAccess::values(cell).arrivals) {
        detail::resend(cell, {}, channel_row, detail::impairment_seed(random), slot,
                       [](detail::Transmission&) {});
    }
    return slot;
}

/// Likewise, with options.
template <class Real>
Slot<Real> draw_slot(const Cell<Real>& cell, Random& random, const SlotOptions& options) {
    const auto channel_row = detail::channel_rows(cell, random);
    Slot<Real> slot = detail::draw_ideal_slot(cell, random, options.power_spread_db, channel_row);
    if (options.keep_channel) {
        slot.channel.resize(cell.devices(), cell.antennas());
        for (Index k = 0; k < cell.devices(); ++k) {
            slot.channel.row(k) = channel_row(k).transpose().template cast<std::complex<Real>>();
        }
    }
    detail::impair(cell, options.impairments, channel_row, random, slot);
    return slot;
}

/// A slot over a given true channel H (K×M), such as a measured or a drifting one.
template <class Real, class Channel>
Slot<Real> draw_slot_over(const Cell<Real>& cell, const Eigen::MatrixBase<Channel>& channel,
                          Random& random, const SlotOptions& options = {}) {
    detail::require_shape("channel", channel, cell.devices(), cell.antennas(),
                          "devices x antennas");
    const auto& values = channel.eval();
    detail::require_finite("channel", values);
    const auto channel_row = [&](Index k) {
        return ComplexVector<double>(values.row(k).transpose().template cast<detail::Complex>());
    };
    Slot<Real> slot = detail::draw_ideal_slot(cell, random, options.power_spread_db, channel_row);
    if (options.keep_channel) {
        slot.channel = values.template cast<std::complex<Real>>();
    }
    detail::impair(cell, options.impairments, channel_row, random, slot);
    return slot;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
