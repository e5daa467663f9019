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

    explicit AirWorkload(const Scenario& scenario) {
        const PacketCode code =
            scenario.grant ? pusch_of(scenario).code()
                           : PacketFormat::filling(144, Constellation::qpsk(), {12}).code();
        Random random(1);
        const Deployment<float> drawn = MonteCarlo<float>(scenario, {1, 1, 1}).deployment(0);
        for (Index n = 0; n < count; ++n) {
            const Slot<float> slot =
                draw_slot(drawn, random, {scenario.power_spread_db, true, scenario.impairments, 0});
            slots.push_back(slot.received);
            payloads.push_back(
                draw_payload(drawn.cell, slot, random, code, scenario.impairments).samples);
        }
        const ComplexMatrix<float> first_slots = side_by_side(slots);
        receiver.emplace(
            learn_from_payloads(drawn.cell, numbered(first_slots, 0), side_by_side(payloads), code),
            code);
    }

    static ComplexMatrix<float> side_by_side(const std::vector<ComplexMatrix<float>>& parts) {
        const Index width = parts.front().cols();
        ComplexMatrix<float> all(parts.front().rows(), lessons * width);
        for (Index n = 0; n < lessons; ++n) {
            all.middleCols(n * width, width) = parts.data()[n];
        }
        return all;
    }

    std::vector<ComplexMatrix<float>> slots;
    std::vector<ComplexMatrix<float>> payloads;
    std::optional<PacketReceiver<float>> receiver;
};

void on_air(benchmark::State& state, Air air) {
    static std::map<Air, AirWorkload> drawn;
    AirWorkload& work = drawn.try_emplace(air, air_scenario(air)).first->second;
    Account account;
    measure_latency(state, work.slots.size(), [&](std::size_t n) {
        account += work.receiver->receive(numbered(work.slots[n], 0), work.payloads[n]).account();
    });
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
