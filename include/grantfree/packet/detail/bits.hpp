// The formats' work on single bits, each of which has a byte of its own.
#pragma once

#include <grantfree/types.hpp>

#include <array>
#include <cstdint>
#include <vector>

namespace grantfree::detail {

using Bit = std::uint8_t;

inline constexpr Index crc_bits = 24;
inline constexpr Index tail_bits = 6;

/// Most significant first.
inline void append_bits(std::uint32_t value, Index count, std::vector<Bit>& bits) {
    while (count-- > 0) {
        bits.push_back(static_cast<Bit>((value >> count) & 1U));
    }
}

/// As in 3GPP TS 38.212, 5.1. It is 0 for a message with its CRC appended.
/// @param generator  without its highest term
inline std::uint32_t crc(std::uint32_t generator, Index length, const Bit* bits, Index count) {
    generator <<= 32 - length; // to the top bits, like the remainder
    std::uint32_t remainder = 0;
    for (Index i = 0; i < count; ++i) {
        remainder = (remainder << 1U) ^ (generator & (0U - ((remainder >> 31U) ^ bits[i])));
    }
    return remainder >> (32 - length);
}

inline std::uint32_t crc24a(const Bit* bits, Index count) {
    return crc(0x864CFB, crc_bits, bits, count);
}

/// One of the Gold sequence's two registers, 16 bits on.
constexpr std::uint32_t gold_step(std::uint32_t state, bool is_second) {
    const std::uint32_t feedback =
        state ^ (state >> 3U) ^ (is_second ? (state >> 1U) ^ (state >> 2U) : 0U);
    return (state >> 16U) | ((feedback & 0xFFFFU) << 15U);
}

/// Past the 1600 bits that the sequence leaves out.
constexpr std::uint32_t gold_start(std::uint32_t state, bool is_second) {
    for (int n = 0; n < 100; ++n) {
        state = gold_step(state, is_second);
    }
    return state;
}

/// The second register is linear in c_init. This is its start for each bit of that.
inline constexpr auto gold_starts = [] {
    std::array<std::uint32_t, 31> starts{};
    for (unsigned bit = 0; bit < starts.size(); ++bit) {
        starts[bit] = gold_start(1U << bit, true);
    }
    return starts;
}();

/// The sequence of 3GPP TS 38.211, 5.2.1.
class GoldSequence {
public:
    static constexpr Index step = 16;

    explicit GoldSequence(Index c_init) {
        for (unsigned bit = 0; bit < gold_starts.size(); ++bit) {
            x2_ ^= gold_starts[bit] * ((static_cast<std::uint32_t>(c_init) >> bit) & 1U);
        }
    }

    /// The next `step` bits, lowest first.
    std::uint32_t next() {
        const std::uint32_t bits = (x1_ ^ x2_) & 0xFFFFU;
        x1_ = gold_step(x1_, false);
        x2_ = gold_step(x2_, true);
        return bits;
    }

    /// Passes over so many bits, and gives the rest of the step that follows.
    std::uint32_t skip(Index count) {
        for (; count >= step; count -= step) {
            next();
        }
        return next() >> count;
    }

    /// 1 for a bit of 0, and −1 for a 1. `signs` needs room for a whole number of steps.
    void write_signs(float* signs, Index count) {
        for (Index first = 0; first < count; first += step) {
            const std::uint32_t bits = next();
            for (std::uint32_t i = 0; i < step; ++i) {
                signs[first + i] = ((bits >> i) & 1U) != 0 ? -1 : 1;
            }
        }
    }

private:
    static constexpr std::uint32_t first_start = gold_start(1, false);

    std::uint32_t x1_ = first_start;
    std::uint32_t x2_ = 0;
};

/// The two outputs of the (133, 171) code, that of 133 in the lower bit. A branch is the register:
/// the new bit on top, and then six older ones.
inline constexpr auto branch_outputs = [] {
    std::array<Bit, 128> outputs{};
    for (unsigned branch = 0; branch < outputs.size(); ++branch) {
        unsigned both = 0;
        for (unsigned tap = 0; tap < 7; ++tap) {
            both ^= (((branch & 0133U) >> tap) & 1U) | ((((branch & 0171U) >> tap) & 1U) << 1U);
        }
        outputs[branch] = static_cast<Bit>(both);
    }
    return outputs;
}();

/// Encodes the inputs and the tail. A coded bit of 1 flips the sign of its entry in `levels`, and
/// of its repetitions among the first so many.
inline void convolve(const Bit* inputs, Index count, float* levels, Index sent) {
    constexpr std::array<float, 2> sign{1, -1};
    const Index length = count + tail_bits;
    for (Index first = 0; first < sent; first += 2 * length) {
        unsigned branch = 0;
        for (Index t = 0, i = first; t < length && i < sent; ++t, i += 2) {
            branch = (branch >> 1U) | (t < count ? unsigned{inputs[t]} << 6U : 0U);
            levels[i] *= sign[branch_outputs[branch] & 1U];
            if (i + 1 < sent) {
                levels[i + 1] *= sign[branch_outputs[branch] >> 1U];
            }
        }
    }
}

/// Most significant first; the last byte is filled up with zeros.
template <class Bytes>
void pack_bits(const Bit* bits, Index count, Bytes&& bytes) {
    for (Index first = 0; first < count; first += 8) {
        unsigned byte = 0;
        for (Index i = first; i < first + 8; ++i) {
            byte = (byte << 1U) | (i < count && bits[i] != 0 ? 1U : 0U);
        }
        bytes(first / 8) = static_cast<std::uint8_t>(byte);
    }
}

} // namespace grantfree::detail
