// The modified Bessel functions that appear when a uniform phase is integrated out, to about the
// precision of the type. Both come from one pair of series: Eigen's bessel_i0e and bessel_i1e each
// evaluate two long recurrences, and their ratio cancels where it is near 1.
#pragma once

#include <grantfree/detail/simd/pack_math.hpp>

#include <array>
#include <cstddef>
#include <type_traits>

namespace grantfree::detail {

/// I_ν(x) = (x/2)^ν Σ c_k (x²/4)^k with c_k = 1/(k! (k + ν)!), for ν = 0 or 1.
template <std::size_t Size>
constexpr std::array<double, Size> bessel_power_series(int order) {
    std::array<double, Size> terms{1};
    for (std::size_t k = 1; k < Size; ++k) {
        const auto n = static_cast<double>(k);
        terms[k] = terms[k - 1] / (n * (n + order));
    }
    return terms;
}

/// Hankel's expansion I_ν(x) ≈ eˣ/√(2πx) · Σ c_k x^(−k).
template <std::size_t Size>
constexpr std::array<double, Size> bessel_asymptotic_series(int order) {
    std::array<double, Size> terms{1};
    for (std::size_t k = 1; k < Size; ++k) {
        const auto n = static_cast<double>(k);
        terms[k] = terms[k - 1] * ((2 * n - 1) * (2 * n - 1) - 4 * order * order) / (8 * n);
    }
    return terms;
}

/// The expansion of I₀ − I₁.
template <std::size_t Size>
constexpr std::array<double, Size> bessel_asymptotic_gap() {
    std::array<double, Size> terms = bessel_asymptotic_series<Size>(0);
    for (std::size_t k = 0; k < Size; ++k) {
        terms[k] -= bessel_asymptotic_series<Size>(1)[k];
    }
    return terms;
}

/// Horner's rule in two interleaved chains, which run side by side.
template <class Real, std::size_t Size>
GRANTFREE_INLINE Pack<Real> polynomial(const std::array<double, Size>& terms, const Pack<Real>& x) {
    const Pack<Real> square = x * x;
    Pack<Real> even = all_lanes<Real>(terms[Size - 2]);
    Pack<Real> odd = all_lanes<Real>(terms[Size - 1]);
    GRANTFREE_UNROLL
    for (std::size_t k = Size - 2; k > 0; k -= 2) {
        even = even * square + static_cast<Real>(terms[k - 2]);
        odd = odd * square + static_cast<Real>(terms[k - 1]);
    }
    return even + odd * x;
}

template <class Real>
struct Bessel {
    Pack<Real> log_i0;    ///< ln I₀(x)
    Pack<Real> shortfall; ///< 1 − I₁(x)/I₀(x), where the ratio is the phase error's mean cosine
};

/// For x ≥ 0.
template <class Real>
Bessel<Real> bessel(const Pack<Real>& x) {
    constexpr std::size_t terms = std::is_same_v<Real, float> ? 16 : 32;
    static constexpr auto power0 = bessel_power_series<terms>(0);
    static constexpr auto power1 = bessel_power_series<terms>(1);
    static constexpr auto asymptotic0 = bessel_asymptotic_series<terms / 2>(0);
    static constexpr auto asymptotic_gap = bessel_asymptotic_gap<terms / 2>();
    const Pack<Real> border = all_lanes<Real>(std::is_same_v<Real, float> ? 9 : 18);
    const auto either = [&](const Pack<Real>& below, const Pack<Real>& above) {
        return where_less<Real>(x, border, below, above);
    };

    const Pack<Real> half = at_most<Real>(x, border) * Real{0.5};
    const Pack<Real> near = polynomial<Real>(power0, half * half);
    const Pack<Real> near_gap = near - half * polynomial<Real>(power1, half * half);
    const Pack<Real> inverse = Real{1} / at_least<Real>(x, border);
    const Pack<Real> far = polynomial<Real>(asymptotic0, inverse);
    const Pack<Real> far_gap = polynomial<Real>(asymptotic_gap, inverse);

    const Pack<Real> squared_i0 =
        either(near * near, far * far * inverse * static_cast<Real>(0.5L / EIGEN_PI));
    return {either(all_lanes<Real>(0), x) + lane_log<Real>(squared_i0) * Real{0.5},
            either(near_gap, far_gap) / either(near, far)};
}

} // namespace grantfree::detail
