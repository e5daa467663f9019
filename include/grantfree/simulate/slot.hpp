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

/// A cell with what the base station does not know of it.
template <class Real>
struct Deployment {
    Cell<Real> cell;
    /// H, K×M, in every slot. Empty where each slot draws it as the cell describes.
    ComplexMatrix<Real> true_channel;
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
    ComplexMatrix<double> row = random.complex_normal(cell.antennas(), 1);
    for (Index i = 0; i < cell.points(); ++i) {
        const auto uncertainty = static_cast<double>(cell.uncertainty()(k, i));
        const Index first = cell.first_antenna()(i);
        for (Index m = first; m < first + cell.antennas_per_point()(i); ++m) {
            row(m) = Complex(cell.known_channel()(k, m)) + uncertainty * row(m);
        }
    }
    return row;
}

/// A slot that follows the model. `channel_row(k)` is asked for the active devices only. Seeds and
/// checkpoints depend on the order of its draws.
template <class Real, class ChannelRow>
Slot<Real> draw_ideal_slot(const Cell<Real>& cell, Random& random, const SlotOptions& options,
                           const ChannelRow& channel_row) {
    const double power_spread_db = options.power_spread_db;
    const Index exactly = options.impairments.active_devices;
    require("power_spread_db", power_spread_db, spread_in_db);
    require_count("active_devices", exactly, cell.devices());
    const Index length = cell.pilot_length();
    const ComplexMatrix<double> noise = random.complex_normal(length, cell.antennas());
    SplitMatrix<Double<Real>> received(length, cell.antennas());
    for (const Point& point : CellAccess::whitened(cell).points) {
        for (Index m = point.first_antenna; m < point.first_antenna + point.antennas; ++m) {
            for (Index t = 0; t < length; ++t) {
                received.set(t, m, noise(t, m) * point.noise_deviation);
            }
        }
    }
    ComplexVector<double> gamma = ComplexVector<double>::Zero(cell.devices());
    SplitMatrix<Double<Real>> channel(1, cell.antennas());
    for (Index k = 0, count = 0; k < cell.devices(); ++k) {
        const double chance = exactly > 0 ? static_cast<double>(exactly - count) /
                                                static_cast<double>(cell.devices() - k)
                                          : static_cast<double>(cell.activity()(k));
        if (random.uniform() >= chance) {
            continue;
        }
        ++count;
        const double level_db = power_spread_db * (2 * random.uniform() - 1);
        gamma(k) = std::sqrt(static_cast<double>(cell.power()(k))) * std::pow(10.0, level_db / 20) *
                   random.phase();
        const ComplexVector<double> row = channel_row(k);
        for (Index m = 0; m < cell.antennas(); ++m) {
            channel.set(0, m, row(m));
        }
        for (Index t = 0; t < length; ++t) {
            add_row<Double<Real>>(received.at(t), times(gamma(k), cell.pilots()(t, k)),
                                  channel.at(), channel.width());
        }
    }
    Slot<Real> slot{ComplexMatrix<Real>(length, cell.antennas()),
                    gamma.template cast<std::complex<Real>>(),
                    {}};
    for (Index m = 0; m < cell.antennas(); ++m) {
        for (Index t = 0; t < length; ++t) {
            slot.received(t, m) = std::complex<Real>(received.get(t, m));
        }
    }
    return slot;
}

/// Each device's channel has a stream of its own, so silent ones cost nothing unless asked for.
template <class Real>
auto channel_rows(const Cell<Real>& cell, Random& random) {
    return [&cell, seed = random.bits()](Index k) {
        Random stream(seed, static_cast<std::uint64_t>(k));
        return draw_channel_row(cell, k, stream);
    };
}

template <class Real>
Slot<Real> draw_slot_over_view(const Cell<Real>& cell, const MatrixView& channel, Random& random,
                               const SlotOptions& options) {
    require_shape("channel", channel, cell.devices(), cell.antennas(), "devices x antennas");
    const auto values = matrix_of<Double<Real>>(channel);
    require_finite("channel", values);
    const auto channel_row = [&](Index k) {
        return ComplexVector<double>(values.row(k).transpose());
    };
    Slot<Real> slot = draw_ideal_slot(cell, random, options, channel_row);
    if (options.keep_channel) {
        slot.channel = values.template cast<std::complex<Real>>();
    }
    impair(cell, options.impairments, channel_row, random, slot);
    return slot;
}

GRANTFREE_EXTERN_FUNCTION(draw_slot_over_view)

} // namespace detail

/// Draws activity, phases, offsets, the unknown part of the channels and noise, as the cell
/// describes them.
template <class Real>
Slot<Real> draw_slot(const Cell<Real>& cell, Random& random) {
    const auto channel_row = detail::channel_rows(cell, random);
    Slot<Real> slot = detail::draw_ideal_slot(cell, random, {}, channel_row);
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
    Slot<Real> slot = detail::draw_ideal_slot(cell, random, options, channel_row);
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
    return detail::draw_slot_over_view(cell, detail::view_of(channel), random, options);
}

/// Over the deployment's true channel, if it has one.
template <class Real>
Slot<Real> draw_slot(const Deployment<Real>& deployment, Random& random,
                     const SlotOptions& options = {}) {
    return deployment.true_channel.size() > 0
               ? draw_slot_over(deployment.cell, deployment.true_channel, random, options)
               : draw_slot(deployment.cell, random, options);
}

GRANTFREE_EXTERN(Slot<float> draw_slot(const Cell<float>&, Random&))
GRANTFREE_EXTERN(Slot<double> draw_slot(const Cell<double>&, Random&))
GRANTFREE_EXTERN(Slot<float> draw_slot(const Cell<float>&, Random&, const SlotOptions&))
GRANTFREE_EXTERN(Slot<double> draw_slot(const Cell<double>&, Random&, const SlotOptions&))

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
