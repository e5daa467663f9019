// Real arrays: `auto` and the packet receiver, one slot at a time in float on one core.
#include "workload.hpp"

#include <optional>

namespace bench {
namespace {

enum class Layout { planar, network };

/// 200 devices on an 8×8 array with estimates at 10 dB, or 300 on three stations of 8×4 that have
/// shifted by a tenth of a wavelength.
Scenario array_scenario(Layout layout) {
    Scenario scenario{200, 64, 12, 0.1, 0, 0, 10};
    scenario.pilots = PilotKind::unit_modulus;
    scenario.rays = 3;
    scenario.array_rows = 8;
    if (layout == Layout::planar) {
        scenario.estimate_snr_db = 10;
        return scenario;
    }
    scenario.devices = 300;
    scenario.antennas = 96;
    scenario.snr_db = 20;
    scenario.geometry = Geometry{3, 300};
    scenario.array_rows = 4;
    scenario.shift = 0.1;
    return scenario;
}

/// Enough slots for a 99th percentile, and the model that was learnt from them.
struct ArrayWorkload {
    static constexpr Index count = 200;

    explicit ArrayWorkload(const Scenario& scenario) {
        const MonteCarlo<float> source(scenario, {1, 1, 1});
        const Deployment<float> drawn = source.deployment(0);
        ComplexMatrix<float> all(scenario.pilot_length, count * scenario.antennas);
        Random random(1);
        for (Index n = 0; n < count; ++n) {
            const Slot<float> slot = draw_slot(drawn, random, {0, true});
            all.middleCols(n * scenario.antennas, scenario.antennas) = slot.received;
            slots.push_back(slot.received);
            payloads.push_back(draw_payload(drawn.cell, slot, random, PacketFormat()).samples);
        }
        detector.emplace(learn(drawn.cell, all));
    }

    /// Only the looks that no run can avoid: two at every device, and one a sweep at each sender.
    double flops(const BayesDetection<float>& result) const {
        const Cell<float>& cell = detector->cell();
        const Index looks = 2 * cell.devices() + result.sweeps * (result.score.array() > 0).count();
        const Index length = cell.pilot_length();
        return static_cast<double>(8 * looks * length *
                                   (cell.antennas() + detector->model().summary().groups * length));
    }

    std::vector<ComplexMatrix<float>> slots;
    std::vector<ComplexMatrix<float>> payloads;
    std::optional<LearntDetector<float>> detector;
};

const ArrayWorkload& array_workload(Layout layout) {
    static std::map<Layout, ArrayWorkload> drawn;
    return drawn.try_emplace(layout, array_scenario(layout)).first->second;
}

void learnt(benchmark::State& state, Layout layout) {
    const ArrayWorkload& work = array_workload(layout);
    LearntDetector<float> detector = *work.detector;
    double flops = 0;
    measure_latency(state, work.slots.size(),
                    [&](std::size_t n) { flops += work.flops(detector.detect(work.slots[n])); });
    state.counters["flops"] = benchmark::Counter(flops, benchmark::Counter::kAvgIterations);
}
BENCHMARK_CAPTURE(learnt, planar, Layout::planar)->Iterations(ArrayWorkload::count)->UseRealTime();
BENCHMARK_CAPTURE(learnt, network, Layout::network)
    ->Iterations(ArrayWorkload::count)
    ->UseRealTime();

/// Its flops are those of the pilots, and one fit and one filter of the payload for each packet.
void learnt_packets(benchmark::State& state, Layout layout) {
    const ArrayWorkload& work = array_workload(layout);
    PacketReceiver<float> receiver(*work.detector);
    double flops = 0;
    measure_latency(state, work.slots.size(), [&](std::size_t n) {
        const Index packets = receiver.receive(work.slots[n], work.payloads[n]).count();
        flops += work.flops(receiver.detection()) +
                 static_cast<double>(16 * packets * work.payloads[n].size());
    });
    state.counters["flops"] = benchmark::Counter(flops, benchmark::Counter::kAvgIterations);
}
BENCHMARK_CAPTURE(learnt_packets, planar, Layout::planar)
    ->Iterations(ArrayWorkload::count)
    ->Repetitions(3)
    ->UseRealTime();
BENCHMARK_CAPTURE(learnt_packets, network, Layout::network)
    ->Iterations(ArrayWorkload::count)
    ->Repetitions(3)
    ->UseRealTime();

/// With a budget of twice the median, which an untimed pass finds.
void budgeted_packets(benchmark::State& state, Layout layout) {
    const ArrayWorkload& work = array_workload(layout);
    PacketReceiver<float> receiver(*work.detector);
    Account account;
    const auto receive = [&](std::size_t n) {
        account += receiver.receive(work.slots[n], work.payloads[n]).account();
    };
    std::vector<double> times;
    times.reserve(work.slots.size());
    for (std::size_t n = 0; n < work.slots.size(); ++n) {
        times.push_back(milliseconds_for([&] { receive(n); }));
    }
    PacketOptions options;
    options.budget_ms = 2 * detail::median(times);
    receiver = PacketReceiver<float>(*work.detector, PacketFormat().code(), options);
    account = {};
    measure_latency(state, work.slots.size(), receive);
    state.counters["p99_of_budget"] = state.counters["p99_ms"] / options.budget_ms;
    state.counters["lost"] = account.lost_share();
}
BENCHMARK_CAPTURE(budgeted_packets, planar, Layout::planar)
    ->Iterations(ArrayWorkload::count)
    ->Repetitions(3)
    ->UseRealTime();
BENCHMARK_CAPTURE(budgeted_packets, network, Layout::network)
    ->Iterations(ArrayWorkload::count)
    ->Repetitions(3)
    ->UseRealTime();

} // namespace
} // namespace bench
