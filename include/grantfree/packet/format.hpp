/// @file
/// The built-in packet format:
///
/// 1. The bytes, most significant bit first, with CRC24A (3GPP TS 38.212, 5.1) and six zeros.
/// 2. The rate-1/2 convolutional code (133, 171), the bit of 133 first.
/// 3. Scrambling by the Gold sequence of TS 38.211, 5.2.1, with the device's index as c_init.
/// 4. QPSK, as ((1 − 2b₀) + j(1 − 2b₁))/√2. The symbols follow the pilot, with the same γ.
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
    explicit PacketFormat(Index bytes = 12) : bytes_(bytes) {
        if (bytes < 1 || bytes > most_bytes) {
            detail::reject("bytes: expected from 1 to ", most_bytes, " in a packet, got ", bytes);
        }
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

    Index bytes() const { return bytes_; }
    /// D, which is 8 a byte and 30 more.
    Index symbols() const { return 8 * bytes_ + overhead; }

    /// The payload that a device sends for these bytes, which may be in any container.
    template <class Bytes = std::vector<std::uint8_t>>
    ComplexVector<double> encode(Index device, const Bytes& message) const {
        detail::require_index("device", device, std::numeric_limits<std::int32_t>::max());
        std::vector<detail::Bit> bits;
        const auto append = [&bits](std::uint32_t value, Index count) {
            while (count-- > 0) {
                bits.push_back(static_cast<detail::Bit>((value >> count) & 1U));
            }
        };
        for (const auto byte : message) {
            static_assert(sizeof(byte) == 1, "a message is made of bytes");
            append(static_cast<std::uint8_t>(byte), 8);
        }
        if (static_cast<Index>(bits.size()) != 8 * bytes_) {
            detail::reject("message: expected ", bytes_, " bytes, got ", bits.size() / 8);
        }
        append(detail::crc24a(bits.data(), 8 * bytes_), detail::crc_bits);
        std::vector<float> levels(
            static_cast<std::size_t>(2 * symbols() + detail::GoldSequence::step));
        detail::GoldSequence(device).write_signs(levels.data(), 2 * symbols());
        detail::convolve(bits.data(), static_cast<Index>(bits.size()), levels.data());
        ComplexVector<double> payload(symbols());
        for (Index t = 0; t < symbols(); ++t) {
            payload(t) =
                std::sqrt(0.5) * detail::Complex(levels.data()[2 * t], levels.data()[2 * t + 1]);
        }
        return payload;
    }

    /// With a decoder that allocates nothing once it is made. It is a template so that only those
    /// who call it compile it.
    template <class Llr = float>
    PacketCode code() const;

private:
    static constexpr Index overhead = detail::crc_bits + detail::tail_bits;

    Index bytes_;
};

template <class Llr>
PacketCode PacketFormat::code() const {
    return {symbols(), 8 * bytes_, detail::FormatDecoder<Llr>(8 * bytes_)};
}

GRANTFREE_EXTERN(PacketCode PacketFormat::code<float>() const)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
