// An array's values piece by piece, whether it holds them or reads them as it goes.
#pragma once

#include "array.hpp"

#include <algorithm>

namespace io {

/// Values that are read or written at a time.
inline constexpr std::uint64_t piece_size = 1U << 14U;

/// Whether a variable is one of `names`, and long enough to be worth reading in pieces.
bool is_read_in_pieces(const Names& names, const std::string& name, const Shape& shape);

/// With all its values in memory.
Array loaded(Array array);

/// An array that is read in the other order has to be loaded whole.
ValueStream stream_of(Array array, bool c_order);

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

} // namespace io
