// NumPy's .npy format, versions 1 to 3.
#pragma once

#include "io/array.hpp"

#include <functional>

namespace io {

struct ByteSource {
    std::uint64_t size = 0;
    /// Fills the buffer, or throws.
    std::function<void(char* buffer, std::size_t count)> read;
};

/// Checks the header against the source's size before allocating.
Array read_npy(const ByteSource& source);

/// Empty if it cannot be told.
Shape read_npy_shape(const ByteSource& source);

std::string encode_npy(const Array& array);

} // namespace io
