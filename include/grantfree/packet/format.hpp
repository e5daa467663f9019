/// @file
/// The built-in packet format:
///
/// 1. The bytes, most significant bit first, with CRC24A (3GPP TS 38.212, 5.1) and six zeros.
/// 2. The rate-1/2 convolutional code (133, 171), the bit of 133 first.
/// 3. Scrambling by the Gold sequence of TS 38.211, 5.2.1, with the device's index as c_init.
/// 4. QPSK, as ((1 − 2b₀) + j(1 − 2b₁))/√2. The symbols follow the pilot, with the same γ.
///
/// It also fills any longer payload, such as a grid's, with any Constellation. Before the
/// scrambling, sent bit i is then coded bit i modulo their number.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/compiled.hpp>
#include <grantfree/packet/detail/format_decoder.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

namespace grantfree {

class PacketFormat {
public:
    static constexpr Index most_bytes = 255;

    /// @param bytes  in a packet, from 1 to 255
    explicit PacketFormat(Index bytes = 12)
        : layout_{{checked_length(bytes)}, 8 * bytes + overhead} {}

    /// The format that fills so many symbols. Throws std::invalid_argument if a packet cannot fit.
    /// @param bytes  one value, or one for each device; empty is as many as fit
    static PacketFormat filling(Index symbols,
                                const Constellation& constellation = Constellation::qpsk(),
                                std::vector<Index> bytes = {}) {
        detail::require_at_least("symbols", symbols, 0);
        const Index room = (constellation.bits() * symbols / 2 - overhead) / 8;
        if (bytes.empty()) {
            bytes.push_back(std::clamp<Index>(room, 1, most_bytes));
        }
        for (const Index length : bytes) {
            if (checked_length(length) > room) {
                detail::reject("packet_length: ", length, " bytes need ",
                               2 * (8 * length + overhead), " coded bits, and ", symbols,
                               " symbols of ", constellation.bits(), " bits have room for ",
                               std::max<Index>(room, 0), " bytes");
            }
        }
        PacketFormat format;
        format.layout_ = {bytes, symbols, constellation, true};
        return format;
    }

    /// The format whose payloads have this length. Throws std::invalid_argument if there is none.
    static PacketFormat of_symbols(Index symbols) {
        const Index bytes = (symbols - overhead) / 8;
        if (bytes < 1 || bytes > most_bytes || 8 * bytes + overhead != symbols) {
            const Index below = std::clamp<Index>(bytes, 1, most_bytes - 1);
            detail::reject("payload: expected 8 B + ", overhead,
                           " symbols for packets of B = 1 to 255 bytes, such as ",
                           8 * below + overhead, " or ", 8 * below + 8 + overhead,
                           ", without the pilot; got ", symbols);
        }
        return PacketFormat(bytes);
    }

    /// Of the longest packet.
    Index bytes() const { return layout_.longest(); }
    Index bytes(Index device) const { return layout_.bytes_of(device); }
    /// D. Unless the format fills a payload, that is 8 a byte and 30 more.
    Index symbols() const { return layout_.symbols; }
    const Constellation& constellation() const { return layout_.constellation; }

    /// The payload that a device sends for these bytes, which may be in any container.
    template <class Bytes = std::vector<std::uint8_t>>
    ComplexVector<double> encode(Index device, const Bytes& message) const {
        detail::require_index("device", device, std::numeric_limits<std::int32_t>::max());
        std::vector<detail::Bit> bits;
        for (const auto byte : message) {
            static_assert(sizeof(byte) == 1, "a message is made of bytes");
            detail::append_bits(static_cast<std::uint8_t>(byte), 8, bits);
        }
        const Index length = bytes(device);
        if (static_cast<Index>(bits.size()) != 8 * length) {
            detail::reject("message: expected ", length, " bytes, got ", bits.size() / 8);
        }
        detail::append_bits(detail::crc24a(bits.data(), 8 * length), detail::crc_bits, bits);
        std::vector<float> levels(
            static_cast<std::size_t>(layout_.sent_bits() + detail::GoldSequence::step));
        detail::GoldSequence(device).write_signs(levels.data(), layout_.sent_bits());
        detail::convolve(bits.data(), static_cast<Index>(bits.size()), levels.data(),
                         layout_.sent_bits());
        return detail::symbols_of(constellation(), levels.data(), symbols());
    }

    /// With a decoder that allocates nothing once it is made. It is a template so that only those
    /// who call it compile it.
    template <class Llr = float>
    PacketCode code() const;

private:
    /// All of its code but the decoder.
    friend PacketCode sending_side(const PacketFormat& format) {
        PacketCode made{format.symbols(), 8 * format.bytes(), {}, format.constellation()};
        const std::vector<Index>& bytes = format.layout_.bytes;
        for (std::size_t k = 0; bytes.size() > 1 && k < bytes.size(); ++k) {
            made.device_bits.push_back(8 * bytes[k]);
        }
        made.encode = [format](Index device, const std::vector<std::uint8_t>& message) {
            return format.encode(device, message);
        };
        return made;
    }

    static constexpr Index overhead = detail::crc_bits + detail::tail_bits;

    static Index checked_length(Index bytes) {
        if (bytes < 1 || bytes > most_bytes) {
            detail::reject("bytes: expected from 1 to ", most_bytes, " in a packet, got ", bytes);
        }
        return bytes;
    }

    detail::FormatLayout layout_;
};

template <class Llr>
PacketCode PacketFormat::code() const {
    PacketCode made = sending_side(*this);
    made.decode = detail::FormatDecoder<Llr>(layout_);
    return made;
}

GRANTFREE_EXTERN(PacketCode PacketFormat::code<float>() const)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
