#include "support/scenes.hpp"

using namespace support;

namespace {

Scenario usual() {
    return sized(500, 64, 10, 0.3, 10, 0.1);
}

/// Four points that hear every device about equally.
Scenario network() {
    Scenario scenario = usual();
    scenario.geometry = Geometry{4, 100, 100, 100, 2, 3};
    return scenario;
}

/// At 0.1% false alarms, for the plain Bayesian detector and then for the given one.
std::pair<double, double> misses(const Scenario& scenario, const BayesOptions& options,
                                 Index slots = 64) {
    MonteCarlo<double> experiment(scenario, {slots, 16});
    experiment.add([&](const Cell<double>& cell) { return BayesDetector(cell, options); });
    MonteCarlo<double> plain(scenario, {16, 8});
    BayesOptions without;
    without.power_range_db = options.power_range_db;
    plain.add([&](const Cell<double>& cell) { return BayesDetector(cell, without); });
    return {plain.run()[0].miss_rate(0.001).value, experiment.run()[0].miss_rate(0.001).value};
}

/// For each device, the probabilities that it is active, and that it is active and has moved.
Eigen::MatrixX2d enumerate_moves(const Scene& scene, double moved_prior) {
    const Cell<double>& cell = scene.cell;
    Eigen::MatrixX2d marginals = Eigen::MatrixX2d::Zero(cell.devices(), 2);
    double total = 0;
    for (int pattern = 0; pattern < std::pow(3, cell.devices()); ++pattern) {
        Eigen::MatrixXcd known = cell.known_channel();
        Eigen::MatrixXd error = cell.uncertainty();
        Eigen::MatrixX2d holds = Eigen::MatrixX2d::Zero(cell.devices(), 2);
        std::vector<Index> active;
        double weight = 1;
        for (Index k = 0, rest = pattern; k < cell.devices(); ++k, rest /= 3) {
            const double p = cell.activity()(k);
            weight *= rest % 3 == 0 ? 1 - p : p * (rest % 3 == 2 ? moved_prior : 1 - moved_prior);
            if (rest % 3 > 0) {
                active.push_back(k);
                holds(k, 0) = 1;
            }
            if (rest % 3 == 2) {
                holds(k, 1) = 1;
                known.row(k).setZero();
                error.row(k) = cell.large_scale_gain().row(k).cwiseSqrt();
            }
        }
        weight *=
            reference::pattern_likelihood(cell.with_csi(known, error), scene.slot.received, active);
        total += weight;
        marginals += weight * holds;
    }
    return marginals / total;
}

} // namespace

TEST_CASE("The moved hypothesis matches enumeration", "[faults]") {
    const Index devices = GENERATE(1, 3);
    BayesOptions options;
    options.moved_probability = 0.3;
    SlotOptions slots;
    slots.impairments.moved_share = 0.3;
    double mean_error = 0;
    double moved = 0;
    for (std::uint64_t seed = 0; seed < 30; ++seed) {
        Random random(seed);
        const Cell<double> cell = draw_cell(sized(devices, 5, 3, 0.4, -4, 0.5), random);
        const Scene scene{cell, draw_slot(cell, random, slots)};
        const Eigen::MatrixX2d exact = enumerate_moves(scene, 0.3);
        const auto result = BayesDetector(cell, options).detect(scene.slot.received);
        mean_error += std::max(difference(result.probability, exact.col(0)),
                               difference(result.findings.moved, exact.col(1))) /
                      30;
        moved += exact.col(1).mean() / 30;
    }
    CHECK(moved > 0.08);
    CHECK(mean_error < (devices == 1 ? 1e-4 : 0.03));
}

TEST_CASE("Each impairment changes only its own part of a slot", "[faults]") {
    const Cell<double> cell = scene_of(network()).cell;
    const auto draw = [&](const Impairments& impairments) {
        Random random(3);
        return draw_slot(cell, random, {0, true, impairments});
    };
    const auto noise_of = [&](const Slot<double>& slot) {
        const Eigen::MatrixXcd sent = cell.pilots() * slot.gamma.asDiagonal();
        return Eigen::MatrixXcd(slot.received - sent.lazyProduct(slot.channel));
    };
    const Slot<double> ideal = draw({});
    Impairments impairments;
    SECTION("moves") {
        impairments.moved_share = 0.5;
        const Slot<double> slot = draw(impairments);
        CHECK(difference(noise_of(slot), noise_of(ideal)) < 1e-12);
        CHECK(difference(slot.channel.rowwise().norm(), ideal.channel.rowwise().norm()) < 1e-12);
        Index moved = 0;
        for (Index k = 0; k < cell.devices(); ++k) {
            moved += channel_correlation(slot.channel.row(k), ideal.channel.row(k)) < 0.5 ? 1 : 0;
        }
        CHECK(std::abs(2 * moved - slot.active().count()) < 20);
    }
    SECTION("a tone") {
        impairments.interferers = 1;
        impairments.interferer_kind = InterfererKind::tone;
        const Eigen::ArrayXXcd added = draw(impairments).received - ideal.received;
        CHECK(
            (added.bottomRows(9) / added.topRows(9) - added(1, 0) / added(0, 0)).abs().maxCoeff() <
            1e-9);
        CHECK(relative_error(added.abs2().mean(), 100 * cell.large_scale_gain().mean()) < 0.4);
    }
    SECTION("free-running points") {
        impairments.free_running = true;
        const Eigen::ArrayXXcd turn = draw(impairments).received.array() / ideal.received.array();
        CHECK((turn.leftCols(16) - turn(0, 0)).abs().maxCoeff() < 1e-9);
        CHECK(std::abs(turn(0, 16) - turn(0, 0)) > 0.01);
    }
    impairments.moved_share = 2;
    CHECK_REFUSED(draw(impairments), "moved_share");
}

TEMPLATE_TEST_CASE("The result tells what was found", "[faults]", float, double) {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(200, 48, 10, 0.2, 10, 0.1), random);
    const Eigen::MatrixXcd truth = draw_slot(cell, random, {0, true}).channel;
    Eigen::MatrixXcd channel = truth;
    channel.topRows(20) = random.complex_normal(20, 48);
    Slot<double> slot = draw_slot_over(cell, channel, random);
    const Eigen::MatrixXcd foreign =
        20 * random.complex_normal(10, 1).lazyProduct(random.complex_normal(1, 48));
    slot.received += foreign;
    Eigen::VectorXd phases(48);
    for (Index m = 0; m < 48; ++m) {
        phases(m) = 0.5 * std::sin(static_cast<double>(m) * M_PI / 4);
        slot.received.col(m) *= std::polar(1.0, phases(m));
    }
    REQUIRE(slot.active().topRows(20).any());

    BayesDetector detector(cell.cast<TestType>(), robust(ReceiverPhase::antenna));
    const auto& result = detector.detect(slot.received);
    CHECK((detector.decide(result) == slot.active()).all());
    CHECK((decide(result.findings.moved.head(20), 0.5) == slot.active().topRows(20)).all());
    CHECK(result.findings.moved.tail(180).maxCoeff() < 0.01);
    CHECK(result.findings.interferers() == 1);
    CHECK(relative_error(result.findings.interferer_power(0), foreign.cwiseAbs2().mean()) < 0.05);
    CHECK(difference(result.findings.receiver_phase, phases) < 0.2);
    for (Index k = 0; k < 200; ++k) {
        if (slot.gamma(k) != 0.0) {
            CHECK(channel_correlation(result.channel.row(k), channel.row(k)) > 0.8);
            CHECK((k < 20 || std::abs(Complex(result.gamma(k)) - slot.gamma(k)) < 0.3));
        }
    }
}

TEST_CASE("The misfit is near 1 only while the model holds", "[faults]") {
    const Scenario scenario = GENERATE(usual(), network(), correlated(usual(), 0.5));
    const auto [cell, slot] = scene_of(scenario);
    CHECK(std::abs(MlDetector(cell).detect(slot.received).findings.misfit - 1) < 0.25);
    CHECK(std::abs(BayesDetector(cell).detect(slot.received).findings.misfit - 1) < 0.15);
    const Cell<double> overconfident =
        cell.with_csi(cell.known_channel(), 0.1 * cell.uncertainty());
    CHECK(MlDetector(overconfident).detect(slot.received).findings.misfit > 3);
    CHECK(BayesDetector(overconfident).detect(slot.received).findings.misfit > 2);
}

TEST_CASE("With nobody active the misfit is the slot's energy over the noise", "[faults]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(10, 30, 20, 0.3, 30), random);
    const Eigen::MatrixXcd received = 0.04 * random.complex_normal(20, 30);
    const double expected = received.cwiseAbs2().mean() / 1e-3;
    CHECK(relative_error(MlDetector(cell).detect(received).findings.misfit, expected) < 1e-9);
    CHECK(relative_error(BayesDetector(cell).detect(received).findings.misfit, expected) < 1e-9);
}

TEST_CASE("A sender with offsets does not pass for a second interferer", "[faults]") {
    Scenario scenario = sized(16, 12, 8, 0.2, 15);
    scenario.impairments.interferers = 1;
    scenario.impairments.frequency_offset = 0.25;
    Recording recording = record(scenario, 100, GENERATE(1U, 2U));
    BayesOptions options;
    options.interference = true;
    BayesDetector detector(recording.cell.with_offsets({0.375}), options);
    const ActivityMask found = detector.decide(detect_batch(detector, recording.slots));
    CHECK(count_errors(found, recording.truth).miss_rate() <= 0.005);
}

TEST_CASE("Interferers are survived", "[statistics]") {
    Scenario scenario = GENERATE(usual(), network(), correlated(usual(), 0.8));
    scenario.impairments.interferers = GENERATE(1, 3);
    scenario.impairments.interferer_db = scenario.impairments.interferers == 1 ? 20 : 30;
    scenario.impairments.interferer_step_db = 10;
    scenario.impairments.interferer_kind =
        scenario.geometry ? InterfererKind::tone : InterfererKind::burst;
    CAPTURE(scenario.antenna_correlation, scenario.impairments.interferers,
            scenario.geometry.has_value());
    const auto [plain, remedied] = misses(scenario, robust());
    CHECK(plain > 0.5);
    CHECK(remedied <= (scenario.geometry || scenario.antenna_correlation > 0 ? 0.01 : 0.001));
}

TEST_CASE("Moved devices are found", "[statistics]") {
    Scenario scenario = usual();
    scenario.impairments.moved_share = 0.1;
    const auto [plain, remedied] = misses(scenario, robust(), 128);
    CHECK(plain > 0.05);
    CHECK(remedied <= 0.01);
}

TEST_CASE("Receiver phases of any size are undone", "[statistics]") {
    Scenario scenario = GENERATE(usual(), network(), correlated(usual(), 0.8));
    scenario.impairments.free_running = scenario.geometry.has_value();
    scenario.impairments.antenna_phase_rms = scenario.geometry ? 0 : GENERATE(0.8, 10.0);
    BayesOptions options;
    options.receiver_phase = scenario.geometry ? ReceiverPhase::point : ReceiverPhase::antenna;
    CAPTURE(scenario.antenna_correlation, scenario.impairments.antenna_phase_rms);
    const auto [plain, remedied] = misses(scenario, options);
    CHECK(plain > 0.2);
    CHECK(remedied <= 0.001);
}

TEST_CASE("The remedies work together, with a power range, beams and points", "[statistics]") {
    Scenario scenario = correlated(network(), 0.7);
    scenario.activity = 0.05;
    scenario.power_spread_db = 3;
    scenario.impairments = {0.03, 1, 15, 0, InterfererKind::burst, 0, true};
    BayesOptions options = robust(ReceiverPhase::point);
    options.power_range_db = 3;
    const auto [plain, remedied] = misses(scenario, options);
    CHECK(plain > 0.5);
    CHECK(remedied <= 0.01);
}

TEST_CASE("Caution costs little on a clean cell", "[statistics]") {
    MonteCarlo<double> experiment(sized(500, 64, 10, 0.7, 20, 0.1), {256});
    experiment.add([](const Cell<double>& cell) { return BayesDetector(cell); });
    experiment.add([](const Cell<double>& cell) { return BayesDetector(cell, robust()); });
    const auto tallies = experiment.run();
    CHECK(tallies[1].miss_rate(0.001).value < 1.1 * tallies[0].miss_rate(0.001).value);
}

TEST_CASE("Antenna phases cover access points that run free, also with beams", "[statistics]") {
    Scenario scenario = correlated(sized(500, 64, 10, 0.3, 10, 0.1), GENERATE(0.0, 0.7));
    scenario.geometry = Geometry{8};
    scenario.impairments.free_running = true;
    const Recording drawn = record(scenario, 64);
    const auto missed = [&](ReceiverPhase phase) {
        BayesOptions options;
        options.receiver_phase = phase;
        return rates_of(BayesDetector(drawn.cell.cast<float>(), options), drawn).missed;
    };
    CHECK(missed(ReceiverPhase::antenna) <= 2 * missed(ReceiverPhase::point));
}
