#include "io/array.hpp"

#include <algorithm>

namespace io {

std::string describe(const Shape& shape) {
    std::string text;
    for (const std::uint64_t extent : shape) {
        text += (text.empty() ? "" : " x ") + std::to_string(extent);
    }
    return text.empty() ? "a scalar" : text;
}

std::uint64_t count_values(const Shape& shape) {
    std::uint64_t count = 1;
    for (const std::uint64_t extent : shape) {
        // Zero extents count as 1 here, so that no extent of an empty array is huge either.
        const std::uint64_t factor = std::max<std::uint64_t>(extent, 1);
        if (factor > value_limit / count) {
            fail("its shape ", describe(shape), " is over the limit of ", value_limit,
                 " values in a variable; split the slots over several files");
        }
        count *= factor;
    }
    return std::count(shape.begin(), shape.end(), 0) > 0 ? 0 : count;
}

} // namespace io
