// The core's multiply-add peak in double, at the width this build uses.
#include <grantfree/detail/simd/pack.hpp>

#include <benchmark/benchmark.h>

#include <cmath>

namespace {

void fma_peak(benchmark::State& state) {
    using namespace grantfree::detail;
    // Enough independent chains to fill the pipelines, and few enough to stay in registers.
    constexpr int chains = pack_registers == 32 ? 16 : 14;
    constexpr int rounds = 100000;
    // Volatile values keep the compiler from folding the loop, or moving it out of the timed one.
    const volatile double factor = 1 - 1e-6;
    const volatile double offset = 1e-6;
    volatile double result = 0;
    while (state.KeepRunning()) {
        const Pack<double> factors = broadcast(factor);
        const Pack<double> offsets = broadcast(offset);
        Pack<double> values[chains];
        GRANTFREE_UNROLL
        for (int chain = 0; chain < chains; ++chain) {
            values[chain] = broadcast(2.0 + chain);
        }
        for (int round = 0; round < rounds; ++round) {
            GRANTFREE_UNROLL
            for (Pack<double>& value : values) {
                value = value * factors + offsets;
            }
        }
        double total = 0;
        GRANTFREE_UNROLL
        for (const Pack<double>& value : values) {
            total += sum<double>(value) / pack_size<double> - 1;
        }
        result = total;
    }
    // Each chain decays toward 1, which shows that every round was run.
    if (std::abs(result / (chains * (chains + 1) / 2.0) - std::pow(factor, rounds)) > 1e-7) {
        state.SkipWithError("the compiler did not keep the loop");
    }
    state.counters["flops"] = 2.0 * chains * rounds * pack_size<double>;
}
BENCHMARK(fma_peak)->UseRealTime();

} // namespace
