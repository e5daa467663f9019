/// @file
/// Draws what the base station receives in one slot.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/function_ref.hpp>
#include <grantfree/model/detail/radio_chains.hpp>
#include <grantfree/simulate/detail/grid_signal.hpp>
#include <grantfree/simulate/detail/multipath.hpp>
#include <grantfree/simulate/impairments.hpp>
#include <grantfree/simulate/random.hpp>

#include <algorithm>
#include <cmath>
#include <memory>
#include <tuple>

namespace grantfree {

template <class Real>
struct Slot {
    /// Y, T×M; on a grid, as ResourceGrid::pilots_of gives it.
    ComplexMatrix<Real> received;
    /// The true γ: zero for a silent device.
    ComplexVector<Real> gamma;
    /// The true H, K×M; empty unless SlotOptions::keep_channel asks for it.
    /// On a grid it is always there, with a row for each active device alone, in rising order: M
    /// values for each subcarrier in turn.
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
    /// Those of a Scenario on a grid.
    std::shared_ptr<const detail::Multipath<detail::Double<Real>>> paths = nullptr;

    /// @cond
    // A structured binding takes the first two.
    template <std::size_t Place>
    auto& get() & {
        return std::get<Place>(std::tie(cell, true_channel));
    }
    template <std::size_t Place>
    auto&& get() && {
        return std::move(get<Place>());
    }
    template <std::size_t Place>
    const auto& get() const& {
        return std::get<Place>(std::tie(cell, true_channel));
    }
    /// @endcond
};

struct SlotOptions {
    /// An active device's power is uniform in dB, this far either side of its nominal power.
    double power_spread_db = 0;
    /// Also draw the silent devices' channels and return H. The rest of the slot stays the same.
    bool keep_channel = false;
    Impairments impairments = {};
    /// For a cell with a PilotSchedule.
    Index slot_number = 0;
};

namespace detail {

/// Drawn slots count round a frame of NR at 15 kHz.
template <class Real>
Index drawn_slot_number(const Cell<Real>& cell, Index n) {
    constexpr Index frame = 10;
    return schedule_of(cell) ? n % std::min(frame, schedule_of(cell)->period) : 0;
}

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

/// γ of device k, after so many have become active. It is 0 for a silent one.
template <class Real>
Complex draw_gamma(const Cell<Real>& cell, Index k, Index count, const SlotOptions& options,
                   Random& random) {
    const Index exactly = options.impairments.active_devices;
    const double chance =
        exactly > 0 ? static_cast<double>(exactly - count) / static_cast<double>(cell.devices() - k)
                    : static_cast<double>(cell.activity()(k));
    if (random.uniform() >= chance) {
        return 0;
    }
    const double level_db = options.power_spread_db * (2 * random.uniform() - 1);
    return std::sqrt(static_cast<double>(cell.power()(k))) * std::pow(10.0, level_db / 20) *
           random.phase();
}

inline void check(const SlotOptions& options, Index devices) {
    require("power_spread_db", options.power_spread_db, spread_in_db);
    require_count("active_devices", options.impairments.active_devices, devices);
}

template <class Real>
Matrix<ComplexDouble<Real>> draw_noise(const Cell<Real>& cell, Index rows, Random& random,
                                       ElementList list = &Subband::pilots) {
    Matrix<ComplexDouble<Real>> noise = random.complex_normal(rows, cell.antennas());
    for (const Point& point : CellAccess::whitened(cell).points) {
        noise.middleCols(point.first_antenna, point.antennas) *= point.noise_deviation;
    }
    change_by_front_end(cell, list, noise, [](Complex value, Complex dc, double weight) {
        return value / weight + dc;
    });
    return noise;
}

template <class Real>
void require_grid_channels(const Cell<Real>& cell, const Slot<Real>& slot) {
    require_shape("slot.gamma", slot.gamma, cell.devices(), 1, "one value per device");
    require_shape("slot.channel", slot.channel, slot.active().count(),
                  cell.antennas() / cell.subbands() * grid_of(cell)->subcarriers(),
                  "as draw_slot gives on a grid");
}

/// draw_channel(k, stream) gives M values for each subcarrier.
template <class Real>
Slot<Real> draw_grid_slot(const Cell<Real>& cell, Random& random, const SlotOptions& options,
                          FunctionRef<ComplexVector<double>(Index, Random&)> draw_channel) {
    const Impairments& impairments = options.impairments;
    check(options, cell.devices());
    check(impairments);
    auto received = draw_noise(cell, cell.pilot_length(), random);
    std::vector<Transmission> senders;
    for (Index k = 0; k < cell.devices(); ++k) {
        if (const Complex gamma =
                draw_gamma(cell, k, static_cast<Index>(senders.size()), options, random);
            gamma != 0.0) {
            senders.push_back({k, gamma, {}, {}});
        }
    }
    const std::uint64_t seed = impairment_seed(random);
    const auto channel_row = [&](Index k) {
        Random stream = stream_for(Draw::channel, seed, k);
        return draw_channel(k, stream);
    };
    Slot<Real> slot{{},
                    ComplexVector<Real>::Zero(cell.devices()),

                    ComplexMatrix<Real>(senders.size(), cell.antennas() / cell.subbands() *
                                                            grid_of(cell)->subcarriers())};
    const Arrivals* declared = CellAccess::values(cell).arrivals.get();
    const auto scheduled =
        schedule_of(cell) ? declared->pilots_in(options.slot_number) : ComplexMatrix<double>();
    for (Transmission& sent : senders) {
        const Index k = sent.device;
        sent.channel = channel_row(k);
        if (Random moves = stream_for(Draw::moves, seed, k);
            moves.uniform() < impairments.moved_share) {
            move_device(cell, channel_row, sent, moves);
        }
        const Arrival arrival =
            draw_arrival(declared, impairments, k, stream_for(Draw::offsets, seed, k));
        sent.pilot =
            (scheduled.size() > 0 ? scheduled : declared->given.data()[arrival.given]).col(k);
        add_own_error(impairments, sent.pilot, stream_for(Draw::pilot_error, seed, k));
        superpose_on_grid(cell, &Subband::pilots, sent, arrival, received);
        slot.gamma(k) = std::complex<Real>(sent.gamma);
        slot.channel.row(&sent - senders.data()) =
            sent.channel.transpose().template cast<std::complex<Real>>();
    }
    if (impairs_receiver(impairments)) {
        impair_receiver(cell, impairments, seed, received);
    }
    clear_padding(*grid_of(cell), &Subband::pilots, received);
    slot.received = received.template cast<std::complex<Real>>();
    return slot;
}
GRANTFREE_EXTERN_FUNCTION(draw_grid_slot)

template <class Real>
Slot<Real> draw_own_grid_slot(const Cell<Real>& cell, Random& random, const SlotOptions& options) {
    return draw_grid_slot(cell, random, options, [&](Index k, Random& stream) {
        return draw_selective_channel(cell, k, draw_channel_row(cell, k, stream), stream);
    });
}

/// A slot that follows the model. `channel_row(k)` is asked for the active devices only. Seeds and
/// checkpoints depend on the order of its draws.
template <class Real, class ChannelRow>
Slot<Real> draw_ideal_slot(const Cell<Real>& cell, Random& random, const SlotOptions& options,
                           const ChannelRow& channel_row) {
    check(options, cell.devices());
    const Index length = cell.pilot_length();
    const auto noise = draw_noise(cell, length, random);
    SplitMatrix<Double<Real>> received(length, cell.antennas());
    for (Index m = 0; m < cell.antennas(); ++m) {
        for (Index t = 0; t < length; ++t) {
            received.set(t, m, noise(t, m));
        }
    }
    ComplexVector<double> gamma = ComplexVector<double>::Zero(cell.devices());
    SplitMatrix<Double<Real>> channel(1, cell.antennas());
    for (Index k = 0, count = 0; k < cell.devices(); ++k) {
        gamma(k) = draw_gamma(cell, k, count, options, random);
        if (gamma(k) == 0.0) {
            continue;
        }
        ++count;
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
    const GridLayout* grid = grid_of(cell);
    require_shape("channel", channel, cell.devices(),
                  cell.antennas() / cell.subbands() * (grid ? grid->subcarriers() : 1),
                  grid ? "devices x (subcarriers x antennas)" : "devices x antennas");
    const auto values = matrix_of<Double<Real>>(channel);
    require_finite("channel", values);
    const auto channel_row = [&](Index k) {
        return ComplexVector<double>(values.row(k).transpose());
    };
    if (grid) {
        return draw_grid_slot(cell, random, options,
                              [&](Index k, Random&) { return channel_row(k); });
    }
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
    if (detail::grid_of(cell)) {
        return detail::draw_own_grid_slot(cell, random, {});
    }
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
    if (detail::grid_of(cell)) {
        return detail::draw_own_grid_slot(cell, random, options);
    }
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

/// A slot over a given true channel H (K×M), such as a measured or a drifting one. On a grid a row
/// has M values for each subcarrier in turn.
template <class Real, class Channel>
Slot<Real> draw_slot_over(const Cell<Real>& cell, const Eigen::MatrixBase<Channel>& channel,
                          Random& random, const SlotOptions& options = {}) {
    return detail::draw_slot_over_view(cell, detail::view_of(channel), random, options);
}

/// Over the deployment's true channel or paths, if it has any.
template <class Real>
Slot<Real> draw_slot(const Deployment<Real>& deployment, Random& random,
                     const SlotOptions& options = {}) {
    if (deployment.paths) {
        return detail::draw_grid_slot(
            deployment.cell, random, options, [&](Index k, Random& stream) {
                return ComplexVector<double>(deployment.paths->channel(k, &stream).reshaped());
            });
    }
    return deployment.true_channel.size() > 0
               ? draw_slot_over(deployment.cell, deployment.true_channel, random, options)
               : draw_slot(deployment.cell, random, options);
}

GRANTFREE_EXTERN(Slot<float> draw_slot(const Cell<float>&, Random&))
GRANTFREE_EXTERN(Slot<double> draw_slot(const Cell<double>&, Random&))
GRANTFREE_EXTERN(Slot<float> draw_slot(const Cell<float>&, Random&, const SlotOptions&))
GRANTFREE_EXTERN(Slot<double> draw_slot(const Cell<double>&, Random&, const SlotOptions&))

} // namespace grantfree

/// @cond
// NOLINTBEGIN(bugprone-std-namespace-modification): the standard allows these two
template <class Real>
struct std::tuple_size<grantfree::Deployment<Real>> : std::integral_constant<std::size_t, 2> {};

template <std::size_t Place, class Real>
struct std::tuple_element<Place, grantfree::Deployment<Real>>
    : std::tuple_element<Place, std::tuple<grantfree::Cell<Real>, grantfree::ComplexMatrix<Real>>> {
};
// NOLINTEND(bugprone-std-namespace-modification)
/// @endcond

#include <grantfree/detail/restore_macros.hpp>
