// One slot at a time, on one core.
#include "plain_loop.hpp"
#include "workload.hpp"

namespace bench {
namespace {

/// Forming R and C⁻¹ from a given start, then `sweeps` sweeps.
void sweeps(benchmark::State& state, Size size, int sweeps) {
    const Workload& work = workload_of(size);
    MlDetector detector(work.cell, {Initializer::zero, sweeps});
    work.measure(state, [&](std::size_t n) {
        return detector.detect_from(work.slots[n], work.starts[n]).score(0);
    });
    state.counters["flops"] = sweep_flops(work.cell, sweeps);
}
BENCHMARK_CAPTURE(sweeps, paper, Size::paper, 4)->UseRealTime();
BENCHMARK_CAPTURE(sweeps, paper_setup, Size::paper, 0)->UseRealTime();
BENCHMARK_CAPTURE(sweeps, large, Size::large, 4)->UseRealTime();
BENCHMARK_CAPTURE(sweeps, no_csi, Size::no_csi, 4)->UseRealTime();
BENCHMARK_CAPTURE(sweeps, no_csi_wide, Size::no_csi_wide, 4)->UseRealTime();

void plain(benchmark::State& state, Size size, int sweeps) {
    const Workload& work = workload_of(size);
    PlainLoop loop(work.cell);
    const auto ours = MlDetector(work.cell, {Initializer::zero, sweeps})
                          .detect_from(work.slots[0], work.starts[0]);
    if (!ours.gamma.isApprox(loop.sweep(work.slots[0], work.starts[0], sweeps), 1e-6)) {
        state.SkipWithError("the baseline and the library disagree");
        return;
    }
    work.measure(
        state, [&](std::size_t n) { return loop.sweep(work.slots[n], work.starts[n], sweeps)(0); });
}
BENCHMARK_CAPTURE(plain, paper, Size::paper, 4)->UseRealTime();
BENCHMARK_CAPTURE(plain, paper_setup, Size::paper, 0)->UseRealTime();
BENCHMARK_CAPTURE(plain, no_csi, Size::no_csi, 4)->UseRealTime();

/// A whole detection with default options, timing each slot.
template <class Detector>
void latency(benchmark::State& state) {
    const Workload& work = workload_of(Size::paper);
    Detector detector(work.cell);
    measure_latency(state, work.slots.size(), [&](std::size_t n) {
        benchmark::DoNotOptimize(detector.detect(work.slots[n]).score(0));
    });
}
BENCHMARK_TEMPLATE(latency, MlDetector<double>)->Name("latency/ml")->UseRealTime();
BENCHMARK_TEMPLATE(latency, BayesDetector<double>)->Name("latency/bayes")->UseRealTime();

/// Four ML or Bayesian sweeps over range(0) access points of 4 antennas.
template <class Detector>
void cell_free(benchmark::State& state) {
    Scenario scenario{400, 4 * state.range(0), 8, 0.1, 0.5, 0, 10};
    // The area grows with the points, as in a larger network.
    scenario.geometry =
        Geometry{state.range(0), 1000 * std::sqrt(static_cast<double>(state.range(0)) / 20)};
    const Workload work = draw_workload(scenario, Initializer::zero);
    auto options = std::decay_t<decltype(std::declval<Detector>().options())>{};
    options.max_sweeps = 4;
    options.tolerance = 0;
    if constexpr (std::is_same_v<Detector, MlDetector<double>>) {
        options.initializer = Initializer::mf;
    }
    Detector detector(work.cell, options);
    work.measure(state, [&](std::size_t n) { return detector.detect(work.slots[n]).score(0); });
}
BENCHMARK_TEMPLATE(cell_free, MlDetector<double>)
    ->Name("cell_free/ml")
    ->Arg(10)
    ->Arg(20)
    ->Arg(40)
    ->UseRealTime();
BENCHMARK_TEMPLATE(cell_free, BayesDetector<double>)
    ->Name("cell_free/bayes")
    ->Arg(10)
    ->Arg(20)
    ->Arg(40)
    ->UseRealTime();

} // namespace
} // namespace bench
