/// @file
/// Draws the packets that follow a slot's pilots.
///
/// @code
/// Slot<double> slot = draw_slot(cell, random, {0, true});   // keeps the channel
/// Payload<double> payload = draw_payload(cell, slot, random, PacketFormat(12));
/// const Packets<double>& packets = receiver.receive(slot.received, payload.samples);
/// PacketErrors errors = count_packet_errors(packets, payload);
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/packet/detail/plain_payload.hpp>
#include <grantfree/packet/format.hpp>
#include <grantfree/packet/packets.hpp>
#include <grantfree/simulate/metrics.hpp>
#include <grantfree/simulate/slot.hpp>

#include <algorithm>
#include <cstdint>
#include <vector>

namespace grantfree {

template <class Real>
struct Payload {
    /// D×M.
    ComplexMatrix<Real> samples;
    /// Those that sent, in rising order.
    std::vector<Index> devices;
    /// A row for each.
    Matrix<std::uint8_t> bytes;
};

namespace detail {

inline void require_no_delay(const Impairments& impairments) {
    if (impairments.delay > 0) {
        reject("delay: expected 0 for packets, whose receiver does not equalise it, got ",
               impairments.delay);
    }
}

/// samples += symbols · γ h, with a row of `samples` for each antenna. Rows have no scalar
/// remainder, which a compiler may round differently in each copy of the code that it makes.
template <class Work, class Channel>
void add_sender(SplitMatrix<Work>& samples, const ComplexVector<Work>& symbols, Complex gamma,
                const Channel& channel) {
    SplitMatrix<Work> sent(1, symbols.size());
    for (Index t = 0; t < symbols.size(); ++t) {
        sent.set(0, t, symbols(t));
    }
    for (Index m = 0; m < channel.size(); ++m) {
        add_row<Work>(samples.at(m), times(gamma, Complex(channel(m))), sent.at(), sent.width());
    }
}

} // namespace detail

/// Random bytes from each active device, with the γ, channel, frequency offset, interferers and
/// receiver phases of its slot. It draws from streams of its own, so later slots stay as they were.
/// @param slot         drawn with SlotOptions::keep_channel
/// @param random       as drawing that slot has left it
/// @param impairments  those of that slot, without delays
template <class Real>
Payload<Real> draw_payload(const Cell<Real>& cell, const Slot<Real>& slot, const Random& random,
                           const PacketFormat& format = PacketFormat(),
                           const Impairments& impairments = {}) {
    using namespace detail;
    using Work = Double<Real>;
    check(impairments);
    require_shape("slot.gamma", slot.gamma, cell.devices(), 1, "one value per device");
    require_shape("slot.channel", slot.channel, cell.devices(), cell.antennas(),
                  "devices x antennas, as keep_channel gives");
    const Arrivals* declared = CellAccess::values(cell).arrivals.get();
    require_plain_payload(declared);
    require_no_delay(impairments);
    const std::uint64_t seed = impairment_seed(random);
    Random own = stream_for(Draw::payload, seed);
    ComplexMatrix<Work> samples = own.complex_normal(format.symbols(), cell.antennas());
    for (const Point& point : CellAccess::whitened(cell).points) {
        samples.middleCols(point.first_antenna, point.antennas) *= point.noise_deviation;
    }
    SplitMatrix<Work> from_senders(cell.antennas(), format.symbols());
    Payload<Real> payload;
    payload.bytes.resize(slot.active().count(), format.bytes());
    for (Index k = 0; k < cell.devices(); ++k) {
        if (slot.gamma(k) == std::complex<Real>(0)) {
            continue;
        }
        auto message = payload.bytes.row(static_cast<Index>(payload.devices.size()));
        std::generate(message.begin(), message.end(),
                      [bytes = stream_for(Draw::message, seed, k)]() mutable {
                          return static_cast<std::uint8_t>(bytes.bits());
                      });
        payload.devices.push_back(k);
        ComplexVector<Work> symbols = format.encode(k, message);
        const double frequency =
            draw_arrival(declared, impairments, k, stream_for(Draw::offsets, seed, k)).frequency;
        const double start = static_cast<double>(cell.pilot_length() + 1) / 2;
        for (Index t = 0; t < symbols.size() && frequency != 0; ++t) {
            symbols(t) *= std::polar(1.0, frequency * (start + static_cast<double>(t)));
        }
        add_sender(from_senders, symbols, Complex(slot.gamma(k)), slot.channel.row(k));
    }
    for (Index m = 0; m < cell.antennas(); ++m) {
        for (Index t = 0; t < format.symbols(); ++t) {
            samples(t, m) += from_senders.get(m, t);
        }
    }
    if (impairs_receiver(impairments)) {
        ComplexMatrix<Work> on_pilots =
            ComplexMatrix<Work>::Zero(cell.pilot_length(), cell.antennas());
        Random interference = stream_for(Draw::interferers, seed);
        for (Interferer& interferer : add_interferers(cell, impairments, on_pilots, interference)) {
            interferer.send(samples, own);
        }
        Random phases = stream_for(Draw::phases, seed);
        turn_antennas(cell, impairments, samples, phases);
    }
    payload.samples = samples.template cast<std::complex<Real>>();
    return payload;
}

template <class Real>
PacketErrors count_packet_errors(const Packets<Real>& packets, const Payload<Real>& payload) {
    const std::vector<Index>& devices = payload.devices;
    Index right = 0;
    for (Index i = 0; i < packets.count() && packets.bytes().cols() == payload.bytes.cols(); ++i) {
        const auto sender = std::find(devices.begin(), devices.end(), packets.devices()(i));
        if (sender != devices.end() &&
            packets.bytes().row(i) == payload.bytes.row(sender - devices.begin())) {
            ++right;
        }
    }
    return {payload.bytes.rows(), payload.bytes.rows() - right, packets.count() - right};
}

GRANTFREE_EXTERN_FUNCTION(draw_payload)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
