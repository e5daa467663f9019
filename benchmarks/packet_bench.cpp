// The packet receiver: one slot at a time, in float on one core.
#include "workload.hpp"

namespace bench {
namespace {

/// The paper's cell at 10 dB, with exactly so many active devices.
Scenario with_senders(Index active) {
    Scenario scenario;
    scenario.snr_db = 10;
    scenario.activity = static_cast<double>(active) / static_cast<double>(scenario.devices);
    scenario.impairments.active_devices = active;
    return scenario;
}

struct PacketWorkload : Workload {
    PacketWorkload(const Scenario& scenario, const PacketFormat& format, Random random = Random(1))
        : Workload{draw_cell(scenario, random), {}, {}} {
        for (int n = 0; n < 16; ++n) {
            const Slot<double> slot = draw_slot(cell, random, {0, true, scenario.impairments});
            slots.push_back(slot.received);
            payloads.push_back(draw_payload(cell, slot, random, format).samples);
        }
    }

    std::vector<Eigen::MatrixXcd> payloads;
};

void pilots_alone(benchmark::State& state) {
    const PacketWorkload work(with_senders(50), PacketFormat());
    BayesDetector detector(work.cell.cast<float>());
    work.measure(state, [&](std::size_t n) { return detector.detect(work.slots[n]).score(0); });
}
BENCHMARK(pilots_alone)->UseRealTime();

/// range(0) senders, and packets of range(1) bytes.
void packets(benchmark::State& state) {
    const PacketFormat format(state.range(1));
    const PacketWorkload work(with_senders(state.range(0)), format);
    PacketReceiver receiver(BayesDetector(work.cell.cast<float>()), format.code());
    const auto receive = [&](std::size_t n) {
        return receiver.receive(work.slots[n], work.payloads[n]).count();
    };
    if (receive(0) != state.range(0)) {
        state.SkipWithError("packets were lost");
        return;
    }
    work.measure(state, receive);
}
BENCHMARK(packets)->Args({50, 12})->Args({128, 12})->Args({50, 60})->Args({50, 252})->UseRealTime();

/// range(0) resource blocks, which 50 senders fill with 12 bytes each. With range(1) it is the
/// detection alone.
void grid_packets(benchmark::State& state) {
    Scenario scenario = with_senders(50);
    scenario.ofdm = Ofdm{12 * state.range(0)};
    const PacketFormat format =
        PacketFormat::filling(144 * state.range(0), Constellation::qpsk(), {12 * state.range(0)});
    const PacketWorkload work(scenario, format);
    const double before = heap_megabytes();
    BayesDetector detector(work.cell.cast<float>());
    PacketReceiver receiver(detector, format.code());
    state.counters["megabytes"] = heap_megabytes() - before;
    if (receiver.receive(work.slots[0], work.payloads[0]).count() != 50) {
        state.SkipWithError("packets were lost");
        return;
    }
    work.measure(state, [&](std::size_t n) {
        return state.range(1) > 0 ? detector.detect(work.slots[n]).sweeps
                                  : receiver.receive(work.slots[n], work.payloads[n]).rounds();
    });
}
BENCHMARK(grid_packets)->ArgsProduct({{1, 10}, {0, 1}})->UseRealTime();

/// One slot of range(0) resource blocks on 64 antennas, from 16-bit samples.
void demodulate(benchmark::State& state) {
    constexpr Index antennas = 64;
    const OfdmFormat format = nr::ofdm_format(state.range(0), 15, 3.5e9);
    const auto buffer =
        to_iq<std::int16_t>(0.1 * Random(1).complex_normal(format.slot_samples(), antennas));
    OfdmDemodulator<float> demodulator(format, antennas);
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(
            demodulator.demodulate(iq_samples(buffer.data(), format.slot_samples(), antennas))
                .data());
    }
}
BENCHMARK(demodulate)->Arg(1)->Arg(10)->UseRealTime();

} // namespace
} // namespace bench
