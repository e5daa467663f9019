/// @file
/// Seeded random numbers that are the same with every standard library.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/statistics/generator.hpp>
#include <grantfree/types.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <complex>
#include <cstdint>

namespace grantfree {

class Random {
public:
    /// Each (seed, stream, substream) gives an unrelated sequence.
    explicit Random(std::uint64_t seed, std::uint64_t stream = 0, std::uint64_t substream = 0)
        : generator_(seed, stream, substream) {}

    std::uint64_t bits() { return generator_.bits(); }

    /// Uniform in [0, 1).
    double uniform() { return generator_.uniform(); }

    /// e^{jφ} with a uniform φ.
    std::complex<double> phase() {
        return std::polar(1.0, 2 * static_cast<double>(EIGEN_PI) * uniform());
    }

    /// CN(0, 1), by Marsaglia's polar method.
    std::complex<double> complex_normal() {
        std::complex<double> value;
        fill(&value, 1);
        return value;
    }

    /// Independent CN(0, 1) entries.
    ComplexMatrix<double> complex_normal(Index rows, Index columns) {
        ComplexMatrix<double> values(rows, columns);
        fill(values.data(), values.size());
        return values;
    }

    /// N(0, 1).
    double normal() { return std::sqrt(2.0) * complex_normal().real(); }

private:
    /// First the points in the unit disc, with no branch to mispredict; then their logarithms,
    /// which no longer wait for one another.
    void fill(std::complex<double>* values, Index count) {
        constexpr Index block = 64;
        std::array<double, block> squares;
        detail::Generator generator = generator_; // so that it stays in registers
        for (; count > 0; count -= block, values += block) {
            const Index wanted = std::min(block, count);
            for (Index found = 0; found < wanted;) {
                const double x = 2 * generator.uniform() - 1;
                const double y = 2 * generator.uniform() - 1;
                const double square = squares.data()[found] = x * x + y * y;
                values[found] = {x, y};
                found += static_cast<Index>(square < 1) & static_cast<Index>(square > 0);
            }
            for (Index i = 0; i < wanted; ++i) {
                values[i] *= std::sqrt(-std::log(squares.data()[i]) / squares.data()[i]);
            }
        }
        generator_ = generator;
    }

    detail::Generator generator_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
