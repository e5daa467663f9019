// The CRC-32 of zlib, over text and named matrices. Version 5 .mat files have no checksum of their
// own.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>
#include <string_view>

namespace grantfree::detail {

/// Table i has the remainders of a byte that i more follow, so a whole double is taken at a time.
inline constexpr auto crc_remainders = [] {
    std::array<std::array<std::uint32_t, 256>, 8> table{};
    for (std::uint32_t byte = 0; byte < 256; ++byte) {
        std::uint32_t rest = byte;
        for (auto& row : table) {
            for (int bit = 0; bit < 8; ++bit) {
                rest = (rest >> 1U) ^ ((rest & 1U) * 0xEDB88320U);
            }
            row[byte] = rest;
        }
    }
    return table;
}();

inline std::uint32_t checksum_of_text(std::string_view text) {
    std::uint32_t sum = ~std::uint32_t{0};
    for (const char letter : text) {
        sum = (sum >> 8U) ^ crc_remainders[0][(sum ^ static_cast<unsigned char>(letter)) & 0xFFU];
    }
    return ~sum;
}

/// In the order of their names, as little-endian doubles by columns.
template <class Tables>
double checksum_of(const Tables& tables) {
    std::uint32_t sum = ~std::uint32_t{0};
    for (const auto& named : tables) {
        for (const auto value : named.second.reshaped()) {
            // Adding zero makes the two signs of zero alike.
            for (const double part : {value.real() + 0.0, value.imag() + 0.0}) {
                std::uint64_t bits = 0;
                std::memcpy(&bits, &part, sizeof bits);
                bits ^= sum;
                sum = 0;
                for (auto row = crc_remainders.rbegin(); row != crc_remainders.rend();
                     ++row, bits >>= 8U) {
                    sum ^= (*row)[bits & 0xFFU];
                }
            }
        }
    }
    return ~sum;
}

} // namespace grantfree::detail
