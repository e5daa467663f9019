#include "support/allocations.hpp"
#include "support/scenes.hpp"

#include <chrono>
#include <thread>

using namespace support;

namespace {

/// 200 devices with pilots of 8 symbols, at 10 dB.
Scenario loaded(Index antennas, Index active, double uncertainty = 0.3) {
    Scenario scenario = sized(200, antennas, 8, uncertainty, 10, static_cast<double>(active) / 200);
    scenario.impairments.active_devices = active;
    return scenario;
}

struct Traffic {
    explicit Traffic(const Scenario& scenario, Index bytes = 12)
        : deployed(draw_deployment(scenario, random)), options{scenario.power_spread_db, true,
                                                               scenario.impairments},
          format(bytes) {}

    const Cell<double>& cell() const { return deployed.cell; }

    void next() {
        slot = draw_slot(deployed, random, options);
        payload = draw_payload(cell(), slot, random, format, options.impairments);
    }

    template <class Real>
    PacketErrors errors_of(const Packets<Real>& packets) const {
        return count_packet_errors(packets, Payload<Real>{{}, payload.devices, payload.bytes});
    }

    /// No packet may be wrong.
    template <class Receiver>
    double loss(Receiver&& receiver, Index slots) {
        double lost = 0;
        double sent = 0;
        for (Index n = 0; n < slots; ++n) {
            next();
            const PacketErrors errors = errors_of(receiver.receive(slot.received, payload.samples));
            REQUIRE(errors.wrong == 0);
            lost += static_cast<double>(errors.lost);
            sent += static_cast<double>(errors.sent);
        }
        return lost / sent;
    }

    Random random{11};
    Deployment<double> deployed;
    SlotOptions options;
    PacketFormat format;
    Slot<double> slot;
    Payload<double> payload;
};

struct PacketScene {
    const char* name;
    Scenario scenario;
    BayesOptions options = {};
    double max_frequency = 0;

    template <class Real>
    BayesDetector<Real> detector(const Cell<double>& cell) const {
        return BayesDetector<Real>(cell.with_offsets({max_frequency}).template cast<Real>(),
                                   options);
    }
};

std::vector<PacketScene> packet_scenes() {
    std::vector<PacketScene> scenes{{"crowded", loaded(24, 44)},
                                    {"stale", loaded(32, 22, 0.7)},
                                    {"correlated", correlated(loaded(32, 24), 0.8)}};
    const auto add = [&](const char* name, Index active,
                         const BayesOptions& options) -> PacketScene& {
        return scenes.emplace_back(PacketScene{name, loaded(24, active), options});
    };
    Scenario& network = add("cell-free", 26, {}).scenario;
    network.antennas = 32;
    network.geometry = Geometry{8, 200, 20};
    add("interferers", 24, robust()).scenario.impairments.interferers = 2;
    add("moved", 24, robust()).scenario.impairments.moved_share = 0.1;
    add("powers", 24, {20, 1e-2, 1, 6}).scenario.power_spread_db = 6;
    add("antenna phases", 24, robust(ReceiverPhase::antenna))
        .scenario.impairments.antenna_phase_rms = 0.4;
    PacketScene& free = add("free-running points", 34, robust(ReceiverPhase::point));
    free.scenario.antennas = 32;
    free.scenario.geometry = Geometry{4, 150, 30};
    free.scenario.impairments.free_running = true;
    PacketScene& offsets = add("frequency offsets", 22, {});
    offsets.max_frequency = offsets.scenario.impairments.frequency_offset = 0.3;
    return scenes;
}

/// The receiver trusts the CSI too much, and knows nothing of moves or of a spread of powers.
double loss_with_wrong_model(const PacketOptions& options, Index slots) {
    Scenario scenario = loaded(32, 16, 0.5);
    scenario.impairments.moved_share = 0.05;
    scenario.power_spread_db = 3;
    Traffic traffic(scenario);
    const Cell<double> sure = traffic.cell().with_csi(traffic.cell().known_channel(), 0.25);
    return traffic.loss(PacketReceiver(BayesDetector(sure), traffic.format.code(), options), slots);
}

/// Sends each bit three times, and passes a word when the copies agree.
void decode_repeats(Codewords& words) {
    const Index bits = words.bits.rows();
    for (Index j = 0; j < words.devices.size(); ++j) {
        const Eigen::Map<const Eigen::MatrixXf> copies(words.llrs.col(j).data(), bits, 3);
        const Eigen::VectorXf sums = copies.rowwise().sum();
        words.posterior.col(j) = sums.replicate(3, 1);
        words.bits.col(j) = (sums.array() < 0).cast<std::uint8_t>();
        words.passed(j) = sums.cwiseAbs().minCoeff() > 15 &&
                          (words.posterior.col(j).array() * words.llrs.col(j).array() > 0).all();
    }
}

} // namespace

TEMPLATE_TEST_CASE("The loop receives what one pass loses", "[packets]", float, double) {
    const PacketScene scene = GENERATE(from_range(packet_scenes()));
    CAPTURE(scene.name);
    Traffic traffic(scene.scenario);
    const auto detector = scene.detector<TestType>(traffic.cell());
    const double once =
        Traffic(traffic).loss(PacketReceiver(detector, traffic.format.code(), {1}), 20);
    const double looped = traffic.loss(PacketReceiver(detector), 20);
    CAPTURE(once, looped);
    CHECK(looped < 0.015);
    CHECK(looped < once / 4);
}

TEST_CASE("Remedies that are not needed cost no packets", "[packets]") {
    const BayesOptions options =
        GENERATE(robust(), robust(ReceiverPhase::antenna), BayesOptions{20, 1e-2, 1, 6});
    Traffic traffic(loaded(24, 20));
    const Cell<double> cell = traffic.cell().with_offsets({GENERATE(0.0, 0.3)});
    CHECK(traffic.loss(PacketReceiver(BayesDetector(cell, options)), 10) == 0);
}

TEST_CASE("The loop helps where the model is wrong", "[packets]") {
    CHECK(loss_with_wrong_model({}, 100) < loss_with_wrong_model({1}, 100) / 2);
}

// The detector seldom settles here, so rounding decides which packets are lost. It spreads the loss
// from 1.6% to 5% over 20 slots, and from 2.3% to 2.7% over these.
TEST_CASE("Packets arrive where the model is wrong", "[long-packets]") {
    CHECK(loss_with_wrong_model({}, 1000) < 0.03);
}

TEST_CASE("Packets arrive where the model is learnt", "[packets]") {
    Scenario rays = sized(100, 32, 8, 0, 10, 0.15);
    rays.rays = 3;
    rays.array_rows = 4;
    rays.estimate_snr_db = 10;
    Traffic street(rays);
    Eigen::MatrixXcd slots(8, 32 * 32);
    for (Index n = 0; n < 32; ++n) {
        street.next();
        slots.middleCols(32 * n, 32) = street.slot.received;
    }
    CHECK(street.loss(
              PacketReceiver(learn(street.cell().pilots(), street.cell().known_channel(), slots)),
              20) < 0.01);
}

TEST_CASE("Packets of any length arrive, also with offsets and without CSI", "[packets]") {
    Scenario scenario = loaded(16, 6, GENERATE(0.0, 0.3, 1.0));
    const double offset = scenario.impairments.frequency_offset = GENERATE(0.0, 0.1);
    Traffic traffic(scenario, GENERATE(1, 5, 255));
    CAPTURE(traffic.cell().uncertainty()(0), offset, traffic.format.bytes());
    BayesDetector detector(traffic.cell().with_offsets({offset}));
    PacketReceiver receiver(detector, traffic.format.code());
    for (int n = 0; n < 3; ++n) {
        traffic.next();
        // Without CSI, six senders with offsets are the most that eight pilot symbols can find.
        const Index missed = count_errors(detector.decide(detector.detect(traffic.slot.received)),
                                          traffic.slot.active())
                                 .misses;
        const PacketErrors errors =
            traffic.errors_of(receiver.receive(traffic.slot.received, traffic.payload.samples));
        CHECK((errors.lost <= missed && missed <= 2 && errors.wrong == 0));
    }
}

TEMPLATE_TEST_CASE("Packets arrive at any SNR and in any units", "[packets]", float, double) {
    Scenario scenario = loaded(16, 12);
    scenario.snr_db = GENERATE(30, 45, 100);
    Traffic traffic(scenario);
    const double unit = GENERATE(1e-9, 1e9);
    const Cell<double>& cell = traffic.cell();
    const Cell<double> scaled(cell.pilots(), unit * cell.known_channel(), unit * cell.uncertainty(),
                              unit * unit * cell.noise_variance(), cell.options());
    traffic.deployed.cell = scaled;
    CAPTURE(scenario.snr_db, unit);
    CHECK(traffic.loss(PacketReceiver(BayesDetector(scaled.cast<TestType>())), 5) == 0);
}

TEST_CASE("A packet's channel is as good as the receiver says", "[packets]") {
    Traffic traffic(loaded(24, 30));
    PacketReceiver receiver{BayesDetector(traffic.cell())};
    double actual = 0;
    double claimed = 0;
    for (int n = 0; n < 10; ++n) {
        traffic.next();
        const Packets<double>& packets =
            receiver.receive(traffic.slot.received, traffic.payload.samples);
        REQUIRE(packets.count() == 30);
        CHECK((receiver.detection().probability.array() > 0.5).count() == 30);
        for (Index i = 0; i < packets.count(); ++i) {
            const Index k = packets.devices()(i);
            // Only the product with γ can be known.
            const Complex turn = traffic.slot.gamma(k) / receiver.detection().gamma(k);
            actual +=
                (packets.channel().row(i) - turn * traffic.slot.channel.row(k)).squaredNorm() / 24 /
                300;
            claimed += packets.channel_variance()(i, 0) / 300;
        }
    }
    // Least squares on 134 symbols, of which 30 go to the senders.
    CHECK(relative_error(actual, 0.1 / (134 - 30)) < 0.1);
    CHECK(relative_error(claimed, actual) < 0.1);
}

TEST_CASE("Without a code one pass gives soft bits that mean what they say", "[packets]") {
    Traffic traffic(loaded(24, 16));
    PacketReceiver receiver(BayesDetector(traffic.cell()), PacketCode{126});
    double errors = 0;
    double expected = 0;
    for (int n = 0; n < 60; ++n) {
        traffic.next();
        const Packets<double>& packets =
            receiver.receive(traffic.slot.received, traffic.payload.samples);
        CHECK((packets.count() == 0 && packets.rounds() == 1));
        REQUIRE(std::vector(packets.failed_devices().begin(), packets.failed_devices().end()) ==
                traffic.payload.devices);
        for (Index i = 0; i < 16; ++i) {
            const Eigen::VectorXcd sent =
                traffic.format.encode(packets.failed_devices()(i), traffic.payload.bytes.row(i));
            for (Index b = 0; b < 252; ++b) {
                const auto llr = static_cast<double>(packets.soft_bits()(i, b));
                errors += llr * (b % 2 == 0 ? sent(b / 2).real() : sent(b / 2).imag()) < 0 ? 1 : 0;
                expected += 1 / (1 + std::exp(std::abs(llr)));
            }
        }
    }
    CHECK(errors > 200);
    CHECK(relative_error(errors, expected) < 0.2);
}

TEST_CASE("One pass follows another detector's decisions", "[packets]") {
    Traffic light(loaded(32, 4));
    CHECK(light.loss(OnePassReceiver(MlDetector(light.cell())), 10) == 0);
    CHECK(light.loss(OnePassReceiver(NnlsDetector(light.cell())), 10) <
          0.1); // which gives no phases
    CHECK(light.loss(OnePassReceiver(MlDetector(light.cell()), light.format.code(), 1e9), 2) == 1);
    Traffic crowded(loaded(24, 44));
    CHECK(crowded.loss(OnePassReceiver(MlDetector(crowded.cell())), 5) > 0.5);
}

TEST_CASE("The receiver runs a code of the user's own", "[packets]") {
    Traffic traffic(loaded(24, 12));
    traffic.next();
    Eigen::MatrixXcd payload = std::sqrt(0.1) * traffic.random.complex_normal(18, 24);
    for (const Index k : traffic.payload.devices) {
        const auto level = [k](Index i) {
            return ((k >> (11 - i % 12)) & 1) != 0 ? -1.0 : 1.0;
        }; // its index, in 12 bits
        for (Index t = 0; t < 18; ++t) {
            payload.row(t) += Complex(level(2 * t), level(2 * t + 1)) / std::sqrt(2.0) *
                              traffic.slot.gamma(k) * traffic.slot.channel.row(k);
        }
    }
    const BayesDetector detector(traffic.cell());
    const Packets<double> packets =
        PacketReceiver(detector, {18, 12, decode_repeats}).receive(traffic.slot.received, payload);
    REQUIRE(packets.count() == 12);
    for (Index i = 0; i < 12; ++i) {
        CHECK(256 * packets.bytes()(i, 0) + packets.bytes()(i, 1) ==
              16 * traffic.payload.devices.data()[i]);
    }
    const auto broken = [](Codewords& words) { words.posterior(0, 0) = NAN; };
    CHECK_REFUSED(
        PacketReceiver(detector, {18, 12, broken}).receive(traffic.slot.received, payload),
        "code: expected");
    CHECK_REFUSED(PacketReceiver(detector, {18, 37, decode_repeats}), "at most the 36 coded bits");
}

TEMPLATE_TEST_CASE("Silence, noise and zeros give no packet", "[packets]", float, double) {
    Traffic traffic(loaded(16, 10));
    PacketReceiver receiver(
        BayesDetector(traffic.cell().cast<TestType>(), GENERATE(BayesOptions(), robust())));
    traffic.next();
    for (const double pilot_level : {0.0, std::sqrt(0.1), 3.0, -1.0}) {
        for (const double level : {0.0, std::sqrt(0.1), 3.0, 1e6}) {
            const Eigen::MatrixXcd received =
                pilot_level < 0 ? traffic.slot.received
                                : pilot_level * traffic.random.complex_normal(8, 16);
            const Eigen::MatrixXcd payload = level * traffic.random.complex_normal(126, 16);
            const Packets<TestType>& packets = receiver.receive(received, payload);
            CAPTURE(pilot_level, level);
            CHECK(packets.count() == 0);
            CHECK(packets.soft_bits().allFinite());
        }
    }
    CHECK(traffic.loss(receiver, 2) == 0);
}

TEST_CASE("The receiver refuses what it cannot do, and goes on", "[packets]") {
    Traffic traffic(loaded(16, 10));
    traffic.next();
    const Cell<double>& cell = traffic.cell();
    PacketReceiver receiver{BayesDetector(cell)};
    const Eigen::MatrixXcd& received = traffic.slot.received;
    Eigen::MatrixXcd payload = traffic.payload.samples;
    CHECK_REFUSED(receiver.receive(received, Eigen::MatrixXcd(payload.topRows(118))),
                  "payload: expected 126 x 16");
    CHECK_REFUSED(receiver.receive(received, Eigen::MatrixXcd(payload.transpose())),
                  "got 16 x 126");
    CHECK_REFUSED(receiver.receive(payload, received), "received: expected 8 x 16");
    payload(100, 3) = NAN;
    CHECK_REFUSED(receiver.receive(received, payload), "payload: expected finite");
    CHECK(traffic.loss(receiver, 2) == 0);
    CHECK_REFUSED(PacketReceiver(BayesDetector(cell.with_offsets({0.0, 0.0, 0.5}))), "delays");
    CHECK_REFUSED(PacketReceiver(BayesDetector(
                      cell.with_offsets({0.0, 0.0, 0.0, 0.0, {cell.pilots(), -cell.pilots()}}))),
                  "signatures");
    CHECK_REFUSED(PacketReceiver(BayesDetector(cell), traffic.format.code(), {0}), "max_rounds");
    CHECK_REFUSED(draw_payload(cell, draw_slot(cell, traffic.random), traffic.random),
                  "keep_channel");
}

TEMPLATE_TEST_CASE("The packet receiver allocates nothing, and remembers nothing", "[packets]",
                   float, double) {
    const PacketScene scene = GENERATE(from_range(packet_scenes()));
    CAPTURE(scene.name);
    Traffic traffic(scene.scenario);
    PacketReceiver receiver(scene.detector<TestType>(traffic.cell()));
    PacketReceiver fresh = receiver;
    for (int n = 0; n < 2; ++n) {
        traffic.next();
        CHECK(count_allocations(
                  [&] { receiver.receive(traffic.slot.received, traffic.payload.samples); }) == 0);
    }
    CHECK(count_allocations(
              [&] { fresh.receive(traffic.slot.received, traffic.payload.samples); }) == 0);
    CHECK(fresh.detection().score == receiver.detection().score);
    CHECK(fresh.detection().channel == receiver.detection().channel);
}

TEST_CASE("Wherever a budget stops a slot, it says so and no packet is wrong", "[packets]") {
    const PacketScene scene = GENERATE(from_range(packet_scenes()));
    CAPTURE(scene.name);
    Traffic traffic(scene.scenario);
    traffic.next();
    const BayesDetector<float> detector = scene.detector<float>(traffic.cell());
    const auto within = [&](double budget_ms) {
        PacketReceiver receiver(detector, traffic.format.code(), {30, 1, budget_ms});
        CHECK(count_allocations(
                  [&] { receiver.receive(traffic.slot.received, traffic.payload.samples); }) == 0);
        return std::move(receiver).receive(traffic.slot.received, traffic.payload.samples);
    };
    const Packets<float> whole = within(HUGE_VAL);
    const Packets<float> at_once = within(1e-9);
    CHECK((!whole.has_stopped() && at_once.has_stopped() && at_once.rounds() == 1));
    for (const double budget_ms : {1e-9, 0.1, 0.3, 1.0, 3.0, 10.0, 1e9}) {
        const Packets<float> packets = within(budget_ms);
        const Account& account = packets.account();
        CHECK((traffic.errors_of(packets).wrong == 0 && account.received == packets.count()));
        if (packets.has_stopped()) {
            CHECK((budget_ms < 1e9 && (account.lost() == 0 || account.cause() == LossCause::time)));
        } else {
            REQUIRE(packets.count() == whole.count());
            CHECK(packets.channel() == whole.channel());
        }
    }
}

TEST_CASE("A slot that runs out of time keeps its packets, and counts the others", "[packets]") {
    constexpr double budget_ms = 400;
    Traffic traffic(loaded(24, 44));
    traffic.next();
    const BayesDetector<double> detector(traffic.cell());
    PacketCode slow = traffic.format.code();
    slow.decode = [decode = slow.decode](Codewords& words) {
        decode(words);
        std::this_thread::sleep_for(std::chrono::duration<double, std::milli>(budget_ms + 1));
    };
    const Packets<double> packets = PacketReceiver(detector, slow, {30, 1, budget_ms})
                                        .receive(traffic.slot.received, traffic.payload.samples);
    CHECK((packets.has_stopped() && packets.rounds() == 1 && packets.count() < 44));
    CHECK(packets.account().received + packets.account().lost() > 35);
    CHECK(contains(packets.account().warning(), "time budget"));
    CHECK_REFUSED(PacketReceiver(detector, slow, {30, 1, GENERATE(0.0, std::nan(""))}),
                  "budget_ms");
}

TEST_CASE("Slots that were stopped do not spoil a tracker", "[packets]") {
    Traffic traffic(loaded(24, 16));
    Eigen::MatrixXcd& channel = traffic.deployed.true_channel;
    channel = traffic.cell().known_channel() + 0.3 * traffic.random.complex_normal(200, 24);
    TrackingPacketReceiver<double> tracker{
        TrackingReceiver<double>(traffic.cell()), traffic.format.code(), {30, 1, 1e-9}};
    CHECK(traffic.loss(tracker, 60) > 0);
    tracker.set_code(traffic.format.code());
    CHECK((traffic.loss(tracker, 20) == 0 && tracker.restarts() == 0));
}

TEST_CASE("A tracker follows channels from packets at a load where the pilots lose them",
          "[packets]") {
    constexpr double correlation = 0.99;
    const Scenario scenario = loaded(16, 28);
    Traffic traffic(scenario);
    Eigen::MatrixXcd& channel = traffic.deployed.true_channel;
    channel = traffic.cell().known_channel() + 0.3 * traffic.random.complex_normal(200, 16);
    TrackingPacketReceiver<double> tracker{TrackingReceiver<double>(traffic.cell())};
    TrackingReceiver<double> on_pilots(traffic.cell());
    double lost = 0;
    Index missed = 0;
    for (int n = 0; n < 120; ++n) {
        channel = correlation * channel +
                  std::sqrt(1 - correlation * correlation) * traffic.random.complex_normal(200, 16);
        lost += traffic.loss(tracker, 1) / 120;
        missed = count_errors(on_pilots.decide(on_pilots.detect(traffic.slot.received)),
                              traffic.slot.active())
                     .misses;
    }
    CHECK(lost < 0.02);
    CHECK(missed > 5);
    // A channel is seen every seventh slot, and loses 0.02 of its power in each.
    const Eigen::MatrixXcd known = tracker.cell().known_channel();
    const double error =
        (known.squaredNorm() + channel.squaredNorm() -
         2 * known.conjugate().cwiseProduct(channel).rowwise().sum().cwiseAbs().sum()) /
        (200 * 16);
    CHECK(error < 0.2);

    const ReceiverState before = tracker.state();
    CHECK_REFUSED(tracker.receive(traffic.slot.received, traffic.slot.received), "payload");
    CHECK(tracker.state() == before);
}

TEST_CASE("Monte Carlo counts packets, on the pilots that it drew before", "[packets]") {
    Scenario scenario = loaded(12, 14);
    scenario.impairments.interferers = 1;
    scenario.impairments.interferer_db = 0;
    const auto run = [&](int threads, bool decodes) {
        MonteCarlo<double> study(scenario, {24, 2, 5, threads});
        study.add([](const Cell<double>& cell) { return MlDetector(cell); });
        if (decodes) {
            study.add([](const Cell<double>& cell) { return OnePassReceiver(MlDetector(cell)); });
            study.add([](const Cell<double>& cell) {
                return PacketReceiver(BayesDetector(cell, robust()), PacketFormat(4).code());
            });
        }
        return study.run();
    };
    const std::vector<Tally> tallies = run(1, true);
    CHECK(tallies[0].to_words() == run(1, false)[0].to_words());
    CHECK(tallies[2].to_words() == run(2, true)[2].to_words());
    CHECK_REFUSED(tallies[0].packet_loss(), "expected some packets");
    CHECK(tallies[1].packets() == std::uint64_t{24} * 14);
    CHECK(tallies[1].miss_rate(0.1).value == tallies[0].miss_rate(0.1).value);
    CHECK(tallies[2].packet_loss().high < tallies[1].packet_loss().low);
    CHECK(Tally::from_words(tallies[1].to_words()).packet_loss().low ==
          tallies[1].packet_loss().low);
}

TEST_CASE("The interval of the packet loss covers it when whole slots fail", "[packets]") {
    Random random(1);
    const Eigen::VectorXd one = Eigen::VectorXd::Ones(1);
    int covered = 0;
    for (int run = 0; run < 200; ++run) {
        Tally tally;
        for (Index slot = 0; slot < 128; ++slot) {
            tally.add(slot, one, one, one);
            tally.add_packets(slot, {50, random.uniform() < 0.05 ? 50 : 0, slot == 7 ? 1 : 0});
        }
        covered += tally.packet_loss().low <= 0.05 && 0.05 <= tally.packet_loss().high ? 1 : 0;
        REQUIRE(tally.wrong_packets() == 1);
    }
    CHECK(covered >= 186);
}

TEST_CASE("The search for offsets has the same steps at every SIMD width", "[packets]") {
    const Index symbols = GENERATE(38, 46, 126, 134);
    for (const Index lanes : {2, 4, 8, 16}) {
        CHECK(detail::frequency_step_for(10, (symbols + lanes - 1) / lanes * lanes, symbols) ==
              detail::frequency_step_for(10, symbols, symbols));
    }
}
