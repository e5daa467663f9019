// Argument checks. They stay on in release builds and allocate only when they fail.
#pragma once

#include <grantfree/types.hpp>

#include <cmath>
#include <sstream>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

// For code that runs seldom. Inlining and optimising it would only cost compile time.
#if defined(__GNUC__)
#define GRANTFREE_COLD __attribute__((cold, noinline))
#else
#define GRANTFREE_COLD
#endif

namespace grantfree::detail {

/// By value, or each length of a literal would be compiled anew.
template <class... Parts>
GRANTFREE_COLD std::string message(Parts... parts) { // NOLINT(*-unnecessary-value-param)
    std::ostringstream text;
    (text << ... << parts);
    return text.str();
}

template <class... Parts>
[[noreturn]] GRANTFREE_COLD void reject(Parts... parts) {
    throw std::invalid_argument(message(std::move(parts)...));
}

/// A set of allowed real values, with the words that describe it.
struct Allowed {
    const char* description;
    bool (*contains)(double);
};

inline constexpr Allowed finite{"a finite value", [](double x) { return std::isfinite(x); }};
inline constexpr Allowed positive{"a finite value above 0",
                                  [](double x) { return std::isfinite(x) && x > 0; }};
inline constexpr Allowed non_negative{"a finite value of at least 0",
                                      [](double x) { return std::isfinite(x) && x >= 0; }};
inline constexpr Allowed zero_to_one{"a value from 0 to 1",
                                     [](double x) { return x >= 0 && x <= 1; }};
inline constexpr Allowed inside_zero_one{"a value above 0 and below 1",
                                         [](double x) { return x > 0 && x < 1; }};
inline constexpr Allowed above_zero_to_one{"a value above 0 and at most 1",
                                           [](double x) { return x > 0 && x <= 1; }};
inline constexpr Allowed spread_in_db{"a value from 0 to 60 dB",
                                      [](double x) { return x >= 0 && x <= 60; }};

inline void require(const char* name, double value, Allowed allowed) {
    if (!allowed.contains(value)) {
        reject(name, ": expected ", allowed.description, ", got ", value);
    }
}

inline void require_at_least(const char* name, long long value, long long least) {
    if (value < least) {
        reject(name, ": expected at least ", least, ", got ", value);
    }
}

inline void require_index(const char* name, Index value, Index count) {
    if (value < 0 || value >= count) {
        reject(name, ": expected an index from 0 to ", count - 1, ", got ", value);
    }
}

inline void require_count(const char* name, Index value, Index devices) {
    if (value < 0 || value > devices) {
        reject(name, ": expected a count from 0 to the ", devices, " devices, got ", value);
    }
}

/// Empty counts become one point with all the antennas.
GRANTFREE_COLD inline void check_points(std::vector<Index>& counts, Index antennas) {
    if (counts.empty()) {
        counts.push_back(antennas);
    }
    double total = 0;
    for (const Index count : counts) {
        require_at_least("antennas_per_point", count, 1);
        total += static_cast<double>(count);
    }
    if (total != static_cast<double>(antennas)) {
        reject("antennas_per_point: expected a sum of ", antennas,
               " (the columns of known_channel), got ", total);
    }
}

template <class Derived>
void require_each(const char* name, const Eigen::DenseBase<Derived>& values, Allowed allowed) {
    for (Index column = 0; column < values.cols(); ++column) {
        for (Index row = 0; row < values.rows(); ++row) {
            const auto value = static_cast<double>(values(row, column));
            if (!allowed.contains(value)) {
                reject(name, ": expected ", allowed.description, ", got ", value, " at (", row,
                       ", ", column, ")");
            }
        }
    }
}

/// For real or complex values.
template <class Derived>
void require_finite(const char* name, const Eigen::DenseBase<Derived>& values) {
    for (Index column = 0; column < values.cols(); ++column) {
        for (Index row = 0; row < values.rows(); ++row) {
            const auto value = values(row, column);
            if (!std::isfinite(std::real(value)) || !std::isfinite(std::imag(value))) {
                reject(name, ": expected finite values, got ", value, " at (", row, ", ", column,
                       ")");
            }
        }
    }
}

/// `meaning` spells the shape out, as in "pilot length x antennas".
template <class Table>
void require_shape(const char* name, const Table& values, Index rows, Index columns,
                   const char* meaning) {
    if (values.rows() != rows || values.cols() != columns) {
        const bool transposed = values.rows() == columns && values.cols() == rows;
        reject(name, ": expected ", rows, " x ", columns, " (", meaning, "), got ", values.rows(),
               " x ", values.cols(), transposed ? "; transpose it" : "");
    }
}

} // namespace grantfree::detail
