// A numeric array as it stands in a file, whatever the format.
#pragma once

#include <complex>
#include <cstdint>
#include <map>
#include <set>
#include <sstream>
#include <stdexcept>
#include <string>
#include <vector>

namespace io {

/// The most values in one variable: 4 GiB once read.
inline constexpr std::uint64_t value_limit = std::uint64_t{1} << 28U;
/// Deflate cannot expand its input further than this.
inline constexpr std::uint64_t deflate_ratio_limit = 1032;

template <class... Parts>
[[noreturn]] void fail(Parts... parts) {
    std::ostringstream message;
    (message << ... << parts);
    throw std::runtime_error(message.str());
}

using Shape = std::vector<std::uint64_t>;

/// "10 x 500", or "a scalar".
std::string describe(const Shape& shape);

/// Throws if the count is above value_limit.
std::uint64_t count_values(const Shape& shape);

struct Array {
    enum class Kind { complex, real, logical };

    Shape shape;
    std::vector<std::complex<double>> values; ///< the first index runs fastest
    Kind kind = Kind::complex;
};

using Arrays = std::map<std::string, Array>;
using Names = std::set<std::string>;

/// NumPy files put the slot index first, MATLAB files last.
enum class Convention { numpy, matlab };

struct Contents {
    Convention convention = Convention::numpy;
    Arrays arrays; ///< those that were asked for
    Names names;   ///< all that the file holds
};

/// Runs `action`, and puts `context` before the message of an error from it.
template <class Action>
auto within(const std::string& context, const Action& action) {
    try {
        return action();
    } catch (const std::runtime_error& error) {
        fail(context, ": ", error.what());
    }
}

} // namespace io
