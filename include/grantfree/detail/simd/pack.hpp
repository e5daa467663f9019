// One SIMD register of floats or doubles, at the width the compiler flags allow.
#pragma once

#include <grantfree/types.hpp>

#include <cstddef>
#include <cstring>

// A call inside a step costs speed, so kernels are inlined by force. In a build for debugging that
// would only cost compile time.
#if defined(__GNUC__) && defined(__OPTIMIZE__) && !defined(GRANTFREE_DEBUG_KERNELS)
#define GRANTFREE_INLINE inline __attribute__((always_inline))
#define GRANTFREE_INLINE_LAMBDA __attribute__((always_inline))
// Arrays of packs stay in registers only if their loops are unrolled, which -O2 does not do.
#define GRANTFREE_UNROLL _Pragma("GCC unroll 16")
#define GRANTFREE_OUT_OF_LINE __attribute__((noinline))
#define GRANTFREE_PREFETCH(address) __builtin_prefetch(address)
#else
#define GRANTFREE_INLINE inline
#define GRANTFREE_INLINE_LAMBDA
#define GRANTFREE_UNROLL
#define GRANTFREE_OUT_OF_LINE
#define GRANTFREE_PREFETCH(address) static_cast<void>(address)
#endif

// Compilers without GCC's vector types get Eigen's fixed-size arrays.
#if !defined(__GNUC__)
#define GRANTFREE_EIGEN_PACKS
#endif

namespace grantfree::detail {

#if defined(__AVX512F__)
inline constexpr std::size_t pack_bytes = 64;
#elif defined(__AVX__)
inline constexpr std::size_t pack_bytes = 32;
#else
inline constexpr std::size_t pack_bytes = 16;
#endif

#if defined(__AVX512F__) || defined(__aarch64__)
inline constexpr int pack_registers = 32;
#else
inline constexpr int pack_registers = 16;
#endif

template <class Real>
inline constexpr Index pack_size = pack_bytes / sizeof(Real);

/// The smallest whole number of packs that holds `count` values, in values.
template <class Real>
constexpr Index padded(Index count) {
    return (count + pack_size<Real> - 1) / pack_size<Real> * pack_size<Real>;
}

#ifdef GRANTFREE_EIGEN_PACKS

template <class Real>
using Pack = Eigen::Array<Real, pack_size<Real>, 1>;

template <class Real>
GRANTFREE_INLINE Pack<Real> broadcast(Real value) {
    return Pack<Real>::Constant(value);
}
template <class Real>
GRANTFREE_INLINE Pack<Real> load(const Real* source) {
    return Eigen::Map<const Pack<Real>>(source);
}
template <class Real>
GRANTFREE_INLINE void store(Real* target, const Pack<Real>& pack) {
    Eigen::Map<Pack<Real>>{target} = pack;
}
template <class Real>
GRANTFREE_INLINE Real sum(const Pack<Real>& pack) {
    return pack.sum();
}

#else

// Compiler vector types keep a whole tile in registers and compile much faster than Eigen arrays.
template <class Real, std::size_t Bytes>
struct VectorType {
    using Type __attribute__((vector_size(Bytes))) = Real;
};

template <class Real>
using Pack = typename VectorType<Real, pack_bytes>::Type;

template <class Real>
GRANTFREE_INLINE Pack<Real> broadcast(Real value) {
    return value - Pack<Real>{};
}
template <class Real>
GRANTFREE_INLINE Pack<Real> load(const Real* source) {
    return *reinterpret_cast<const Pack<Real>*>(source);
}
template <class Real>
GRANTFREE_INLINE void store(Real* target, Pack<Real> pack) {
    *reinterpret_cast<Pack<Real>*>(target) = pack;
}
template <class Real, std::size_t Bytes = pack_bytes>
GRANTFREE_INLINE Real sum(typename VectorType<Real, Bytes>::Type pack) {
    if constexpr (Bytes == 2 * sizeof(Real)) {
        return pack[0] + pack[1];
    } else {
        typename VectorType<Real, Bytes / 2>::Type halves[2];
        std::memcpy(halves, &pack, Bytes);
        return sum<Real, Bytes / 2>(halves[0] + halves[1]);
    }
}

#endif

} // namespace grantfree::detail
