// The CRC-32 of zlib, over named matrices. Version 5 .mat files have no checksum of their own.
#pragma once

#include <array>
#include <cstdint>
#include <cstring>

namespace grantfree::detail {

/// In the order of their names, as little-endian doubles by columns.
template <class Tables>
double checksum_of(const Tables& tables) {
    static constexpr auto remainders = [] {
        std::array<std::uint32_t, 256> table{};
        for (std::uint32_t byte = 0; byte < table.size(); ++byte) {
            table[byte] = byte;
            for (int bit = 0; bit < 8; ++bit) {
                table[byte] = (table[byte] >> 1U) ^ ((table[byte] & 1U) * 0xEDB88320U);
            }
        }
        return table;
    }();
    std::uint32_t sum = ~std::uint32_t{0};
    for (const auto& named : tables) {
        for (const auto value : named.second.reshaped()) {
            // Adding zero makes the two signs of zero alike.
            for (const double part : {value.real() + 0.0, value.imag() + 0.0}) {
                std::uint64_t bits = 0;
                std::memcpy(&bits, &part, sizeof bits);
                for (int byte = 0; byte < 8; ++byte, bits >>= 8U) {
                    sum = (sum >> 8U) ^ remainders[(sum ^ bits) & 0xFFU];
                }
            }
        }
    }
    return ~sum;
}

} // namespace grantfree::detail
