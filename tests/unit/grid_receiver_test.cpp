// The receiver on resource grids: packets, learning, the check and the tracker.
#include "support/allocations.hpp"
#include "support/catch.hpp"
#include "support/grids.hpp"

#include <grantfree/detect/any_detector.hpp>

using namespace support;

namespace {

/// 24 subcarriers of a 32-point FFT, with a prefix of 4 samples.
struct OfdmModem {
    static constexpr Index size = 32;
    static constexpr Index prefix = 4;
    static constexpr Index used = 24;
    static constexpr Index symbols = 14;

    /// Time × subcarriers, from the start of the prefix.
    Eigen::MatrixXcd waves =
        Eigen::MatrixXcd::NullaryExpr(prefix + size, used, [](Index t, Index f) {
            return std::polar(1 / std::sqrt(size),
                              2 * detail::pi * static_cast<double>((f - 12) * (t - prefix)) / size);
        });

    /// Adds a sender's samples after a channel of taps × antennas.
    /// @param turn  in radians a sample
    void send(const Eigen::VectorXcd& grid, const Eigen::MatrixXcd& taps, Index late, double turn,
              Eigen::MatrixXcd& samples) const {
        const Eigen::VectorXcd signal =
            (waves * Eigen::MatrixXcd(grid.reshaped(used, symbols))).reshaped();
        for (Index t = 0; t < signal.size(); ++t) {
            for (Index tap = 0; tap < taps.rows() && t + late + tap < samples.rows(); ++tap) {
                samples.row(t + late + tap) +=
                    std::polar(1.0, turn * static_cast<double>(t)) * signal(t) * taps.row(tap);
            }
        }
    }

    Eigen::MatrixXcd demodulate(const Eigen::MatrixXcd& samples) const {
        const Eigen::MatrixXcd transform = waves.bottomRows(size).adjoint();
        Eigen::MatrixXcd slot(symbols * used, samples.cols());
        for (Index l = 0; l < symbols; ++l) {
            slot.middleRows(l * used, used) =
                transform *
                Eigen::MatrixXcd(samples.middleRows(l * (prefix + size) + prefix, size));
        }
        return slot;
    }
};

struct GridCase {
    const char* name;
    Scenario scenario;
    Index bits_per_symbol = 2;
    bool has_csi = true;
};

std::vector<GridCase> grid_cases() {
    std::vector<GridCase> cases;
    const auto add = [&](const char* name, const Scenario& scenario, Index bits = 2) -> Scenario& {
        return cases.emplace_back(GridCase{name, scenario, bits}).scenario;
    };
    add("more senders than antennas", on_grid(150, 16, 24));
    add("BPSK below the noise", on_grid(150, 32, 14), 1).snr_db = -8;
    add("16-QAM", on_grid(150, 24, 14), 4);
    add("64-QAM", on_grid(150, 32, 14), 6).impairments.evm = 0.04;
    add("an interferer", on_grid(150, 24, 14, 24)).impairments.interferers = 1;
    add("moved devices", on_grid(150, 24, 14)).impairments.moved_share = 0.1;
    add("pilots in one symbol", on_grid(150, 32, 14)).ofdm.value().pilot_symbols = 1;
    add("ETU", on_grid(150, 16, 14, 24)).ofdm.value().profile = DelayProfile::etu;
    add("gaps", on_grid(150, 16, 14)).layout = ragged_grid();
    add("cell-free", on_grid(150, 24, 14, 24)).geometry = Geometry{3, 120, 30};
    Scenario& panel = add("a dual-polarised panel", on_grid(150, 32, 14));
    panel.rays = 5;
    panel.array_rows = 2;
    panel.ofdm.value().dual_polarised = true;
    add("two senders far above the noise", on_grid(150, 24, 2)).snr_db = 30;
    Scenario& jammed = add("those and an interferer", on_grid(60, 24, 2));
    jammed.snr_db = 30;
    jammed.impairments.interferers = 1;
    add("no CSI", on_grid(150, 32, 14));
    cases.back().has_csi = false;
    return cases;
}

} // namespace

TEST_CASE("Packets come through an IFFT, a prefix and a convolution, with the offsets' signs",
          "[grid]") {
    constexpr Index devices = 30;
    constexpr Index antennas = 12;
    constexpr double a_sample = 2 * detail::pi / OfdmModem::size;
    const OfdmModem modem;
    const ResourceGrid grid = ResourceGrid::with_pilot_symbols(14, 24, {3, 10});
    const PacketFormat format = PacketFormat::filling(grid.data_count());
    Random random(1);
    const Eigen::MatrixXcd pilots = draw_pilots(48, devices, PilotKind::qpsk, random);
    const Eigen::MatrixXcd response = Eigen::MatrixXcd::NullaryExpr(2, 24, [](Index tap, Index f) {
        return std::polar(1.0, -a_sample * static_cast<double>(tap * (f - 12)));
    });
    Eigen::MatrixXcd known(devices, 24 * antennas);
    Eigen::MatrixXcd samples = 0.2 * random.complex_normal(Index{14} * 36, antennas);
    const auto offset_of = [](Index k) { return 0.02 * static_cast<double>(k - 4); };
    const auto message_of = [](Index k, Index bytes) {
        return std::vector<std::uint8_t>(static_cast<std::size_t>(bytes),
                                         static_cast<std::uint8_t>(k + 1));
    };
    for (Index k = 0; k < devices; ++k) {
        Eigen::MatrixXcd taps = random.complex_normal(2, antennas);
        taps.row(1) *= 0.3;
        known.row(k) = (Eigen::MatrixXcd(taps.transpose()) * response).reshaped();
        if (k < 9) {
            modem.send(grid.compose(pilots.col(k), format.encode(k, message_of(k, format.bytes()))),
                       taps, k % 3, offset_of(k) / 36, samples);
        }
    }
    const Cell<double> cell(pilots, known, 0.1, 0.05,
                            {0.3, 1, {antennas}, {0.1, 0.0, 1.2 * a_sample, a_sample}, grid});
    PacketReceiver<double> receiver(BayesDetector<double>{cell}, format.code());
    const Packets<double>& packets = receiver.receive(modem.demodulate(samples));
    REQUIRE(packets.count() == 9);
    const Findings<double>& found = receiver.detection().findings;
    const Eigen::MatrixXd centres = cell.offsets().delay_centre.expanded("centres", devices);
    for (Index k = 0; k < 9; ++k) {
        CHECK((packets.bytes().row(k).cast<Index>().array() == k + 1).all());
        CHECK(std::abs(found.frequency_offset(k) - offset_of(k)) < 0.005);
        CHECK(std::abs(found.delay(k) - centres(k) - a_sample * static_cast<double>(k % 3 - 1)) <
              0.01);
    }
}

TEMPLATE_TEST_CASE("A grid's receiver allocates nothing, and takes packets of unequal lengths",
                   "[grid]", float, double) {
    Scenario scenario = on_grid(24, 9, 6);
    scenario.layout = ragged_grid();
    scenario.impairments.interferers = 1;
    std::vector<Index> lengths(24);
    std::iota(lengths.begin(), lengths.end(), 1);
    const GridScene scene(
        scenario, PacketFormat::filling(ragged_grid().data_count(), Constellation(4), lengths), 2);
    PacketReceiver<TestType> receiver(
        BayesDetector(scene.drawn.cell.cast<TestType>(), robust_options()), scene.format.code());
    for (std::size_t n = 0; n < 2; ++n) {
        const Packets<TestType>* packets = nullptr;
        CHECK(count_allocations([&] { packets = &receiver.receive(scene.whole[n]); }) == 0);
        REQUIRE(packets->count() == 6);
        CHECK(packets->bytes() == scene.sent[n].bytes);
        CHECK((packets->lengths().array() == packets->devices().array() + 1).all());
        CHECK(packets->account().lost() == 0);
    }
}

TEST_CASE("Every detector runs on a grid of several subbands", "[grid]") {
    Scenario scenario = on_grid(24, 20, 3);
    scenario.layout = ragged_grid();
    const GridScene scene(scenario, 2);
    for (const std::string& name : AnyDetector<double>::names()) {
        CAPTURE(name);
        const auto batch =
            detect_batch(AnyDetector<double>(scene.drawn.cell, name), scene.side_by_side());
        CHECK((decide_highest(batch.score, 3) == scene.truth).all());
    }
    CHECK_REFUSED(MlDetector(scene.drawn.cell), "EachSubband");
}

TEST_CASE("A tracker on a grid goes on from its state, with a device that has joined", "[grid]") {
    const GridScene scene(on_grid(12, 8, 3, 24), 4);
    const auto make = [&] {
        return TrackingPacketReceiver<double>(TrackingReceiver<double>(scene.drawn.cell),
                                              scene.format.code());
    };
    auto first = make();
    CHECK(first.join(Random(2).complex_normal(48, 1), 1.0) == 12);
    CHECK(scene.errors(first, 2).lost == 0);
    auto second = make();
    second.restore(first.state());
    CHECK(scene.errors(first, 3).lost + scene.errors(second, 3).lost == 0);
    CHECK(difference(first.cell().known_channel(), second.cell().known_channel()) < 1e-9);
}

TEST_CASE("With no numbers or ranges, packets arrive on drawn grids", "[long-grids]") {
    for (const GridCase& each : grid_cases()) {
        DYNAMIC_SECTION(each.name) {
            const GridScene scene(each.scenario,
                                  PacketFormat::filling(each.scenario.grid().data_count(),
                                                        Constellation(each.bits_per_symbol)),
                                  15);
            const PacketErrors errors = scene.errors(
                PacketReceiver<double>(scene.learnt(each.has_csi), scene.format.code()));
            CHECK(200 * errors.lost <= errors.sent);
            CHECK(errors.wrong == 0);
        }
    }
}

TEST_CASE("Learning finds both ranges and the selectivity", "[long-grids]") {
    for (const double size : {0.0, 0.5, 2.0}) {
        CAPTURE(size);
        Scenario scenario = on_grid(150, 24, 14);
        Ofdm& ofdm = scenario.ofdm.value();
        ofdm.timing_error_us *= size;
        ofdm.frequency_offset_hz *= size;
        ofdm.delay_spread_ns = 400 * size;
        GridScene scene(scenario, 12);
        const double share = scene.drawn.cell.options().selectivity.share.value();
        // With one channel for the block, only the payloads show its slope.
        scene.drawn.cell = scene.drawn.cell.with_csi(scene.drawn.cell.known_channel(), 0.3);
        const LearntModel model = scene.learnt().model();
        const auto is_near = [](double found, double truth) {
            return found >= 0.9 * truth && found < 1.3 * truth + 0.025;
        };
        INFO(model);
        CHECK(is_near(model.remedies().max_delay, size * 2 * detail::pi * 15e3 * 1.5e-6));
        CHECK(is_near(model.remedies().max_frequency_offset, size * 2 * detail::pi * 180 / 14e3));

        CHECK(std::abs(model.summary().selectivity - share) < 0.3 * share + 0.002);
        CHECK(LearntModel(model.state()).text() == model.text());
        Random random(1);
        CHECK_REFUSED(LearntDetector<double>(draw_cell({150, 24}, random), model),
                      "without a resource grid");
    }
}

TEST_CASE("The check names subcarriers in a wrong order, and passes sound ones", "[long-grids]") {
    for (const auto& [subcarriers, has_csi] :
         {std::pair(12, true), std::pair(36, true), std::pair(12, false)}) {
        Scenario scenario = on_grid(100, 24, 10, subcarriers);
        scenario.uncertainty = has_csi ? 0.3 : 1;
        const GridScene sound(scenario, 8);
        const BayesDetector detector(sound.drawn.cell);
        CHECK(check_health(detector, sound.side_by_side()).diagnosis.empty());
        for (const bool is_mirrored : {false, true}) {
            GridScene scene = sound;
            for (Eigen::MatrixXcd& slot : scene.whole) {
                const Eigen::MatrixXcd right = slot;
                for (Index i = 0, count = subcarriers; i < slot.rows(); ++i) {
                    slot.row(i) =
                        right.row(i - i % count +
                                  (is_mirrored ? count - 1 - i % count : (i + count / 2) % count));
                }
            }
            const Health health = check_health(detector, scene.side_by_side());
            INFO(health.diagnosis);
            CHECK(contains(health.diagnosis,
                           is_mirrored ? "of grid are mirrored" : "of grid are in FFT order"));
        }
    }
}

TEST_CASE("A grid's account has the losses and their cause, and none at a high SNR",
          "[long-grids]") {
    const auto account_of = [](const GridScene& scene, const PacketFormat& format) {
        PacketReceiver<double> receiver(BayesDetector<double>{scene.drawn.cell}, format.code());
        Account total;
        for (const Eigen::MatrixXcd& slot : scene.whole) {
            total += receiver.receive(slot).account();
        }
        return total;
    };
    Scenario clean = on_grid(100, 32, 12);
    clean.snr_db = 45;
    clean.impairments.evm = 0;
    clean.ofdm.value().profile = DelayProfile::etu;
    const GridScene sound(clean, 3);
    CHECK(account_of(sound, sound.format).received == 36);
    CHECK(account_of(sound, sound.format).lost() == 0);

    const Account misread = account_of(GridScene(on_grid(100, 32, 12), 3),
                                       PacketFormat::filling(144, Constellation::qpsk(), {12}));
    CHECK(misread.cause() == LossCause::format);
    CHECK(relative_error(static_cast<double>(misread.lost()), 36) < 0.25);

    const GridScene crowd(on_grid(150, 16, 56), 3);
    const Account crowded = account_of(crowd, crowd.format);
    CHECK(crowded.cause() == LossCause::crowding);
    CHECK(relative_error(static_cast<double>(crowded.lost() + crowded.received), 168) < 0.25);
}

TEST_CASE("Decoys measure the false alarms on a grid", "[long-grids]") {
    Scenario scenario = on_grid(150, 8, 14, 24);
    scenario.snr_db = -8;
    const GridScene scene(scenario, 60);
    const BayesDetector detector(scene.drawn.cell);
    const double threshold =
        measure_false_alarms(detector, scene.side_by_side(), {0.02}).threshold(0.02);
    const ActivityMask declared =
        decide(detect_batch(detector, scene.side_by_side()).score, threshold);
    CHECK(relative_error(count_errors(declared, scene.truth).false_alarm_rate(), 0.02) < 0.35);
}

TEST_CASE("A tracker builds wideband CSI from nothing, for a load that needs it", "[long-grids]") {
    Scenario scenario = on_grid(100, 20, 10, 24);
    GridScene scene(scenario, 36);
    const LearntDetector<double> learnt = scene.learnt(false);
    TrackingPacketReceiver<double> tracker(TrackingReceiver<double>(learnt), scene.format.code());
    CHECK(scene.errors(tracker).lost <= 3);
    scenario.impairments.active_devices = 42;
    scene.add(scenario.impairments, 6);
    const PacketErrors errors = scene.errors(tracker, 36);
    CHECK(100 * errors.lost <= errors.sent);
    CHECK(scene.errors(PacketReceiver<double>(learnt, scene.format.code()), 41).lost > 21);
}
