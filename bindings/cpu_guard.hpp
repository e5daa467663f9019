// A binding that was built for one CPU may have been copied to another. The way in therefore uses
// no newer instruction, and first asks for each extension that the compiler was free to use.
#pragma once

#if defined(__GNUC__) && defined(__x86_64__)

#define GRANTFREE_ANY_CPU __attribute__((target("arch=x86-64")))
#define GRANTFREE_TEXT_OF(value) #value
// A macro that the compiler has defined is 1, and any other stays its own name.
#define GRANTFREE_REQUIRE(macro, extension)                                                        \
    if (GRANTFREE_TEXT_OF(macro)[0] == '1' && !__builtin_cpu_supports(extension)) {                \
        return extension;                                                                          \
    }

/// Null if this CPU has them all.
GRANTFREE_ANY_CPU static const char* missing_cpu_extension() {
    GRANTFREE_REQUIRE(__SSE3__, "sse3")
    GRANTFREE_REQUIRE(__SSSE3__, "ssse3")
    GRANTFREE_REQUIRE(__SSE4_1__, "sse4.1")
    GRANTFREE_REQUIRE(__SSE4_2__, "sse4.2")
    GRANTFREE_REQUIRE(__SSE4A__, "sse4a")
    GRANTFREE_REQUIRE(__POPCNT__, "popcnt")
    GRANTFREE_REQUIRE(__AVX__, "avx")
    GRANTFREE_REQUIRE(__AVX2__, "avx2")
    GRANTFREE_REQUIRE(__FMA__, "fma")
    GRANTFREE_REQUIRE(__FMA4__, "fma4")
    GRANTFREE_REQUIRE(__XOP__, "xop")
    GRANTFREE_REQUIRE(__BMI__, "bmi")
    GRANTFREE_REQUIRE(__BMI2__, "bmi2")
    GRANTFREE_REQUIRE(__GFNI__, "gfni")
    GRANTFREE_REQUIRE(__AVX512F__, "avx512f")
    GRANTFREE_REQUIRE(__AVX512VL__, "avx512vl")
    GRANTFREE_REQUIRE(__AVX512BW__, "avx512bw")
    GRANTFREE_REQUIRE(__AVX512DQ__, "avx512dq")
    GRANTFREE_REQUIRE(__AVX512CD__, "avx512cd")
    GRANTFREE_REQUIRE(__AVX512IFMA__, "avx512ifma")
    GRANTFREE_REQUIRE(__AVX512VBMI__, "avx512vbmi")
    GRANTFREE_REQUIRE(__AVX512VBMI2__, "avx512vbmi2")
    GRANTFREE_REQUIRE(__AVX512VNNI__, "avx512vnni")
    GRANTFREE_REQUIRE(__AVX512BITALG__, "avx512bitalg")
    GRANTFREE_REQUIRE(__AVX512VPOPCNTDQ__, "avx512vpopcntdq")
#if __GNUC__ >= 12 || __clang_major__ >= 19 // older ones cannot ask for these
    GRANTFREE_REQUIRE(__F16C__, "f16c")
    GRANTFREE_REQUIRE(__LZCNT__, "lzcnt")
    GRANTFREE_REQUIRE(__MOVBE__, "movbe")
    GRANTFREE_REQUIRE(__ADX__, "adx")
    GRANTFREE_REQUIRE(__AVXVNNI__, "avxvnni")
    GRANTFREE_REQUIRE(__AVX512BF16__, "avx512bf16")
    GRANTFREE_REQUIRE(__AVX512FP16__, "avx512fp16")
#endif
    return nullptr;
}

#else

#define GRANTFREE_ANY_CPU

static const char* missing_cpu_extension() {
    return nullptr;
}

#endif
