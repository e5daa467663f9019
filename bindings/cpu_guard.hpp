// A binding that was built for one CPU may have been copied to another. The way in therefore uses
// no newer instruction, and first asks for each extension that the compiler was free to use. It
// asks the CPU itself, since the compilers' own checks know only Intel's and AMD's.
#pragma once

#if defined(__GNUC__) && defined(__x86_64__)
#include <cpuid.h>
#define GRANTFREE_ANY_CPU __attribute__((target("arch=x86-64")))
#else
#define GRANTFREE_ANY_CPU
#endif

#if (defined(__GNUC__) && defined(__x86_64__)) || (defined(_M_X64) && !defined(_M_ARM64EC))

#ifndef __GNUC__
#include <intrin.h>
#endif

struct CpuLeaf {
    unsigned a, b, c, d;
};

GRANTFREE_ANY_CPU static CpuLeaf ask_cpu(unsigned leaf, unsigned part) {
    unsigned found[4];
#ifdef __GNUC__
    __cpuid_count(leaf, part, found[0], found[1], found[2], found[3]);
#else
    __cpuidex(reinterpret_cast<int*>(found), static_cast<int>(leaf), static_cast<int>(part));
#endif
    return {found[0], found[1], found[2], found[3]};
}

/// Zeros if the CPU has no such leaf.
GRANTFREE_ANY_CPU static CpuLeaf cpu_leaf(unsigned leaf, unsigned part) {
    return ask_cpu(leaf & 0x80000000U, 0).a >= leaf ? ask_cpu(leaf, part) : CpuLeaf{};
}

/// The registers that the system saves for each thread. A test has its own.
#ifndef GRANTFREE_MOCKS_CPU
GRANTFREE_ANY_CPU static unsigned saved_registers() {
#if defined(__APPLE__) // which saves those of AVX-512 from their first use on
    return ~0U;
#elif defined(__GNUC__)
    unsigned low = 0;
    __asm__ volatile("xgetbv" : "=a"(low) : "c"(0) : "edx");
    return low;
#else
    return static_cast<unsigned>(_xgetbv(0));
#endif
}
#endif

#define GRANTFREE_TEXT_OF(value) #value
// A macro that the compiler has defined is 1, and any other stays its own name.
#define GRANTFREE_REQUIRE(macro, extension, flags, bit)                                            \
    if (((flags) & (1U << (bit))) == 0 && GRANTFREE_TEXT_OF(macro)[0] == '1') {                    \
        return extension;                                                                          \
    }

/// Null if this CPU has them all.
GRANTFREE_ANY_CPU static const char* missing_cpu_extension() {
    const CpuLeaf basic = cpu_leaf(1, 0);
    const CpuLeaf extended = cpu_leaf(7, 0);
    const CpuLeaf further = extended.a > 0 ? cpu_leaf(7, 1) : CpuLeaf{};
    const CpuLeaf of_amd = cpu_leaf(0x80000001U, 0);
    GRANTFREE_REQUIRE(__SSE3__, "sse3", basic.c, 0)
    GRANTFREE_REQUIRE(__SSSE3__, "ssse3", basic.c, 9)
    GRANTFREE_REQUIRE(__SSE4_1__, "sse4.1", basic.c, 19)
    GRANTFREE_REQUIRE(__SSE4_2__, "sse4.2", basic.c, 20)
    GRANTFREE_REQUIRE(__POPCNT__, "popcnt", basic.c, 23)
    GRANTFREE_REQUIRE(__AVX__, "avx", basic.c, 28)
    GRANTFREE_REQUIRE(__FMA__, "fma", basic.c, 12)
    GRANTFREE_REQUIRE(__F16C__, "f16c", basic.c, 29)
    GRANTFREE_REQUIRE(__MOVBE__, "movbe", basic.c, 22)
    GRANTFREE_REQUIRE(__BMI__, "bmi", extended.b, 3)
    GRANTFREE_REQUIRE(__AVX2__, "avx2", extended.b, 5)
    GRANTFREE_REQUIRE(__BMI2__, "bmi2", extended.b, 8)
    GRANTFREE_REQUIRE(__ADX__, "adx", extended.b, 19)
    GRANTFREE_REQUIRE(__AVX512F__, "avx512f", extended.b, 16)
    GRANTFREE_REQUIRE(__AVX512DQ__, "avx512dq", extended.b, 17)
    GRANTFREE_REQUIRE(__AVX512IFMA__, "avx512ifma", extended.b, 21)
    GRANTFREE_REQUIRE(__AVX512CD__, "avx512cd", extended.b, 28)
    GRANTFREE_REQUIRE(__AVX512BW__, "avx512bw", extended.b, 30)
    GRANTFREE_REQUIRE(__AVX512VL__, "avx512vl", extended.b, 31)
    GRANTFREE_REQUIRE(__AVX512VBMI__, "avx512vbmi", extended.c, 1)
    GRANTFREE_REQUIRE(__AVX512VBMI2__, "avx512vbmi2", extended.c, 6)
    GRANTFREE_REQUIRE(__GFNI__, "gfni", extended.c, 8)
    GRANTFREE_REQUIRE(__AVX512VNNI__, "avx512vnni", extended.c, 11)
    GRANTFREE_REQUIRE(__AVX512BITALG__, "avx512bitalg", extended.c, 12)
    GRANTFREE_REQUIRE(__AVX512VPOPCNTDQ__, "avx512vpopcntdq", extended.c, 14)
    GRANTFREE_REQUIRE(__AVX512FP16__, "avx512fp16", extended.d, 23)
    GRANTFREE_REQUIRE(__AVXVNNI__, "avxvnni", further.a, 4)
    GRANTFREE_REQUIRE(__AVX512BF16__, "avx512bf16", further.a, 5)
    GRANTFREE_REQUIRE(__LZCNT__, "lzcnt", of_amd.c, 5)
    GRANTFREE_REQUIRE(__SSE4A__, "sse4a", of_amd.c, 6)
    GRANTFREE_REQUIRE(__XOP__, "xop", of_amd.c, 11)
    GRANTFREE_REQUIRE(__FMA4__, "fma4", of_amd.c, 16)
    constexpr unsigned can_ask_system = 1U << 27U;
    const unsigned saved = (basic.c & can_ask_system) != 0 ? saved_registers() : 0;
    GRANTFREE_REQUIRE(__AVX__, "avx", saved, 2)
    GRANTFREE_REQUIRE(__AVX512F__, "avx512f", saved, 7)
    return nullptr;
}

#else

static const char* missing_cpu_extension() {
    return nullptr;
}

#endif
