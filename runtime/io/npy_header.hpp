// The Python dictionary at the head of a .npy file.
#pragma once

#include "../scenes/array.hpp"

#include <string_view>

namespace runtime::io {

inline constexpr const char* structured_advice =
    "it is a structured array of other fields than a real and an imaginary part; combine them, as "
    "in x['a'] + 1j * x['b']";

struct NpyHeader {
    std::string dtype;
    bool is_pair = false; ///< of a real and an imaginary part, each of that dtype
    bool fortran_order = false;
    Shape shape;
};

NpyHeader parse_npy_header(std::string_view text);

} // namespace runtime::io
