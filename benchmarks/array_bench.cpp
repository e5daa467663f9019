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
        Random random(1);
        for (Index n = 0; n < count; ++n) {
            const Slot<float> slot = draw_slot(drawn, random, {0, true});
            slots.push_back(slot.received);
            payloads.push_back(draw_payload(drawn.cell, slot, random, PacketFormat()).samples);
        }
        detector.emplace(learn(drawn.cell, side_by_side(slots, count)));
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
    measure_latency(state, work.slots.size(),
                    [&](std::size_t n) { detector.detect(work.slots[n]); });
}
BENCHMARK_CAPTURE(learnt, planar, Layout::planar)->Iterations(ArrayWorkload::count)->UseRealTime();
BENCHMARK_CAPTURE(learnt, network, Layout::network)
    ->Iterations(ArrayWorkload::count)
    ->UseRealTime();

void learnt_packets(benchmark::State& state, Layout layout) {
    const ArrayWorkload& work = array_workload(layout);
    PacketReceiver<float> receiver(*work.detector);
    measure_latency(state, work.slots.size(),
                    [&](std::size_t n) { receiver.receive(work.slots[n], work.payloads[n]); });
}
BENCHMARK_CAPTURE(learnt_packets, planar, Layout::planar)
    ->Iterations(ArrayWorkload::count)
    ->Repetitions(3)
    ->UseRealTime();
BENCHMARK_CAPTURE(learnt_packets, network, Layout::network)
    ->Iterations(ArrayWorkload::count)
    ->Repetitions(3)
    ->UseRealTime();

void budgeted_packets(benchmark::State& state, Layout layout) {
    const ArrayWorkload& work = array_workload(layout);
    measure_budget(
        state, work.slots.size(),
        [&](const PacketOptions& options) {
            return PacketReceiver<float>(*work.detector, PacketFormat().code(), options);
        },
        [&](auto& receiver, std::size_t n) -> auto& {
            return receiver.receive(work.slots[n], work.payloads[n]);
        });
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
