// With GRANTFREE_COMPILED, the templates that a header lists at its end come from the library that
// src/ builds. A compiler still instantiates every member that is defined inside its class, so the
// members that lead to heavy work are defined behind it.
#pragma once

#include <grantfree/detail/simd/pack.hpp>

#ifdef GRANTFREE_COMPILED

#define GRANTFREE_EXTERN(...) extern template __VA_ARGS__;

namespace grantfree::detail {

#ifdef GRANTFREE_EIGEN_PACKS
inline constexpr bool has_eigen_packs = true;
#else
inline constexpr bool has_eigen_packs = false;
#endif

template <std::size_t PackBytes, bool EigenPacks, int EigenAlignment, bool PlainMalloc>
struct MemoryLayout {};
using OwnLayout = MemoryLayout<pack_bytes, has_eigen_packs, EIGEN_DEFAULT_ALIGN_BYTES,
                               EIGEN_MALLOC_ALREADY_ALIGNED != 0>;

/// Objects pass between this file and the library. If the two lay them out differently, the link
/// fails with this name, where the program would have corrupted its memory.
bool build_grantfree_compiled_with_the_same_march_and_sanitizers(OwnLayout layout) noexcept;
[[maybe_unused]] static const bool has_layout_of_library =
    build_grantfree_compiled_with_the_same_march_and_sanitizers({});

} // namespace grantfree::detail

#else

#define GRANTFREE_EXTERN(...)

#endif

// In both precisions. A function must have no overloads.
// NOLINTBEGIN(bugprone-macro-parentheses): these arguments are names
#define GRANTFREE_EXTERN_CLASS(Name)                                                               \
    GRANTFREE_EXTERN(class Name<float>)                                                            \
    GRANTFREE_EXTERN(class Name<double>)
#define GRANTFREE_EXTERN_FUNCTION(name)                                                            \
    GRANTFREE_EXTERN(decltype(name<float>) name<float>)                                            \
    GRANTFREE_EXTERN(decltype(name<double>) name<double>)
// NOLINTEND(bugprone-macro-parentheses)
