/// @file
/// Seeded random numbers that are the same with every standard library.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/statistics/generator.hpp>
#include <grantfree/types.hpp>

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
        for (;;) {
            const double x = 2 * uniform() - 1;
            const double y = 2 * uniform() - 1;
            const double square = x * x + y * y;
            if (square < 1 && square > 0) {
                const double scale = std::sqrt(-std::log(square) / square);
                return {x * scale, y * scale};
            }
        }
    }

    /// Independent CN(0, 1) entries.
    ComplexMatrix<double> complex_normal(Index rows, Index columns) {
        ComplexMatrix<double> values(rows, columns);
        for (Index i = 0; i < values.size(); ++i) {
            values(i) = complex_normal();
        }
        return values;
    }

    /// N(0, 1).
    double normal() { return std::sqrt(2.0) * complex_normal().real(); }

private:
    detail::Generator generator_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
