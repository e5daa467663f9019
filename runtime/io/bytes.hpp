// Numbers from raw bytes of either order.
#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <cstring>

namespace runtime::io {

inline constexpr bool host_is_big_endian = __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__;

template <class Number>
Number from_bytes(const char* bytes, bool big_endian) {
    std::array<char, sizeof(Number)> ordered{};
    std::copy_n(bytes, ordered.size(), ordered.begin());
    if (big_endian != host_is_big_endian) {
        std::reverse(ordered.begin(), ordered.end());
    }
    Number number{};
    std::memcpy(&number, ordered.data(), sizeof number);
    return number;
}

using Decoder = double (*)(const char* bytes, bool big_endian);

template <class Number>
double decode(const char* bytes, bool big_endian) {
    return static_cast<double>(from_bytes<Number>(bytes, big_endian));
}

} // namespace runtime::io
