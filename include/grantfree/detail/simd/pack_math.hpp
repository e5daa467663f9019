// Lane-by-lane functions of packs, with no branches.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <cstdint>
#include <cstring>
#include <limits>
#include <type_traits>

namespace grantfree::detail {

#ifdef GRANTFREE_EIGEN_PACKS

/// `then` in the lanes where a < b, and `otherwise` in the rest, NaN included.
template <class Real>
GRANTFREE_INLINE Pack<Real> where_less(const Pack<Real>& a, const Pack<Real>& b,
                                       const Pack<Real>& then, const Pack<Real>& otherwise) {
    return (a < b).select(then, otherwise);
}

#else

/// `then` in the lanes where a < b, and `otherwise` in the rest, NaN included.
template <class Real>
GRANTFREE_INLINE Pack<Real> where_less(Pack<Real> a, Pack<Real> b, Pack<Real> then,
                                       Pack<Real> otherwise) {
    return a < b ? then : otherwise;
}

#endif

template <class Real>
GRANTFREE_INLINE ComplexPack<Real> where_less(const Pack<Real>& a, const Pack<Real>& b,
                                              const ComplexPack<Real>& then,
                                              const ComplexPack<Real>& otherwise) {
    return {where_less<Real>(a, b, then.re, otherwise.re),
            where_less<Real>(a, b, then.im, otherwise.im)};
}

template <class Real>
GRANTFREE_INLINE Pack<Real> all_lanes(double value) {
    return broadcast(static_cast<Real>(value));
}

/// The larger of the two; `least` where `value` is NaN.
template <class Real>
GRANTFREE_INLINE Pack<Real> at_least(const Pack<Real>& value, const Pack<Real>& least) {
    return where_less<Real>(least, value, value, least);
}

/// The smaller of the two; `most` where `value` is NaN.
template <class Real>
GRANTFREE_INLINE Pack<Real> at_most(const Pack<Real>& value, const Pack<Real>& most) {
    return where_less<Real>(value, most, value, most);
}

/// Applies one of Eigen's vectorised array functions.
template <class Real, class Function>
GRANTFREE_INLINE Pack<Real> through_eigen(const Pack<Real>& pack, const Function& function) {
    using Values = Eigen::Array<Real, pack_size<Real>, 1>;
    Values values;
    std::memcpy(values.data(), &pack, pack_bytes);
    values = function(values);
    Pack<Real> result;
    std::memcpy(static_cast<void*>(&result), values.data(), pack_bytes);
    return result;
}

#ifdef GRANTFREE_EIGEN_PACKS

template <class Real>
Pack<Real> lane_log(const Pack<Real>& pack) {
    return through_eigen<Real>(pack, [](const auto& values) { return values.log(); });
}

#else

/// For normal numbers above 0, which takes a fraction of the time of Eigen's. With x = 2^e·m for an
/// m within √2 of 1, ln x = e ln 2 + 2 atanh((m − 1)/(m + 1)).
template <class Real>
GRANTFREE_INLINE Pack<Real> lane_log(const Pack<Real>& pack) {
    using Word = std::conditional_t<sizeof(Real) == 4, std::uint32_t, std::uint64_t>;
    using Bits = typename VectorType<Word, pack_bytes>::Type;
    const auto bits_of = [](double value) {
        return reinterpret_cast<Bits>(all_lanes<Real>(value));
    };
    constexpr int fraction_bits = std::numeric_limits<Real>::digits - 1;
    constexpr Word fraction_unit = Word{1} << fraction_bits;
    const Bits least_m = bits_of(0.70710678118654752);
    const Bits moved = reinterpret_cast<Bits>(pack) + (bits_of(1) - least_m);
    const auto m = reinterpret_cast<Pack<Real>>((moved & (fraction_unit - 1)) + least_m);
    // The low bits of this power of two count in ones.
    const Pack<Real> e =
        reinterpret_cast<Pack<Real>>((moved >> fraction_bits) | bits_of(fraction_unit)) -
        Real(fraction_unit + std::numeric_limits<Real>::max_exponent - 1);

    const Pack<Real> s = (m - Real{1}) / (m + Real{1});
    constexpr int terms = sizeof(Real) == 4 ? 5 : 10;
    Pack<Real> series = all_lanes<Real>(2.0 / (2 * terms - 1));
    GRANTFREE_UNROLL
    for (int power = 2 * terms - 3; power > 0; power -= 2) {
        series = series * (s * s) + static_cast<Real>(2.0 / power);
    }
    const Pack<Real> nan_unless_finite = pack * Real{0};
    return series * s + (e * static_cast<Real>(0.69314718055994531) + nan_unless_finite);
}

#endif

template <class Real>
Pack<Real> lane_exp(const Pack<Real>& pack) {
    return through_eigen<Real>(pack, [](const auto& values) { return values.exp(); });
}
template <class Real>
Pack<Real> lane_sqrt(const Pack<Real>& pack) {
    return through_eigen<Real>(pack, [](const auto& values) { return values.sqrt(); });
}

} // namespace grantfree::detail
