// Large cells in which few devices send.
#include "workload.hpp"

namespace bench {
namespace {

Scenario sparse_cell(Index devices) {
    Scenario scenario;
    scenario.devices = devices;
    scenario.activity = 0.002;
    scenario.snr_db = 10;
    return scenario;
}

enum class Array { white, correlated, planar };

void sparse(benchmark::State& state, Array array) {
    Scenario scenario = sparse_cell(10000);
    scenario.antenna_correlation = array == Array::correlated ? 0.9 : 0;
    if (array == Array::planar) {
        scenario.rays = 3;
        scenario.array_rows = 8;
    }
    const MonteCarlo<double> source(scenario, {1, 1, 1});
    const Deployment<double> drawn = source.deployment(0);
    Random random(1);
    BayesDetector detector(drawn.cell);
    while (state.KeepRunning()) {
        state.PauseTiming();
        const Eigen::MatrixXcd received = draw_slot(drawn, random, {}).received;
        state.ResumeTiming();
        benchmark::DoNotOptimize(detector.detect(received));
    }
}
BENCHMARK_CAPTURE(sparse, white, Array::white)->Iterations(16)->Repetitions(2)->UseRealTime();
BENCHMARK_CAPTURE(sparse, correlated, Array::correlated)
    ->Iterations(16)
    ->Repetitions(2)
    ->UseRealTime();
BENCHMARK_CAPTURE(sparse, planar, Array::planar)->Iterations(16)->Repetitions(2)->UseRealTime();

void sparse_learning(benchmark::State& state) {
    constexpr Index count = 8;
    Random random(1);
    const Cell<double> cell = draw_cell(sparse_cell(50000), random);
    std::vector<Eigen::MatrixXcd> slots(count);
    std::generate(slots.begin(), slots.end(), [&] { return draw_slot(cell, random).received; });
    BayesDetector detector(cell);
    state.counters["detection_ms"] = milliseconds_for([&] {
                                         for (const Eigen::MatrixXcd& slot : slots) {
                                             detector.detect(slot);
                                         }
                                     }) /
                                     count;
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(learn(cell, side_by_side(slots, count), {{}, 1}));
    }
}
BENCHMARK(sparse_learning)->Iterations(1)->Repetitions(1)->UseRealTime();

} // namespace
} // namespace bench
