// Cells and slots to measure on, drawn once and shared by all repetitions.
#pragma once

#include <grantfree/grantfree.hpp>

#include <benchmark/benchmark.h>

#include <algorithm>
#include <chrono>
#include <map>
#include <vector>

#if defined(__GLIBC__)
#include <malloc.h>
#endif

namespace bench {

using namespace grantfree;

inline double heap_megabytes() {
#if defined(__GLIBC__) && (__GLIBC__ > 2 || __GLIBC_MINOR__ >= 33)
    const auto heap = mallinfo2();
    return static_cast<double>(heap.uordblks + heap.hblkhd) / 1e6;
#else
    return std::nan("");
#endif
}

inline double sweep_flops(const Cell<double>& cell, int sweeps) {
    return 16.0 * sweeps *
           static_cast<double>(cell.devices() * cell.pilot_length() *
                               (cell.antennas() + cell.pilot_length()));
}

template <class Work>
double milliseconds_for(const Work& work) {
    using Clock = std::chrono::steady_clock;
    const auto start = Clock::now();
    work();
    return std::chrono::duration<double, std::milli>(Clock::now() - start).count();
}

/// Runs work(n) on slot after slot, and times each.
template <class Work>
void measure_latency(benchmark::State& state, std::size_t slots, const Work& work) {
    std::vector<double> times;
#ifdef GRANTFREE_COUNTS_FLOPS
    detail::counted_flops = 0;
#endif
    while (state.KeepRunning()) {
        times.push_back(milliseconds_for([&] { work(times.size() % slots); }));
    }
    std::sort(times.begin(), times.end());
    state.counters["median_ms"] = times[times.size() / 2];
    state.counters["p99_ms"] = times[times.size() * 99 / 100];
#ifdef GRANTFREE_COUNTS_FLOPS
    state.counters["counted_flops"] = benchmark::Counter(static_cast<double>(detail::counted_flops),
                                                         benchmark::Counter::kAvgIterations);
#endif
}

/// The first so many of these slots.
template <class Slot>
Slot side_by_side(const std::vector<Slot>& slots, Index count) {
    const Index width = slots.front().cols();
    Slot all(slots.front().rows(), count * width);
    for (Index n = 0; n < count; ++n) {
        all.middleCols(n * width, width) = slots.data()[n];
    }
    return all;
}

/// With a budget of twice the median, which an untimed pass finds. make(options) gives a receiver,
/// and receive(receiver, n) the packets of slot n.
template <class Make, class Receive>
void measure_budget(benchmark::State& state, std::size_t slots, const Make& make,
                    const Receive& receive) {
    PacketOptions options;
    auto receiver = make(options);
    std::vector<double> times(slots);
    for (std::size_t n = 0; n < slots; ++n) {
        times[n] = milliseconds_for([&] { receive(receiver, n); });
    }
    options.budget_ms = 2 * detail::median(times);
    receiver = make(options);
    Account account;
    measure_latency(state, slots,
                    [&](std::size_t n) { account += receive(receiver, n).account(); });
    state.counters["p99_of_budget"] = state.counters["p99_ms"] / options.budget_ms;
    state.counters["lost"] = account.lost_share();
}

enum class Size { paper, large, no_csi, no_csi_wide };

inline Scenario scenario_of(Size size) {
    switch (size) {
    case Size::large:
        return {2000, 128, 64};
    case Size::no_csi:
        return {2000, 200, 100, 0.15, 1.0};
    case Size::no_csi_wide:
        return {2000, 800, 100, 0.15, 1.0};
    default:
        return {};
    }
}

/// Several slots, so that the branch predictor cannot learn one by heart.
struct Workload {
    Cell<double> cell;
    std::vector<Eigen::MatrixXcd> slots;
    std::vector<Eigen::VectorXcd> starts; ///< by LMMSE

    /// Runs detect(n) on slot after slot.
    template <class Detect>
    void measure(benchmark::State& state, const Detect& detect) const {
        std::size_t n = 0;
        while (state.KeepRunning()) {
            benchmark::DoNotOptimize(detect(n++ % slots.size()));
        }
    }
};

inline Workload draw_workload(const Scenario& scenario, Initializer start = Initializer::lmmse,
                              const Offsets& offsets = {}) {
    Random random(1);
    Workload workload{draw_cell(scenario, random).with_offsets(offsets), {}, {}};
    LinearDetector initializer(workload.cell, start);
    for (int n = 0; n < 16; ++n) {
        workload.slots.push_back(draw_slot(workload.cell, random).received);
        workload.starts.push_back(initializer.detect(workload.slots.back()).gamma);
    }
    return workload;
}

inline const Workload& workload_of(Size size) {
    static std::map<Size, Workload> drawn;
    auto found = drawn.find(size);
    if (found == drawn.end()) {
        found = drawn.emplace(size, draw_workload(scenario_of(size))).first;
    }
    return found->second;
}

} // namespace bench
