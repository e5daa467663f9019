#include "array.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <charconv>

namespace runtime {

std::string describe(const Shape& shape) {
    std::string text;
    for (const std::uint64_t extent : shape) {
        text += (text.empty() ? "" : " x ") + std::to_string(extent);
    }
    return text.empty() ? "a scalar" : text;
}

std::uint64_t count_values(const Shape& shape, std::uint64_t limit) {
    std::uint64_t count = 1;
    for (const std::uint64_t extent : shape) {
        // Zero extents count as 1 here, so that no extent of an empty array is huge either.
        const std::uint64_t factor = std::max<std::uint64_t>(extent, 1);
        if (factor > limit / count) {
            fail("its shape ", describe(shape), " is over the limit of ", limit,
                 " values in a variable; split the slots over several files");
        }
        count *= factor;
    }
    return std::count(shape.begin(), shape.end(), 0) > 0 ? 0 : count;
}

std::string exact(double value) {
    std::array<char, 32> text{};
    return {text.data(),
            std::to_chars(text.data(), text.data() + text.size(), value, std::chars_format::general)
                .ptr};
}

std::string in_lower_case(std::string text) {
    for (char& letter : text) {
        letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
    }
    return text;
}

bool are_complex_parts(const std::string& first, const std::string& second) {
    return Names{"real imag", "real imaginary", "re im", "r i", "i q"}.count(
               in_lower_case(first + " " + second)) > 0;
}

Array from_sparse(const Array& entries, const std::vector<double>& rows,
                  const std::vector<double>& column_starts) {
    if (entries.shape.size() != 2 || count_values(entries.shape) > unvouched_value_limit) {
        fail("a sparse matrix of ", describe(entries.shape), " is too large; save full(x)");
    }
    const auto place = [](double index, std::size_t end) {
        if (!(index >= 0 && index < static_cast<double>(end))) {
            fail("the sparse matrix is damaged; save it again");
        }
        return static_cast<std::size_t>(index);
    };
    const std::size_t stored = std::min(rows.size(), entries.values.size());
    place(static_cast<double>(entries.shape[1]), column_starts.size());
    Array dense{entries.shape, {}, entries.kind};
    dense.values.resize(count_values(entries.shape));
    std::size_t entry = 0;
    for (std::size_t column = 0; column < entries.shape[1]; ++column) {
        for (; entry < place(column_starts[column + 1], stored + 1); ++entry) {
            dense.values[column * entries.shape[0] + place(rows[entry], entries.shape[0])] =
                entries.values[entry];
        }
    }
    return dense;
}

Array transposed(const Array& array) {
    Array result{{array.shape.rbegin(), array.shape.rend()},
                 array.values,
                 array.kind,
                 array.open,
                 !array.is_c_order,
                 array.can_skip,
                 array.is_growing};
    COrderWalk walk(array.shape);
    for (std::complex<double>& value : result.values) {
        value = array.values[walk.next()];
    }
    return result;
}

} // namespace runtime
