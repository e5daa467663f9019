// Packets on grids, with a learnt model, and NR's decoder: one slot at a time, in float on one
// core.
#include "support/nr.hpp"
#include "workload.hpp"

#include <optional>

namespace bench {
namespace {

enum class Air { block, nr, nr_planar };

/// 50 senders on one block; 200 of 1000 5G devices on two; or 48 of 300 on a planar array.
Scenario air_scenario(Air air) {
    if (air == Air::block) {
        return support::on_grid(500, 64, 50);
    }
    Scenario scenario =
        air == Air::nr ? support::nr_scenario(1000, 64, 200) : support::nr_scenario(300, 64, 48);
    scenario.power_spread_db = 3;
    if (air == Air::nr_planar) {
        scenario.rays = 3;
        scenario.array_rows = 4;
        scenario.ofdm->dual_polarised = true;
    }
    return scenario;
}

struct AirWorkload {
    static constexpr Index count = 100;
    static constexpr Index lessons = 16;

    explicit AirWorkload(const Scenario& scenario)
        : code(scenario.grant ? pusch_of(scenario).code()
                              : PacketFormat::filling(144, Constellation::qpsk(), {12}).code()) {
        Random random(1);
        const Deployment<float> drawn = MonteCarlo<float>(scenario, {1, 1, 1}).deployment(0);
        for (Index n = 0; n < count; ++n) {
            const Slot<float> slot =
                draw_slot(drawn, random, {scenario.power_spread_db, true, scenario.impairments, 0});
            slots.push_back(slot.received);
            payloads.push_back(
                draw_payload(drawn.cell, slot, random, code, scenario.impairments).samples);
        }
        const ComplexMatrix<float> first_slots = side_by_side(slots, lessons);
        detector.emplace(learn_from_payloads(drawn.cell, numbered(first_slots, 0),
                                             side_by_side(payloads, lessons), code));
    }

    PacketReceiver<float> receiver(const PacketOptions& options = {}) const {
        return PacketReceiver<float>(*detector, code, options);
    }

    const Packets<float>& receive(PacketReceiver<float>& with, std::size_t n) const {
        return with.receive(numbered(slots[n], 0), payloads[n]);
    }

    PacketCode code;
    std::vector<ComplexMatrix<float>> slots;
    std::vector<ComplexMatrix<float>> payloads;
    std::optional<LearntDetector<float>> detector;
};

const AirWorkload& air_workload(Air air) {
    static std::map<Air, AirWorkload> drawn;
    return drawn.try_emplace(air, air_scenario(air)).first->second;
}

void on_air(benchmark::State& state, Air air) {
    const AirWorkload& work = air_workload(air);
    PacketReceiver<float> receiver = work.receiver();
    Account account;
    measure_latency(state, work.slots.size(),
                    [&](std::size_t n) { account += work.receive(receiver, n).account(); });
    state.counters["lost"] = account.lost_share();
}
BENCHMARK_CAPTURE(on_air, block, Air::block)
    ->Iterations(AirWorkload::count)
    ->Repetitions(3)
    ->UseRealTime();
BENCHMARK_CAPTURE(on_air, nr, Air::nr)
    ->Iterations(AirWorkload::count)
    ->Repetitions(2)
    ->UseRealTime();
BENCHMARK_CAPTURE(on_air, nr_planar, Air::nr_planar)
    ->Iterations(AirWorkload::count)
    ->Repetitions(1)
    ->UseRealTime();

void budgeted_on_air(benchmark::State& state, Air air) {
    const AirWorkload& work = air_workload(air);
    measure_budget(
        state, work.slots.size(),
        [&](const PacketOptions& options) { return work.receiver(options); },
        [&](auto& receiver, std::size_t n) -> auto& { return work.receive(receiver, n); });
}
BENCHMARK_CAPTURE(budgeted_on_air, nr_planar, Air::nr_planar)
    ->Iterations(AirWorkload::count)
    ->Repetitions(1)
    ->UseRealTime();

/// The slots of one block on range(0) threads, and tracked range(1) at a time unless that is 0.
void stream(benchmark::State& state) {
    constexpr Index slots = 256; // with one review
    const AirWorkload& work = air_workload(Air::block);
    const auto threads = static_cast<int>(state.range(0));
    TrackerOptions options;
    options.together = std::max<Index>(state.range(1), 1);
    TrackingPacketReceiver<float> tracker(TrackingReceiver<float>(*work.detector, options),
                                          work.code);
    Stream stream =
        state.range(1) > 0 ? Stream(tracker, threads) : Stream(work.receiver(), threads);
    const auto next = [&](StreamSlot<float>& slot) {
        const Index n = slot.index() % AirWorkload::count;
        slot.set(work.slots.data()[n], work.payloads.data()[n]);
        return slot.index() < slots;
    };
    while (state.KeepRunningBatch(slots)) {
        stream.run(next,
                   [](const auto& slot) { benchmark::DoNotOptimize(slot.packets().count()); });
    }
}
BENCHMARK(stream)->ArgsProduct({{1, 2}, {0, 16}})->Iterations(256)->Repetitions(3)->UseRealTime();

/// A word of MCS 2 on one block, where about one in a hundred fails. With range(0) it is decoded by
/// the plain loop.
void ldpc(benchmark::State& state) {
    constexpr Index count = 256;
    const nr::Pusch pusch = support::pusch_with({1, 2}, count);
    const PacketCode code = pusch.code();
    support::NoisyWords words(code, count, -1.5);
    while (state.KeepRunningBatch(count)) {
        benchmark::DoNotOptimize(state.range(0) > 0 ? support::plain_failures(pusch, words)
                                                    : words.decode(code));
    }
}
BENCHMARK(ldpc)->Arg(0)->Arg(1)->UseRealTime();

} // namespace
} // namespace bench
