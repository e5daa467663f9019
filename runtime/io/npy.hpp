// NumPy's .npy format, versions 1 to 3.
#pragma once

#include "../scenes/array.hpp"

#include <functional>
#include <string>

namespace runtime::io {

struct ByteSource {
    std::uint64_t size = 0;
    /// Fills the buffer, or throws.
    std::function<void(char* buffer, std::size_t count)> read;
    /// If it is set, it checks the source once all of it has been read.
    std::function<void()> finish = {};
    /// If it is set, it passes over bytes faster than reading them would.
    std::function<void(std::uint64_t count)> skip = {};
};

/// Checks the header against the source's size before allocating.
Array read_npy(const ByteSource& source);

/// Checks the header, and leaves the values to be read in pieces. Each source owns its file.
Array open_npy(const std::function<ByteSource()>& open);

/// Empty if it cannot be told.
Shape read_npy_shape(const ByteSource& source);

/// The bytes of a .npy file, piece by piece.
class NpyEncoder {
public:
    explicit NpyEncoder(const Array& array);

    std::uint64_t size() const { return size_; }
    /// At most so many bytes, which last until the next call; none at the end.
    std::string_view next(std::size_t most = std::string::npos);

private:
    ValueStream values_;
    Array::Kind kind_;
    std::uint64_t left_;
    std::string bytes_;
    std::size_t taken_ = 0;
    std::uint64_t size_;
};

} // namespace runtime::io
