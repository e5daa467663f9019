// Lane-by-lane functions of packs, with no branches.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <cstring>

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

template <class Real>
Pack<Real> lane_log(const Pack<Real>& pack) {
    return through_eigen<Real>(pack, [](const auto& values) { return values.log(); });
}
template <class Real>
Pack<Real> lane_exp(const Pack<Real>& pack) {
    return through_eigen<Real>(pack, [](const auto& values) { return values.exp(); });
}
template <class Real>
Pack<Real> lane_sqrt(const Pack<Real>& pack) {
    return through_eigen<Real>(pack, [](const auto& values) { return values.sqrt(); });
}

} // namespace grantfree::detail
