// Many slots, many devices and two threads.
#include "workload.hpp"

namespace bench {
namespace {

/// LMMSE and four sweeps in float, on range(0) threads.
void batch(benchmark::State& state) {
    constexpr Index slots = 1024;
    const MlDetector detector(workload_of(Size::paper).cell.cast<float>());
    const Index antennas = detector.cell().antennas();
    Random random(1);
    ComplexMatrix<float> received(detector.cell().pilot_length(), antennas * slots);
    for (Index n = 0; n < slots; ++n) {
        received.middleCols(n * antennas, antennas) = draw_slot(detector.cell(), random).received;
    }
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(
            detect_batch(detector, received, static_cast<int>(state.range(0))));
    }
    state.counters["slots"] = slots;
}
BENCHMARK(batch)->Arg(1)->Arg(2)->UseRealTime();

void prepare_lmmse(benchmark::State& state) {
    const Workload& work = workload_of(Size::paper);
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(LinearDetector(work.cell));
    }
}
BENCHMARK(prepare_lmmse)->UseRealTime();

/// Builds the cell, prepares ML and detects one slot, for range(0) devices.
void devices(benchmark::State& state) {
    Random random(1);
    const auto drawn = draw_cell({state.range(0)}, random);
    const Eigen::MatrixXcd received = draw_slot(drawn, random).received;
    while (state.KeepRunning()) {
        const double before = heap_megabytes();
        MlDetector detector(drawn.cast<double>());
        benchmark::DoNotOptimize(detector.detect(received));
        state.counters["megabytes"] = heap_megabytes() - before;
    }
}
BENCHMARK(devices)->Arg(500)->Arg(5000)->Arg(50000)->UseRealTime();

/// 10 000 trials of LMMSE and ML at the paper's defaults, on range(0) threads.
void monte_carlo(benchmark::State& state) {
    MonteCarlo<double> experiment(Scenario{}, {10000, 0, 1, static_cast<int>(state.range(0))});
    experiment.add([](const Cell<double>& cell) { return LinearDetector(cell); });
    experiment.add([](const Cell<double>& cell) { return MlDetector(cell); });
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(experiment.run());
    }
}
BENCHMARK(monte_carlo)->Arg(1)->Arg(2)->Repetitions(2)->UseRealTime();

/// Where drawing the trials matters most.
void bayes_study(benchmark::State& state) {
    Scenario scenario;
    scenario.uncertainty = 0.5;
    MonteCarlo<float> experiment(scenario, {10000, 0, 1, 1});
    experiment.add([](const Cell<float>& cell) { return BayesDetector(cell); });
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(experiment.run());
    }
}
BENCHMARK(bayes_study)->Repetitions(3)->UseRealTime();

} // namespace
} // namespace bench
