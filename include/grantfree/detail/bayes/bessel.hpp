// The modified Bessel functions that appear when a uniform phase is integrated out, to about 1e-13.
// Both come from one pair of series: Eigen's bessel_i0e and bessel_i1e each evaluate two long
// recurrences, and took more time than the rest of a Bayesian step.
#pragma once

#include <grantfree/detail/simd/pack.hpp>

#include <array>
#include <cmath>
#include <cstddef>

namespace grantfree::detail {

/// I_ν(x) = (x/2)^ν Σ c_k (x²/4)^k with c_k = 1/(k! (k + ν)!), for ν = 0 or 1.
constexpr std::array<double, 32> bessel_power_series(int order) {
    std::array<double, 32> terms{1};
    for (std::size_t k = 1; k < terms.size(); ++k) {
        const auto n = static_cast<double>(k);
        terms[k] = terms[k - 1] / (n * (n + order));
    }
    return terms;
}

/// Hankel's expansion I_ν(x) ≈ eˣ/√(2πx) · Σ c_k x^(−k).
constexpr std::array<double, 16> bessel_asymptotic_series(int order) {
    std::array<double, 16> terms{1};
    for (std::size_t k = 1; k < terms.size(); ++k) {
        const auto n = static_cast<double>(k);
        terms[k] = terms[k - 1] * ((2 * n - 1) * (2 * n - 1) - 4 * order * order) / (8 * n);
    }
    return terms;
}

/// Horner's rule in four interleaved chains, which run side by side.
template <std::size_t Size>
GRANTFREE_INLINE double polynomial(const std::array<double, Size>& terms, double x) {
    const double square = x * x;
    const double fourth = square * square;
    std::array<double, 4> chains{terms[Size - 4], terms[Size - 3], terms[Size - 2],
                                 terms[Size - 1]};
    GRANTFREE_UNROLL
    for (std::size_t round = 2; round <= Size / 4; ++round) {
        GRANTFREE_UNROLL
        for (std::size_t j = 0; j < 4; ++j) {
            chains[j] = chains[j] * fourth + terms[Size - 4 * round + j];
        }
    }
    return (chains[0] + chains[1] * x) + (chains[2] + chains[3] * x) * square;
}

struct Bessel {
    double log_i0; ///< ln I₀(x)
    double ratio;  ///< I₁(x)/I₀(x): the mean cosine of the phase error
};

/// For x ≥ 0.
inline Bessel bessel(double x) {
    static constexpr auto power0 = bessel_power_series(0);
    static constexpr auto power1 = bessel_power_series(1);
    static constexpr auto asymptotic0 = bessel_asymptotic_series(0);
    static constexpr auto asymptotic1 = bessel_asymptotic_series(1);
    if (x < 18) {
        const double i0 = polynomial(power0, x * x / 4);
        return {std::log(i0), x / 2 * polynomial(power1, x * x / 4) / i0};
    }
    const double inverse = 1 / x;
    const double i0 = polynomial(asymptotic0, inverse);
    return {x + std::log(i0 * i0 * inverse * static_cast<double>(0.5L / EIGEN_PI)) / 2,
            polynomial(asymptotic1, inverse) / i0};
}

} // namespace grantfree::detail
