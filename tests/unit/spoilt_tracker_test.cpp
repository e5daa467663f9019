// What could spoil a tracker for good.
#include "support/mishaps.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

Scenario tracked_cell() {
    Scenario scenario = sized(120, 32, 8, 0.3, 10, 0.125);
    scenario.pilots = PilotKind::unit_modulus;
    return scenario;
}

TrackingPacketReceiver<float> packet_tracker(const Air& air,
                                             const BayesOptions& options = robust_options()) {
    return TrackingPacketReceiver<float>(TrackingReceiver<float>(air.cell().cast<float>(), options),
                                         air.code());
}

} // namespace

TEST_CASE("A burst of noise costs a tracker that slot alone", "[mishaps]") {
    Mishaps mishaps;
    mishaps.burst_slot = GENERATE(20, 63); // the last before a review
    mishaps.correlation = 0.999;
    const Air air(tracked_cell(), mishaps, 72, 1);
    auto tracker = packet_tracker(air);
    CHECK(air.losses(tracker, 0, mishaps.burst_slot + 1).account.drowned_slots == 1);
    CHECK(air.losses(tracker, mishaps.burst_slot + 1).share() == 0);
    TrackingReceiver<float> on_pilots(air.cell().cast<float>());
    for (Index n = 0; n < air.slots(); ++n) {
        on_pilots.detect(air.received(n));
    }
    CHECK(tracker.cell().noise_variance()(0) == 0.1F);
    CHECK(on_pilots.cell().noise_variance()(0) == 0.1F);
}

TEST_CASE("A state with a noise that is far too high recovers", "[mishaps]") {
    const Air air(tracked_cell(), {}, 72, 1);
    const Cell<double>& cell = air.cell();
    const Cell<double> spoilt(cell.pilots(), cell.known_channel(), cell.uncertainty(),
                              GENERATE(15.0, 1e4), cell.options());
    TrackingReceiver<double> tracker(cell);
    tracker.restore(TrackingReceiver<double>(BayesDetector(spoilt)).state());
    REQUIRE(tracker.cell().noise_variance()(0) > 10);
    for (Index n = 0; n < air.slots(); ++n) {
        tracker.detect(air.received(n));
    }
    CHECK(relative_error(tracker.cell().noise_variance()(0), 0.1) < 0.2);
}

TEST_CASE("A tracker learns the noise, the level and the transmitters' error from payloads",
          "[mishaps]") {
    Mishaps mishaps;
    mishaps.payload_db = -6;
    mishaps.evm = GENERATE(0.0, 0.175);
    const Air air(tracked_cell(), mishaps, 66, 4);
    const Cell<double>& cell = air.cell();
    const Cell<double> noisier(cell.pilots(), cell.known_channel(), cell.uncertainty(), 0.3,
                               cell.options());
    TrackingPacketReceiver<double> tracker(TrackingReceiver<double>(noisier), air.code());
    CHECK(air.losses(tracker).share() == 0);
    const ReceiverState state = tracker.state();
    CHECK(relative_error(state.at("payload")(0).real(), 0.5) < 0.15);
    CHECK(std::abs(std::sqrt(state.at("payload")(1).real()) - mishaps.evm) < 0.02);
    CHECK((mishaps.evm > 0 || relative_error(tracker.cell().noise_variance()(0), 0.1) < 0.1));
    TrackingReceiver<double> other(noisier);
    other.restore(state);
    CHECK(other.state() == state);
}

TEST_CASE("Tracking packets from no CSI is no worse than not tracking", "[long-account]") {
    Scenario scenario = sized(500, 64, 10, 1, 10, 0.02);
    scenario.pilots = PilotKind::unit_modulus;
    // Each loses about one packet in 3000, so it takes several cells to compare them.
    Index tracked = 0;
    Index untracked = 0;
    for (std::uint64_t seed = 1; seed <= 6; ++seed) {
        const Air air(scenario, {}, 150, 4, seed);
        tracked += air.losses(packet_tracker(air, {})).packets.lost;
        untracked += air.losses(PacketReceiver(BayesDetector(air.cell().cast<float>()), air.code()))
                         .packets.lost;
    }
    CHECK(tracked <= untracked + 3);
}

TEST_CASE("Packets teach the drift, even those too short to tell their senders apart",
          "[long-account]") {
    Mishaps mishaps;
    mishaps.correlation = GENERATE(0.999, 0.997);
    const Air air(sized(400, 64, 10, 0.3, 10, 0.125), mishaps, 400, GENERATE(1, 8));
    auto tracker = packet_tracker(air);
    CHECK(air.losses(tracker).share() < 0.001);
    CHECK(relative_error(1 - tracker.status().correlation, 1 - mishaps.correlation) < 0.35);
}

TEST_CASE("Two devices with like pilots do not stay exchanged", "[mishaps]") {
    Random random(5);
    const Cell<double> drawn = draw_cell(sized(60, 32, 8, 0.2, 10, 0.15), random);
    Eigen::MatrixXcd pilots = drawn.pilots();
    pilots.col(1) = 0.9 * pilots.col(0) + 0.44 * pilots.col(1);
    const Cell<double> cell(pilots, drawn.known_channel(), 0.2, 0.1, drawn.options());
    TrackingReceiver<double> tracker(cell);
    // Either way both have changed their channels once.
    const bool are_exchanged = GENERATE(true, false);
    for (const Index k : {0, 1}) {
        tracker.add_estimate(k, random.complex_normal(1, 32), 0.04);
        tracker.add_estimate(k, cell.known_channel().row(are_exchanged ? 1 - k : k), 0.04);
    }
    Index missed = 0;
    for (int n = 0; n < 120; ++n) {
        const Slot<double> slot = draw_slot(cell, random);
        const Index misses =
            count_errors(tracker.decide(tracker.detect(slot.received)), slot.active()).misses;
        missed += n >= 40 || !are_exchanged ? misses : 0;
    }
    CHECK(missed == 0);
}

TEST_CASE("With long pilots a tracker tries the range of offsets that learning would",
          "[mishaps]") {
    detail::TrialNotes notes;
    notes.change = detail::RemedyChange::frequency_offsets;
    for (const auto& [length, range] : {std::pair(8, 0.3), std::pair(128, 3.0 / 128)}) {
        const Cell<double> cell = scene_of(sized(20, 16, length)).cell;
        CHECK(detail::candidate_for(notes, {}, cell).value().remedies.max_frequency_offset ==
              range);
    }
}

TEST_CASE("A signal that passes for several moved devices is given to none", "[mishaps]") {
    Random random(6);
    const Cell<double> cell = draw_cell(sized(4, 32, 8, 0.2, 20), random);
    const bool is_shared = GENERATE(true, false);
    Eigen::MatrixXcd channels = random.complex_normal(2, 32);
    channels.row(1) += (is_shared ? 5 : 0) * channels.row(0);
    BayesDetection<double> seen =
        BayesDetector(cell, robust_options()).detect(Eigen::MatrixXcd::Zero(8, 32));
    seen.score.head(2).setConstant(50);
    seen.findings.moved.head(2).setOnes();
    seen.channel.topRows(2) = channels;
    seen.channel_variance.topRows(2).setConstant(0.02);
    ChannelTracker<double> tracker(cell);
    tracker.update(seen);
    tracker.update(seen);
    CHECK(tracker.cell().known_channel().row(0).isApprox(cell.known_channel().row(0), 0.1) ==
          is_shared);
}
