// From a device's bytes to the levels of the bits that it sends: the CRC, the LDPC code, and the
// scrambling of 3GPP TS 38.211, 6.3.1.1.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/nr/detail/ldpc_code.hpp>
#include <grantfree/packet/constellation.hpp>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// In 1024ths: TS 38.214, table 5.1.3.1-1, as far as 16-QAM goes.
inline constexpr std::array<Index, 17> mcs_rates{120, 157, 193, 251, 308, 379, 449, 526, 602,
                                                 679, 340, 378, 434, 490, 553, 616, 658};
inline constexpr Index first_mcs_of_16_qam = 10;

/// TS 38.214, table 5.1.3.2-1, in bytes.
inline constexpr std::array<Index, 93> transport_block_bytes{
    3,   4,   5,   6,   7,   8,   9,   10,  11,  12,  13,  14,  15,  16,  17,  18,  19,  20,  21,
    22,  23,  24,  26,  28,  30,  32,  34,  36,  38,  40,  42,  44,  46,  48,  51,  54,  57,  60,
    63,  66,  69,  72,  76,  80,  84,  88,  92,  96,  101, 106, 111, 116, 123, 129, 133, 141, 145,
    149, 153, 157, 161, 165, 169, 177, 185, 193, 201, 209, 217, 225, 233, 241, 253, 261, 269, 277,
    285, 301, 309, 317, 325, 333, 341, 349, 357, 372, 388, 405, 421, 437, 453, 469, 478};

class TransportBlock {
public:
    static constexpr Index crc_length = 16;

    /// @param symbols  the data elements, at most 156 in a resource block
    /// @param seeds    each device's c_init
    TransportBlock(Index mcs, Index symbols, std::vector<Index> seeds)
        : constellation_(mcs < first_mcs_of_16_qam ? 2 : 4), seeds_(std::move(seeds)),
          code_(8 * bytes_for(mcs, symbols * constellation_.bits()) + crc_length,
                symbols * constellation_.bits(), constellation_.bits()) {}

    const Constellation& constellation() const { return constellation_; }
    const LdpcCode& code() const { return code_; }
    Index devices() const { return static_cast<Index>(seeds_.size()); }
    Index message_bits() const { return code_.information_bits() - crc_length; }
    Index sent_bits() const { return static_cast<Index>(code_.sources().size()); }

    /// It is 0 for a message with its CRC appended.
    static std::uint32_t crc_of(const Bit* bits, Index count) {
        return crc(0x1021, crc_length, bits, count);
    }

    /// See GoldSequence::write_signs.
    void write_scrambling(Index device, float* signs) const {
        require_index("device (of those with an RNTI)", device, devices());
        GoldSequence(seeds_.data()[device]).write_signs(signs, sent_bits());
    }

    /// Completes a word of variables that starts with its information. A sent bit of 1 then flips
    /// the sign of its level.
    void modulate(Bit* word, float* levels) const {
        code_.encode(word);
        for (const Index v : code_.sources()) {
            *levels++ *= word[v] != 0 ? -1.0F : 1.0F;
        }
    }

    ComplexVector<double> encode(Index device, const std::vector<std::uint8_t>& message) const {
        std::vector<Bit> word;
        for (const std::uint8_t byte : message) {
            append_bits(byte, 8, word);
        }
        if (static_cast<Index>(word.size()) != message_bits()) {
            reject("message: expected the transport block's ", message_bits() / 8, " bytes, got ",
                   message.size());
        }
        append_bits(crc_of(word.data(), message_bits()), crc_length, word);
        word.resize(static_cast<std::size_t>(code_.variables()));
        std::vector<float> levels(static_cast<std::size_t>(sent_bits() + GoldSequence::step));
        write_scrambling(device, levels.data());
        modulate(word.data(), levels.data());
        return symbols_of(constellation_, levels.data(), sent_bits() / constellation_.bits());
    }

private:
    /// TS 38.214, 6.1.4.2.
    static Index bytes_for(Index mcs, Index sent) {
        const Index in_1024ths = sent * mcs_rates.data()[mcs];
        const Index bits = in_1024ths / 1024;
        if (in_1024ths > 1024 * (8 * transport_block_bytes.back())) {
            reject("blocks: at mcs ", mcs, " they carry about ", bits, " bits, which take ",
                   4 * mcs_rates.data()[mcs] > 1024 ? "base graph 1" : "several code blocks",
                   "; expected at most 3824, for one code block of base graph 2");
        }
        Index step = 8;
        while (128 * step <= bits) {
            step *= 2;
        }
        return *std::lower_bound(transport_block_bytes.begin(), transport_block_bytes.end(),
                                 bits / step * step / 8);
    }

    Constellation constellation_;
    std::vector<Index> seeds_;
    LdpcCode code_;
};

} // namespace grantfree::detail
