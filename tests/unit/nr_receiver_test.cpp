// Pilots that follow the slot's number, and the ordinary receiver on 5G NR's PUSCH.
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/nr.hpp"

#include <grantfree/detect/any_detector.hpp>

using namespace support;

TEST_CASE("A detector that follows the slot's number equals one prepared for its pilots", "[nr]") {
    Scenario scenario = nr_scenario(20, 6, 4);
    scenario.impairments.interferers = 1;
    const NrScene scene(scenario, 3);
    const Cell<double>& cell = scene.drawn.cell;
    for (const char* name : {"robust", "ml"}) {
        AnyDetector<double> detector(cell, name);
        const auto batch = detect_batch(detector, numbered(scene.received, scene.numbers), 2);
        for (const Index n : {2, 1}) {
            CellOptions options = cell.options();
            options.pilot_schedule.reset();
            const Index number = scene.numbers.data()[n];
            const Cell<double> fixed(scene.pusch.pilots(number), cell.known_channel(),
                                     cell.uncertainty(), cell.noise_variance(), options);
            const Eigen::MatrixXcd& slot = scene.whole.data()[n];
            const Eigen::VectorXd score =
                AnyDetector<double>(fixed, name).detect(scene.pusch.grid().pilots_of(slot)).score;
            CHECK(difference(
                      detector.detect(scene.pusch.grid().pilots_of(numbered(slot, number))).score,
                      score) < 1e-6);
            CHECK(difference(batch.score.col(n), score) < 1e-6);
        }
    }
}

TEST_CASE("Slots without their numbers are refused", "[nr]") {
    const NrScene scene(nr_scenario(8, 2, 1), 2);
    const Cell<double>& cell = scene.drawn.cell;
    const Eigen::MatrixXcd slot = scene.received.leftCols(4);
    BayesDetector<double> detector(cell);
    CHECK_REFUSED(detector.detect(slot), "slot_number: expected one for each slot");
    CHECK_REFUSED(detector.detect(numbered(slot, scene.numbers)), "slot_number");
    CHECK_REFUSED(detector.detect(numbered(slot, 640)), "from 0 to 639");
    CHECK_REFUSED(numbered(slot, -1), "slot_number");
    CHECK_REFUSED(detect_batch(detector, numbered(scene.received, {1, 2, 3, 4})),
                  "each of the 2 slots");
    CHECK_REFUSED(learn(cell, scene.received), "slot_number");
    CHECK_REFUSED(AnyDetector<double>(cell, "ml").detect(slot), "slot_number");
    CHECK_REFUSED(MlDetector<double>(detail::subband_cell(cell, 0)), "EachSubband");
    CHECK_REFUSED(TrackingReceiver<double>(cell).join(cell.pilots().col(0), 1.0), "from the start");

    CellOptions options = cell.options();
    options.pilot_schedule =
        PilotSchedule{[](Index, Eigen::Ref<Eigen::MatrixXcd> pilots) { pilots.setOnes(); }, 1};
    detector.set_cell({cell.pilots(), cell.known_channel(), 0.3, 1.0, options});
    CHECK_REFUSED(detector.detect(numbered(slot, 0)), "by phases alone");
    options.grid.reset();
    options.antennas_per_point.clear();
    CHECK_REFUSED(Cell<double>(cell.pilots(), cell.known_channel(), 0.3, 1.0, options),
                  "on a grid");
}

TEST_CASE("NR's packets arrive, without allocating", "[nr]") {
    NrScene scene(nr_scenario(24, 4, 7), 2);
    PacketReceiver<double> receiver(BayesDetector<double>(scene.drawn.cell), scene.pusch.code());
    CHECK(scene.errors(receiver).lost == 0);
    CHECK(count_allocations([&] { scene.errors(receiver); }) == 0);
}

TEST_CASE("A sender that shares its pilot is named by its packet, and not by a look-alike",
          "[nr]") {
    Scenario scenario = nr_scenario(80, 12, 2, false);
    scenario.snr_db = 5;
    NrScene scene(scenario, 2);
    const Eigen::MatrixXcd& known = scene.drawn.cell.known_channel();
    Eigen::MatrixXcd of_others(known.rows(), known.cols()); // on the same port
    of_others << known.bottomRows(40), known.topRows(40);
    const BayesDetector<double> detector(scene.drawn.cell.with_csi(of_others, 0.3));
    const PacketErrors errors = scene.errors(PacketReceiver<double>(detector, scene.pusch.code()));
    CHECK(errors.lost + errors.wrong + scene.account.lost() == 0);
    CHECK(scene.errors(PacketReceiver<double>(detector, scene.pusch.code(), {1})).lost > 2);
}

TEST_CASE("NR is learnt and received, far beyond one sender an antenna", "[long-nr]") {
    const int kind = GENERATE(0, 1, 2);
    CAPTURE(kind);
    Scenario scenario = nr_scenario(120, 12, kind == 0 ? 44 : kind == 1 ? 24 : 9, kind != 1);
    if (kind == 2) {
        scenario.grant = NrGrant{12, 2};
        scenario.snr_db = 10;
    }
    NrScene scene(scenario, 8);
    const Cell<double>& cell = scene.drawn.cell;
    CellOptions options = cell.options();
    options.activity = 0.1;
    options.offsets.max_delay = options.offsets.max_frequency = 0.0;
    const DeclaredCell<double> untold(cell.pilots(), cell.known_channel(), std::nullopt,
                                      std::nullopt, options);
    const PacketCode code = scene.pusch.code();
    const auto learnt =
        learn_from_payloads(untold, numbered(scene.received, scene.numbers), scene.payloads, code);
    CHECK(relative_error(learnt.model().summary().uncertainty, 0.3) < 0.25);
    const PacketErrors errors = scene.errors(PacketReceiver<double>(learnt, code));
    CHECK(errors.lost + errors.wrong + scene.account.lost() == 0);
    CHECK((kind == 2 ||
           scene.errors(PacketReceiver<double>(learnt, code, {1})).lost > errors.sent / 10));
    // So many on four pilots are hard to detect before their packets, and that is not the settings'
    // fault.
    const std::string warning =
        check_health(learnt, numbered(scene.received, scene.numbers)).warning();
    CHECK((kind == 1 ? !contains(warning, "check") : warning.empty()));
}

TEST_CASE("The account knows how much a crowd of NR devices has lost", "[long-nr]") {
    NrScene scene(nr_scenario(120, 8, 48), 3);
    const PacketCode code = scene.pusch.code();
    const PacketErrors errors =
        scene.errors(PacketReceiver<double>(BayesDetector<double>(scene.drawn.cell), code));
    CHECK(errors.lost > errors.sent / 2);
    CHECK(errors.wrong == 0);
    CHECK(relative_error(static_cast<double>(scene.account.lost()),
                         static_cast<double>(errors.lost)) < 0.25);
    CHECK(scene.account.cause() == LossCause::crowding);
}

TEST_CASE("Senders are counted behind more packets than a subband has symbols", "[long-nr]") {
    Scenario scenario = nr_scenario(200, 48, 130);
    scenario.ofdm = Ofdm{12};
    scenario.grant = NrGrant{2, 3}; // 120 symbols
    scenario.uncertainty = GENERATE(0.1, 0.3);
    NrScene scene(scenario, 1);
    const PacketCode code = scene.pusch.code();
    const Cell<double>& cell = scene.drawn.cell;
    CHECK(scene.errors(PacketReceiver<double>(BayesDetector<double>(cell), code)).lost == 0);
    CHECK(scene.account.lost() == 0);

    // No detector finds these three, and one of them may pass for an interferer.
    CellOptions options = cell.options();
    Eigen::VectorXd activity = cell.activity();
    for (const std::size_t i : {0U, 40U, 80U}) {
        activity(scene.sent.front().devices[i]) = 0;
    }
    options.activity = activity;
    const Cell<double> unaware(cell.pilots(), cell.known_channel(), cell.uncertainty(),
                               cell.noise_variance(), options);
    const PacketErrors errors =
        scene.errors(PacketReceiver<double>(BayesDetector<double>(unaware), code));
    CHECK(errors.lost == 3);
    CHECK((scene.account.lost() == 3 || scene.account.lost() == 2));
}

TEST_CASE("NR devices are tracked from no CSI, and from a stored state", "[long-nr]") {
    Scenario scenario = nr_scenario(24, 8, 5);
    scenario.snr_db = 5;
    NrScene scene(scenario, 30);
    const Cell<double> cold = scene.drawn.cell.without_csi();
    TrackingPacketReceiver<double> tracker{TrackingReceiver<double>(cold), scene.pusch.code()};
    CHECK(scene.errors(tracker).lost == 0);
    CHECK(tracker.cell().uncertainty().mean() < 0.6);
    const Index gone = scene.sent.back().devices.front();
    tracker.leave(gone);
    TrackingPacketReceiver<double> resumed{TrackingReceiver<double>(cold), scene.pusch.code()};
    resumed.restore(tracker.state());
    CHECK(scene.errors(resumed, 29).lost == 1);
}

TEST_CASE("Decoys stay honest where NR devices share their pilots, and where they do not",
          "[long-nr]") {
    const auto [has_own_dmrs, uncertainty, active] =
        GENERATE(table<bool, double, Index>({{false, 0.7, 16}, {false, 1.0, 2}, {true, 1.0, 26}}));
    CAPTURE(has_own_dmrs, uncertainty);
    Scenario scenario = nr_scenario(80, 12, active, has_own_dmrs);
    scenario.uncertainty = uncertainty;
    scenario.snr_db = -5;
    const NrScene scene(scenario, 64);
    const BayesDetector<double> detector(scene.drawn.cell);
    const auto slots = numbered(scene.received, scene.numbers);
    const double rate = count_errors(detector.decide(detect_batch(detector, slots)), scene.truth)
                            .false_alarm_rate();
    REQUIRE(rate > 0.005);
    const double estimate = measure_false_alarms(detector, slots, {0.1}).rate().value;
    CHECK(estimate > rate / 1.6);
    CHECK(estimate < rate * 1.6);
}

TEST_CASE("Wrong slot numbers, ports and identities are named", "[long-nr]") {
    const auto [antennas, has_own_dmrs, uncertainty] =
        GENERATE(table<Index, bool, double>({{4, true, 0.3}, {16, false, 0.3}, {16, true, 1.0}}));
    CAPTURE(antennas, has_own_dmrs);
    Scenario scenario = nr_scenario(40, antennas, 5, has_own_dmrs);
    scenario.uncertainty = uncertainty;
    scenario.snr_db = 5;
    NrScene scene(scenario, 12);
    const auto diagnosis = [&](const nr::Pusch& pusch, const std::vector<Index>& numbers) {
        return check_health(BayesDetector<double>(scene.cell_with(pusch)),
                            numbered(scene.received, numbers))
            .diagnosis;
    };
    CHECK(diagnosis(scene.pusch, scene.numbers).empty());
    std::vector<Index> numbers = scene.numbers;
    for (Index& number : numbers) {
        number %= 10; // as if the frame had ten slots
    }
    const std::string of_numbers = diagnosis(scene.pusch, numbers);
    CAPTURE(of_numbers);
    CHECK(contains(of_numbers, "slot_number is wrong"));
    CHECK(contains(
        diagnosis(scene.with_devices([](auto& device) { device.port ^= 2; }), scene.numbers),
        "check port"));
    const std::string of_identities = diagnosis(
        scene.with_devices([](auto& device) { device.dmrs_scrambling_id += 100; }), scene.numbers);
    CAPTURE(of_identities);
    CHECK(contains(of_identities, "check dmrs_scrambling_id"));

    const PacketCode code =
        scene.with_devices([](auto& device) { device.rnti += device.rnti % 4 == 0 ? 100 : 0; })
            .code();
    const PacketErrors errors =
        scene.errors(PacketReceiver<double>(BayesDetector<double>(scene.drawn.cell), code), 4);
    CHECK(errors.wrong == 0);
    CHECK(relative_error(static_cast<double>(scene.account.lost()),
                         static_cast<double>(errors.lost)) < 0.25);
    CHECK(contains(scene.account.warning(code.settings), "no word of the code; check rnti"));
}

TEST_CASE("A stream takes a grid's slots whole, with their numbers", "[nr]") {
    const NrScene scene(nr_scenario(30, 8, 5), 5);
    Stream stream(PacketReceiver<double>(BayesDetector(scene.drawn.cell), scene.pusch.code()), 2);
    Index received = 0;
    stream.run(
        [&](StreamSlot<double>& slot) {
            const auto n = static_cast<std::size_t>(slot.index()) % scene.whole.size();
            slot.set(numbered(scene.whole[n], scene.numbers[n]));
            return slot.index() < 5;
        },
        [&](const StreamSlot<double>& slot) { received += slot.packets().count(); });
    CHECK(received == 25);
}

TEST_CASE("Among look-alikes the loop keeps its senders while packets pass", "[long-nr]") {
    Scenario scenario = nr_scenario(300, 64, 80);
    scenario.rays = 3;
    scenario.array_rows = 4;
    scenario.ofdm->dual_polarised = true;
    NrScene scene(scenario, 4);
    auto engine = detail::engine_of(BayesDetector(scene.drawn.cell));
    engine.take_payload({1, 0.01, 1});
    const PacketErrors errors = scene.errors(
        PacketReceiver<double>(BayesDetector<double>(std::move(engine)), scene.pusch.code()));
    CHECK((errors.sent == 320 && errors.wrong == 0));
    CHECK(errors.lost <= 3);
}
