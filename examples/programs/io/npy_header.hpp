// The Python dictionary at the head of a .npy file.
#pragma once

#include "io/array.hpp"

#include <string_view>

namespace io {

struct NpyHeader {
    std::string dtype;
    bool fortran_order = false;
    Shape shape;
};

NpyHeader parse_npy_header(std::string_view text);

} // namespace io
