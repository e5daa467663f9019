// The Bayesian detector: one slot at a time, on one core.
#include "plain_bayes.hpp"
#include "workload.hpp"

namespace bench {
namespace {

/// The paper's cell at λ = tenths/10.
Workload at_uncertainty(std::int64_t tenths, double correlation = 0) {
    Scenario scenario;
    scenario.uncertainty = 0.1 * static_cast<double>(tenths);
    scenario.antenna_correlation = correlation;
    return draw_workload(scenario, Initializer::zero);
}

template <class Real>
void time_bayes(benchmark::State& state, const Workload& work, const BayesOptions& options = {}) {
    BayesDetector detector(work.cell.cast<Real>(), options);
    work.measure(state, [&](std::size_t n) { return detector.detect(work.slots[n]).score(0); });
}

BayesOptions four_sweeps() {
    BayesOptions options;
    options.max_sweeps = 4;
    options.tolerance = 0;
    return options;
}

void bayes_float(benchmark::State& state) {
    time_bayes<float>(state, at_uncertainty(state.range(0)));
}
void bayes_double(benchmark::State& state) {
    time_bayes<double>(state, at_uncertainty(state.range(0)));
}
BENCHMARK(bayes_float)->Arg(3)->Arg(5)->Arg(7)->UseRealTime();
BENCHMARK(bayes_double)->Arg(3)->Arg(5)->Arg(7)->UseRealTime();

void robust_double(benchmark::State& state) {
    time_bayes<double>(state, at_uncertainty(7), robust_options());
}
BENCHMARK(robust_double)->UseRealTime();

/// At 10 dB, with offsets of up to range(0) tenths of a radian a symbol.
void bayes_frequency(benchmark::State& state) {
    Scenario scenario;
    scenario.snr_db = 10;
    Offsets offsets;
    offsets.max_frequency = 0.1 * static_cast<double>(state.range(0));
    time_bayes<double>(state, draw_workload(scenario, Initializer::zero, offsets));
}
BENCHMARK(bayes_frequency)->Arg(0)->Arg(1)->Arg(3)->UseRealTime();

/// The robust detector at λ = 0.3 in float, with tracking if range(0) is 1.
void tracking(benchmark::State& state) {
    const Workload work = at_uncertainty(3);
    TrackerOptions options;
    options.scatter = 0.3; // as the slots are drawn
    options.correlation = 0.9999;
    TrackingReceiver receiver(work.cell.cast<float>(), robust_options(), options);
    if (state.range(0) == 0) {
        time_bayes<float>(state, work, robust_options());
        return;
    }
    const ReceiverState first = receiver.state();
    work.measure(state, [&](std::size_t n) {
        if (n == 0) { // or it would learn these few slots by heart
            state.PauseTiming();
            receiver.restore(first);
            state.ResumeTiming();
        }
        return receiver.detect(work.slots[n]).score(0);
    });
}
BENCHMARK(tracking)->Arg(0)->Arg(1)->UseRealTime();

void bayes_sweeps(benchmark::State& state) {
    const Workload work = at_uncertainty(state.range(0));
    time_bayes<double>(state, work, four_sweeps());
    state.counters["flops"] = sweep_flops(work.cell, 4);
}
BENCHMARK(bayes_sweeps)->Arg(3)->Arg(9)->UseRealTime();

void plain_bayes(benchmark::State& state) {
    const Workload work = at_uncertainty(state.range(0));
    PlainBayes loop(work.cell);
    BayesOptions sequential = four_sweeps();
    sequential.block_size = 1;
    if (!BayesDetector(work.cell, sequential)
             .detect(work.slots[0])
             .score.isApprox(loop.sweep(work.slots[0], 4), 1e-6)) {
        state.SkipWithError("the baseline and the library disagree");
        return;
    }
    work.measure(state, [&](std::size_t n) { return loop.sweep(work.slots[n], 4)(0); });
}
BENCHMARK(plain_bayes)->Arg(3)->Arg(9)->UseRealTime();

void bayes_correlated(benchmark::State& state) {
    time_bayes<double>(state, at_uncertainty(3, 0.9));
}
BENCHMARK(bayes_correlated)->UseRealTime();

/// With an antenna correlation of range(0) tenths.
void bayes_set_cell(benchmark::State& state) {
    const Workload work = at_uncertainty(3, 0.1 * static_cast<double>(state.range(0)));
    BayesDetector detector(work.cell);
    while (state.KeepRunning()) {
        detector.set_cell(work.cell);
    }
}
BENCHMARK(bayes_set_cell)->Arg(0)->Arg(9)->UseRealTime();

/// Takes a cell and detects one slot, for range(0) devices of which 50 are active.
void bayes_devices(benchmark::State& state) {
    Scenario scenario;
    scenario.devices = state.range(0);
    scenario.activity = 50.0 / static_cast<double>(scenario.devices);
    scenario.antenna_correlation = 0.7;
    Random random(1);
    const auto cell = draw_cell(scenario, random);
    const Eigen::MatrixXcd received = draw_slot(cell, random).received;
    const double before = heap_megabytes();
    BayesDetector detector(cell, four_sweeps());
    state.counters["megabytes"] = heap_megabytes() - before;
    while (state.KeepRunning()) {
        detector.set_cell(cell);
        benchmark::DoNotOptimize(detector.detect(received));
    }
}
BENCHMARK(bayes_devices)->Arg(5000)->Arg(50000)->UseRealTime();

} // namespace
} // namespace bench
