/// @file
/// BPSK, QPSK, 16-QAM and 64-QAM, as in 3GPP TS 38.211, 5.1. Each has a mean power of 1.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/simd/split_matrix.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree {

/// A bit b is given as its level 1 − 2b, or as the mean of that. Even bits go on the real axis and
/// odd ones on the imaginary: the first is the sign, and each further one halves what is left.
class Constellation {
public:
    /// @param bits  in a symbol: 1, 2, 4 or 6
    explicit Constellation(Index bits) : bits_(bits) {
        if (bits != 1 && bits != 2 && bits != 4 && bits != 6) {
            detail::reject(
                "bits_per_symbol: expected 1 (BPSK), 2 (QPSK), 4 (16-QAM) or 6 (64-QAM), got ",
                bits);
        }
        unit_ = std::sqrt(1 / (bits == 6 ? 42.0 : bits == 4 ? 10.0 : 2.0));
    }
    static Constellation qpsk() { return Constellation(2); }

    Index bits() const { return bits_; }
    /// Half the distance between neighbours along an axis.
    double unit() const { return unit_; }

    /// The symbol of so many levels, or its mean if they are the means of independent bits.
    std::complex<double> symbol(const float* levels) const {
        return unit_ * detail::Complex(levels[0] * size(levels),
                                       bits_ == 1 ? levels[0] : levels[1] * size(levels + 1));
    }

    /// The mean power of that symbol.
    double power(const float* levels) const {
        return bits_ <= 2 ? 1 : unit_ * unit_ * (square(levels) + square(levels + 1));
    }

    /// Writes the bits' LLRs, ln P(0) − ln P(1), for a symbol plus noise. With more than two bits,
    /// each is that of the two nearest points.
    /// @param precision  one over the noise's variance
    void demap(std::complex<double> seen, double precision, float* llrs) const {
        const double scale = 4 * unit_ * precision;
        if (bits_ == 1) {
            llrs[0] = static_cast<float>(scale * (seen.real() + seen.imag()));
        } else if (bits_ == 2) {
            llrs[0] = static_cast<float>(scale * seen.real());
            llrs[1] = static_cast<float>(scale * seen.imag());
        } else {
            demap_axis(seen.real() / unit_, scale * unit_, llrs);
            demap_axis(seen.imag() / unit_, scale * unit_, llrs + 1);
        }
    }

private:
    /// Along the axis of levels[0], in units.
    double size(const float* levels) const {
        return bits_ <= 2 ? 1 : bits_ == 4 ? 2.0 - levels[2] : 4.0 - levels[2] * (2.0 - levels[4]);
    }
    double square(const float* levels) const {
        return bits_ == 4 ? 5.0 - 4 * levels[2]
                          : 21.0 - 4 * levels[4] - 8 * levels[2] * (2.0 - levels[4]);
    }

    /// The points lie at the odd numbers. Folding the axis leaves the same problem for the next
    /// bit.
    void demap_axis(double x, double scale, float* llrs) const {
        for (Index points = Index{1} << (bits_ / 2 - 1); points > 0; points /= 2, llrs += 2) {
            const double passed =
                std::min(std::floor(std::abs(x) / 2), static_cast<double>(points - 1));
            *llrs =
                static_cast<float>(scale * std::copysign((passed + 1) * (std::abs(x) - passed), x));
            x = static_cast<double>(points) - std::abs(x);
        }
    }

    Index bits_;
    double unit_ = 0;
};

namespace detail {

inline ComplexVector<double> symbols_of(const Constellation& constellation, const float* levels,
                                        Index count) {
    ComplexVector<double> symbols(count);
    for (Index t = 0; t < count; ++t) {
        symbols(t) = constellation.symbol(levels + t * constellation.bits());
    }
    return symbols;
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
