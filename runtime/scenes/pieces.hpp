// An array's values piece by piece, whether it holds them or reads them as it goes.
#pragma once

#include "array.hpp"

#include <algorithm>
#include <cstring>

namespace runtime {

/// Values that are read or written at a time.
inline constexpr std::uint64_t piece_size = 1U << 14U;

/// Whether a variable is one of `names`, and long enough to be worth reading in pieces.
bool is_read_in_pieces(const Names& names, const std::string& name, const Shape& shape);

/// With all its values in memory.
Array loaded(Array array);

/// An array that is read in the other order has to be loaded whole.
ValueStream stream_of(Array array, bool c_order);

/// Over arrays that are in memory.
Source source_of(Arrays arrays, Convention convention);

/// Another language's array of Part values, read where it lies. Whoever calls this keeps that
/// alive.
/// @param imaginary  null for real values
/// @param strides    in bytes
template <class Part>
Array strided_array(const void* real, const void* imaginary, Shape shape,
                    std::vector<std::int64_t> strides, Convention convention) {
    Array array{shape, {}, imaginary != nullptr ? Array::Kind::complex : Array::Kind::real};
    array.is_c_order = convention == Convention::numpy;
    array.can_skip = true;
    if (array.is_c_order) {
        std::reverse(shape.begin(), shape.end());
        std::reverse(strides.begin(), strides.end());
    }
    shape.push_back(1); // so that a scalar has an axis too
    strides.push_back(0);
    const auto read = [](const void* start, std::int64_t at) {
        Part value{};
        if (start != nullptr) {
            std::memcpy(&value, static_cast<const char*>(start) + at, sizeof value); // unaligned
        }
        return static_cast<double>(value);
    };
    array.open = [=]() -> ValueStream {
        return [=, next = std::uint64_t{0}](std::complex<double>* out, std::size_t count) mutable {
            const std::uint64_t end = next + count;
            while (out != nullptr && next < end) {
                std::int64_t at = 0;
                for (std::uint64_t axis = 0, rest = next; rest > 0; rest /= shape[axis++]) {
                    at += static_cast<std::int64_t>(rest % shape[axis]) * strides[axis];
                }
                for (const auto last = std::min(end, next + shape[0] - next % shape[0]);
                     next < last; ++next, at += strides[0]) {
                    *out++ = {read(real, at), read(imaginary, at)};
                }
            }
            next = end;
        };
    };
    return array;
}

/// Calls use(values) for each piece of the stream's next `count` values, until that gives false.
template <class Use>
bool for_each_piece(const ValueStream& stream, std::uint64_t count, const Use& use) {
    std::vector<std::complex<double>> values;
    for (; count > 0; count -= values.size()) {
        values.resize(std::min(count, piece_size));
        stream(values.data(), values.size());
        if (!use(values)) {
            return false;
        }
    }
    return true;
}

} // namespace runtime
