// Things go wrong that the receiver is not told of. It receives the packets, or accounts for them.
#include "support/allocations.hpp"
#include "support/random_mishaps.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

Scenario loaded_cell() {
    Scenario scenario = sized(120, 32, 8, 0.3, 13, 0.125);
    scenario.pilots = PilotKind::unit_modulus;
    return scenario;
}

template <class Member, class Value>
Mishaps only(Member Mishaps::*member, Value value) {
    Mishaps mishaps;
    mishaps.*member = value;
    return mishaps;
}

LearntDetector<float> learnt_from(const Air& air) {
    return learn_from_payloads(DeclaredCell<float>(air.cell().pilots(), air.cell().known_channel()),
                               air.received(), air.payloads(), air.code());
}

void check_received(const Losses& all) {
    CHECK((all.packets.wrong == 0 && all.account.warning().empty()));
    CHECK(all.share() < 0.01);
    CHECK(all.wrong_decisions <= std::min(all.wrong_on_pilots, all.packets.sent / 100));
}

struct Row {
    const char* name;
    Mishaps mishaps;
    LossCause cause = LossCause::none;
    Index bytes = 12;
};

} // namespace

TEST_CASE("Packets arrive through a mishap, from the slot's own payload", "[mishaps]") {
    const Row row =
        GENERATE(Row{"none", {}}, Row{"loud device", only(&Mishaps::loud_device_db, 40)},
                 Row{"loud stranger", only(&Mishaps::stranger_db, 60)},
                 Row{"steps down", only(&Mishaps::gain_step_db, -20)},
                 Row{"steps up", only(&Mishaps::gain_step_db, 20)},
                 Row{"small steps", only(&Mishaps::gain_step_db, -3)},
                 Row{"weak half", only(&Mishaps::half_db, -20)},
                 Row{"offsets", only(&Mishaps::frequency, 0.02)},
                 Row{"small offsets", only(&Mishaps::frequency, 0.003), {}, 100},
                 Row{"boosted pilots", only(&Mishaps::payload_db, -6)},
                 Row{"pilots of unit norm", only(&Mishaps::payload_db, 9)},
                 Row{"transmitter error", only(&Mishaps::evm, 0.175)},
                 Row{"unequal antennas", only(&Mishaps::antennas_db, 2)});
    CAPTURE(row.name);
    const Air air(loaded_cell(), row.mishaps, row.bytes > 12 ? 2 : 9, row.bytes);
    const BayesDetector detector(air.cell().cast<float>());
    check_received(air.losses_with(detector));
    PacketReceiver receiver(detector, air.code());
    const Eigen::MatrixXcd received = air.received(0);
    const Eigen::MatrixXcd payload = air.payload(0);
    CHECK(count_allocations([&] { receiver.receive(received, payload); }) == 0);
}

TEST_CASE("Packets that cannot arrive are counted, and their cause is named", "[mishaps]") {
    const Row row =
        GENERATE(Row{"some short", only(&Mishaps::short_share, 0.2), LossCause::length},
                 Row{"window too long", only(&Mishaps::short_share, 1), LossCause::length},
                 Row{"zeroed", only(&Mishaps::zeroed_symbols, 39), LossCause::length},
                 Row{"late", only(&Mishaps::is_late, true), LossCause::out_of_step},
                 Row{"wrong pilots", only(&Mishaps::wrong_pilot_share, 0.3), LossCause::pilots},
                 Row{"far too weak", only(&Mishaps::half_db, -25), LossCause::level},
                 Row{"burst", only(&Mishaps::burst_slot, 2), LossCause::noise});
    CAPTURE(row.name);
    const Air air(loaded_cell(), row.mishaps, 6);
    const Losses all = air.losses_with(BayesDetector(air.cell().cast<float>()));
    CHECK((all.packets.wrong == 0 && !all.account.warning().empty()));
    CHECK(all.account.cause() == row.cause);
    CHECK(relative_error(all.account.lost_share(), all.share()) < 0.4);
    CHECK(all.wrong_decisions <= all.wrong_on_pilots);
    CHECK(all.account.drowned_slots == (row.mishaps.burst_slot < 0 ? 0 : 1));
}

TEST_CASE("A sender under another's pilot is not counted twice", "[mishaps]") {
    for (std::uint64_t seed = 1; seed <= 10; ++seed) {
        const Air air(loaded_cell(), only(&Mishaps::wrong_pilot_share, 0.3), 6, 12, seed);
        const Losses all =
            air.losses(PacketReceiver(BayesDetector(air.cell().cast<float>()), air.code()));
        CAPTURE(seed);
        CHECK(std::abs(all.account.lost() - all.packets.lost) <= 1);
    }
}

TEST_CASE("Senders that only the pilots show are counted", "[mishaps]") {
    const auto losses_at = [](double snr_db) {
        const Air air(sized(120, 32, 12, 0.3, snr_db, 0.08), only(&Mishaps::stored_gains_db, 16),
                      32);
        return air.losses(PacketReceiver(BayesDetector(air.cell().cast<float>()), air.code()));
    };
    const Losses faint = losses_at(-3);
    CHECK((faint.share() > 0.1 && faint.account.cause() == LossCause::noise));
    CHECK(relative_error(faint.account.lost_share(), faint.share()) < 0.5);
    const Losses clear = losses_at(15);
    CHECK((clear.packets.lost == 0 && clear.account.lost() == 0));
}

TEST_CASE("Offsets are named where no round is left to search for them", "[mishaps]") {
    const Air air(loaded_cell(), only(&Mishaps::frequency, 0.02), 6);
    const Losses all =
        air.losses(PacketReceiver(BayesDetector(air.cell().cast<float>()), air.code(), {4}));
    CHECK((all.share() > 0.3 && all.account.cause() == LossCause::offsets));
}

TEST_CASE("Crowding and noise are named when they are the cause", "[mishaps]") {
    for (const auto& [scenario, cause] :
         {std::pair(sized(120, 12, 6, 0.5, 10, 0.4), LossCause::crowding),
          std::pair(sized(120, 32, 8, 0.3, -14, 0.05), LossCause::noise)}) {
        const Air air(scenario, {}, 6);
        const Losses all = air.losses_with(BayesDetector(air.cell().cast<float>()));
        CHECK(all.account.cause() == cause);
        CHECK(relative_error(all.account.lost_share(), all.share()) < 0.4);
    }
}

TEST_CASE("Short packets are not delivered at any SNR", "[long-account]") {
    Scenario scenario = sized(120, 32, 8, 0.3, GENERATE(-8, -5, 0, 30), 0.2);
    const Air air(scenario, only(&Mishaps::short_share, GENERATE(0.2, 0.7)), 16, 4);
    const Losses all = air.losses_with(BayesDetector(air.cell().cast<float>()));
    CAPTURE(scenario.snr_db);
    CHECK((all.packets.wrong == 0 && all.account.cause() == LossCause::length));
}

TEST_CASE("One loud transmitter does not set the gain that the pilots teach", "[long-account]") {
    const Air air(loaded_cell(),
                  GENERATE(only(&Mishaps::loud_device_db, 40), only(&Mishaps::stranger_db, 60)),
                  32);
    const LearntModel model =
        learn(air.cell().pilots(), air.cell().known_channel(), air.received()).model();
    CHECK(std::abs(model.summary().gain_db) < 1);
    CHECK(relative_error(model.summary().activity, 0.125) < 0.25);
}

TEST_CASE("Payloads teach what the pilots cannot", "[long-account]") {
    Mishaps mishaps;
    mishaps.loud_device_db = 30;
    mishaps.gain_step_db = -20;
    mishaps.frequency = 0.02;
    mishaps.payload_db = -6;
    mishaps.evm = 0.1;
    const Air air(loaded_cell(), mishaps, 40);
    const LearntDetector<float> detector = learnt_from(air);
    const LearntModel stored(detector.model().state());
    CHECK(stored.text() == detector.model().text());
    const detail::PayloadModel& payload = detail::hypothesis_of(stored).payload;
    CHECK(relative_error(payload.level, 0.5) < 0.05);
    CHECK(relative_error(std::sqrt(payload.error), 0.1) < 0.15);
    CHECK(relative_error(payload.noise * stored.summary().noise_variance,
                         air.cell().noise_variance()(0)) < 0.2);
    CHECK(relative_error(stored.remedies().max_frequency_offset, 0.02) < 0.25);
    CHECK(std::abs(stored.summary().gain_db) < 1);
    CHECK(relative_error(detector.cell().power()(7), 1000) < 0.25);
    CHECK((detector.cell().power().array() != 1).count() == 1);
    check_received(air.losses_with<float>(detector));

    // Another device at that index has not got its gain.
    Eigen::MatrixXcd pilots = air.cell().pilots();
    pilots.col(7) = pilots.col(8).conjugate();
    CHECK(LearntDetector(DeclaredCell<float>(pilots, air.cell().known_channel()), stored)
              .cell()
              .power()
              .isOnes());
    ModelState damaged = stored.state();
    damaged["payload"](0) = 0;
    CHECK_REFUSED(LearntModel(damaged), "model: payload");
    CHECK_REFUSED(learn_from_payloads(air.cell(), air.received(), air.received()),
                  "payloads: expected");
}

TEST_CASE("Payloads with nothing to teach leave the model as it is", "[mishaps]") {
    const Air air(sized(40, 12, 6, 0.3, 10, 0.15), {}, 12);
    CHECK(learn_from_payloads(air.cell(), air.received(), air.payloads()).model().state() ==
          learn(air.cell(), air.received()).model().state());
}

TEST_CASE("A crowded cell with boosted pilots is received as with equal levels", "[long-account]") {
    Scenario scenario = sized(250, 32, 10, 0.3, 10, 0.2);
    scenario.pilots = PilotKind::unit_modulus;
    const Air air(scenario, only(&Mishaps::payload_db, -6), 24);
    check_received(air.losses_with<float>(learnt_from(air)));
}

TEST_CASE("Real transmitters with gains 24 dB apart lose under 1%", "[long-account]") {
    Scenario scenario = sized(500, 64, 10, 0.3, 10, 0.1);
    scenario.pilots = PilotKind::unit_modulus;
    scenario.impairments.active_devices = 50;
    Mishaps mishaps = only(&Mishaps::evm, 0.175);
    mishaps.stored_gains_db = 12;
    const Air air(scenario, mishaps, 60);
    const Losses all = air.losses_with<float>(
        learn_from_payloads(air.cell().cast<float>(), air.received().leftCols(16 * 64),
                            air.payloads().leftCols(16 * 64)));
    CHECK((all.packets.wrong == 0 && all.account.warning().empty()));
    CHECK(all.share() <= 0.01);
}

TEST_CASE("Every packet is accounted for in cells with random mishaps", "[long-account]") {
    int lossy = 0;
    int sound = 0;
    for (std::uint64_t seed = 1; seed <= 300; ++seed) {
        const RandomCell cell(seed);
        const Losses all = cell.run();
        const double estimate = all.account.lost_share();
        CAPTURE(seed, cell.text(), all.share(), estimate);
        CHECK(all.packets.wrong == 0);
        if (all.share() > 0.1) {
            ++lossy;
            CHECK(estimate <= 2 * all.share());
            CHECK((cell.has_hidden_senders() ||
                   (!all.account.warning().empty() && 2 * estimate >= all.share())));
        } else if (all.share() < 0.005) {
            ++sound;
            CHECK(all.account.warning().empty());
        }
    }
    CHECK((lossy > 60 && sound > 120));
}
