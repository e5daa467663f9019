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
    /// D×M; on a grid, as ResourceGrid::data_of gives it.
    ComplexMatrix<Real> samples;
    /// Those that sent, in rising order.
    std::vector<Index> devices;
    /// A row for each. Shorter packets are filled up with zeros.
    Matrix<std::uint8_t> bytes;
};

namespace detail {

inline void require_no_delay(const Impairments& impairments) {
    if (impairments.delay > 0) {
        reject("delay: expected 0 for packets, whose receiver does not equalise it, got ",
               impairments.delay);
    }
}

template <class Real>
void require_payload_for(const Cell<Real>& cell, const Slot<Real>& slot, const PacketCode& code,
                         const Impairments& impairments) {
    check(impairments);
    checked(code);
    require_plain_payload(CellAccess::values(cell).arrivals.get());
    if (const GridLayout* grid = grid_of(cell)) {
        require_grid_channels(cell, slot);
        require_symbols_for(*grid, code.symbols);
    } else {
        require_shape("slot.gamma", slot.gamma, cell.devices(), 1, "one value per device");
        require_shape("slot.channel", slot.channel, cell.devices(), cell.antennas(),
                      "devices x antennas, as keep_channel gives");
        require_no_delay(impairments);
    }
}

/// The built-in format that a code of these sizes has.
inline PacketFormat format_like(const PacketCode& code) {
    std::vector<Index> bytes =
        code.device_bits.empty() ? std::vector<Index>{code.message_bits} : code.device_bits;
    for (Index& length : bytes) {
        length /= 8;
    }
    return PacketFormat::filling(code.symbols, code.constellation,
                                 code.decode ? bytes : std::vector<Index>{});
}

/// The bits that fill its last byte up are zeros.
inline std::vector<std::uint8_t> draw_message(const PacketCode& code, Index k, Random random) {
    if (!code.device_bits.empty()) {
        require_index("device (of those with a packet length)", k,
                      static_cast<Index>(code.device_bits.size()));
    }
    std::vector<std::uint8_t> message;
    for (Index left = code.device_bits.empty() ? code.message_bits : code.device_bits.data()[k];
         left > 0; left -= 8) {
        message.push_back(
            static_cast<std::uint8_t>(random.bits() & (0xFF00U >> std::min<Index>(left, 8))));
    }
    return message;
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

template <class Real>
Payload<Real> draw_coded_payload(const Cell<Real>& cell, const Slot<Real>& slot,
                                 const Random& random, const PacketCode& code,
                                 const Impairments& impairments) {
    using Work = Double<Real>;
    require_payload_for(cell, slot, code, impairments);
    const Arrivals* declared = CellAccess::values(cell).arrivals.get();
    const GridLayout* grid = grid_of(cell);
    const std::uint64_t seed = impairment_seed(random);
    Random own = stream_for(Draw::payload, seed);
    ComplexMatrix<Work> samples =
        draw_noise(cell, grid ? grid->most_data : code.symbols, own, &Subband::data);
    SplitMatrix<Work> from_senders(cell.antennas(), samples.rows());
    Payload<Real> payload;
    payload.bytes.setZero(slot.active().count(), (code.message_bits + 7) / 8);
    for (Index k = 0; k < cell.devices(); ++k) {
        if (slot.gamma(k) == std::complex<Real>(0)) {
            continue;
        }
        const auto row = static_cast<Index>(payload.devices.size());
        const std::vector<std::uint8_t> message =
            draw_message(code, k, stream_for(Draw::message, seed, k));
        std::copy(message.begin(), message.end(), payload.bytes.row(row).begin());
        payload.devices.push_back(k);
        ComplexVector<Work> symbols = code.encode(k, message);
        require_shape("code: encode", symbols, code.symbols, 1, "the code's symbols");
        add_own_error(impairments, symbols, stream_for(Draw::payload_error, seed, k));
        const Arrival arrival =
            draw_arrival(declared, impairments, k, stream_for(Draw::offsets, seed, k));
        if (grid) {
            superpose_on_grid(cell, &Subband::data,
                              {k, slot.gamma(k), symbols,
                               slot.channel.row(row).transpose().template cast<Complex>()},
                              arrival, samples);
            continue;
        }
        const double start = static_cast<double>(cell.pilot_length() + 1) / 2;
        for (Index t = 0; t < symbols.size() && arrival.frequency != 0; ++t) {
            symbols(t) *= std::polar(1.0, arrival.frequency * (start + static_cast<double>(t)));
        }
        add_sender(from_senders, symbols, Complex(slot.gamma(k)), slot.channel.row(k));
    }
    for (Index m = 0; m < cell.antennas(); ++m) {
        for (Index t = 0; t < samples.rows(); ++t) {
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
    if (grid) {
        clear_padding(*grid, &Subband::data, samples);
    }
    payload.samples = samples.template cast<std::complex<Real>>();
    return payload;
}

GRANTFREE_EXTERN_FUNCTION(draw_coded_payload)

} // namespace detail

/// Random bytes from each active device, with the γ, channel, frequency offset, interferers and
/// receiver phases of its slot. It draws from streams of its own, so later slots stay as they were.
/// @param slot         drawn with SlotOptions::keep_channel, or on a grid
/// @param random       as drawing that slot has left it
/// @param impairments  those of that slot; delays only on a grid
template <class Real>
Payload<Real> draw_payload(const Cell<Real>& cell, const Slot<Real>& slot, const Random& random,
                           const PacketFormat& format = PacketFormat(),
                           const Impairments& impairments = {}) {
    return detail::draw_coded_payload(cell, slot, random, sending_side(format), impairments);
}

/// Likewise in any code, such as that of nr::Pusch.
template <class Real>
Payload<Real> draw_payload(const Cell<Real>& cell, const Slot<Real>& slot, const Random& random,
                           const PacketCode& code, const Impairments& impairments = {}) {
    return code.encode ? detail::draw_coded_payload(cell, slot, random, code, impairments)
                       : draw_payload(cell, slot, random, detail::format_like(code), impairments);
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

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
