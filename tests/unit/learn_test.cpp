#include "support/allocations.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

/// Lightly loaded, so that the noise shows too.
Scenario light_cell() {
    return sized(80, 16, 6, 0.4, 10, 0.04);
}

LearntDetector<double> learn_bare(const Recording& recording, Index slots) {
    return learn(recording.cell.pilots(), recording.cell.known_channel(), recording.first(slots));
}

} // namespace

TEST_CASE("Learning recovers the gain, uncertainty, noise and activity in any units", "[learn]") {
    const double gain = GENERATE(1e-6, 30.0);
    Recording recording = record(light_cell(), 100);
    recording.slots *= gain;
    const LearntDetector<double> detector = learn_bare(recording, 100);
    const ModelSummary& found = detector.model().summary();
    CHECK(std::abs(found.gain_db - 20 * std::log10(gain)) < 0.2);
    CHECK(relative_error(found.uncertainty, 0.4 * gain) < 0.06);
    CHECK(relative_error(found.known_share, 0.84) < 0.04);
    CHECK(relative_error(found.noise_variance, 0.1 * gain * gain) < 0.08);
    CHECK(relative_error(found.activity, 0.04) < 0.2);
    CHECK_FALSE(found.is_tentative);
    CHECK_FALSE(detector.model().remedies().any());
    CHECK(relative_error(detector.cell().known_channel().norm(),
                         gain * recording.cell.known_channel().norm()) < 0.03);
}

TEST_CASE("What was declared stays when it is right", "[learn]") {
    Recording recording = record(light_cell(), 40);
    LearntDetector<double> detector = learn(recording.cell, recording.slots);
    CHECK(detector.detect(recording.slot(0)).score ==
          BayesDetector(recording.cell).detect(recording.slot(0)).score);
    CHECK(contains(detector.model().text(), "0.4 (unchanged)"));
    CHECK(contains(detector.model().text(), "remedies        none"));
}

TEMPLATE_TEST_CASE("A stored model gives the same detector", "[learn]", float, double) {
    Scenario scenario = correlated(light_cell(), 0.9);
    scenario.impairments.interferers = 1;
    Recording recording = record(scenario, 8);
    const DeclaredCell<double> declared(recording.cell.pilots(), recording.cell.known_channel());
    static const LearntModel model = learn(declared, recording.slots).model();
    REQUIRE(model.remedies().interference);
    LearntDetector<TestType> first(declared.cast<TestType>(), model);
    LearntDetector<TestType> second(declared.cast<TestType>(), LearntModel(model.state()));
    CHECK(second.model().text() == model.text());
    const auto expected = first.detect(recording.slot(0));
    CHECK(count_allocations([&] { second.detect(recording.slot(0)); }) == 0);
    CHECK(second.detect(recording.slot(0)).score == expected.score);
    second.set_cell(declared.cast<TestType>());
    CHECK(second.detect(recording.slot(0)).score == expected.score);
}

TEST_CASE("A model is refused for another cell, or when it is damaged", "[learn]") {
    const Recording recording = record(light_cell(), 4);
    const Cell<double> understated = recording.cell.with_csi(recording.cell.known_channel(), 0.02);
    const LearntModel model = learn(understated, recording.slots).model();
    CHECK_REFUSED(LearntDetector(scene_of(sized(80, 8, 6)).cell, model), "learnt for 16");
    CHECK_REFUSED(
        LearntDetector(DeclaredCell<double>(understated.pilots(), understated.known_channel()),
                       model),
        "learnt with one");
    const auto with = [&](const char* name, double value) {
        ModelState state = model.state();
        state[name](0) = value;
        return LearntModel(state);
    };
    CHECK_REFUSED(with("version", 2), "format version");
    CHECK_REFUSED(with("corrections", std::nan("")), "corrections");
    CHECK_REFUSED(with("receiver_phase", 7), "receiver_phase");
    CHECK_REFUSED(LearntModel(ModelState{}), "no 'version'");
}

TEST_CASE("With too few slots or senders, learning says so and does no harm", "[learn]") {
    Recording recording = record(light_cell(), 60);
    const auto from_two = learn(recording.cell, recording.first(2));
    CHECK(contains(from_two.model().text(), "too few"));
    CHECK_FALSE(from_two.model().summary().has_learnt_channel);

    Random random(5);
    const Eigen::MatrixXcd noise = std::sqrt(0.1) * random.complex_normal(6, 16 * Index{20});
    const auto idle = learn(recording.cell, noise);
    CHECK(idle.model().summary().is_tentative);
    CHECK(rates_of(idle, recording).missed < 0.01);
    CHECK(learn(recording.cell, 0 * noise).model().summary().slots == 0);
    CHECK_REFUSED(learn(recording.cell, std::nan("") * noise), "NaN");
    CHECK_REFUSED(learn(recording.cell, noise.leftCols(17)), "side by side");
    CHECK_REFUSED(learn(recording.cell, noise.leftCols(0)), "at least 1");
}

TEST_CASE("Learning reads a bounded number of slots, from all over", "[learn]") {
    const Index slots = GENERATE(1, 256, 257, 1000000);
    const std::vector<Index> chosen = detail::spread_slots(slots);
    REQUIRE(static_cast<Index>(chosen.size()) == std::min<Index>(slots, 256));
    CHECK(std::adjacent_find(chosen.begin(), chosen.end(), std::greater_equal<>()) == chosen.end());
    CHECK(chosen.back() < slots);
    CHECK(chosen.back() >= slots - 1 - slots / 256);
}

TEST_CASE("A quiet start, a rare interferer and glitches do not mislead it", "[long-learn]") {
    Recording recording = record(sized(200, 32, 8, 0.4, 10, 0.1), 600);
    Random random(9);
    for (Index n = 0; n < recording.count(); ++n) {
        if (n < 400) {
            recording.slot(n) = std::sqrt(0.1) * random.complex_normal(8, 32);
            recording.truth.col(n).setConstant(false);
        } else if (n % 20 == 0) {
            recording.slot(n) +=
                10 * random.complex_normal(8, 1).lazyProduct(random.complex_normal(1, 32));
        }
    }
    Recording glitched = recording;
    glitched.slots.middleCols(Index{500} * 32, Index{3} * 32) *= 1e3;
    glitched.slots.middleCols(Index{510} * 32, Index{3} * 32) *= std::nan("");
    const LearntDetector<double> detector = learn_bare(glitched, 600);
    CHECK(detector.model().remedies().interference);
    CHECK(relative_error(detector.model().summary().uncertainty, 0.4) < 0.06);
    CHECK(relative_error(detector.model().summary().noise_variance, 0.1) < 0.05);
    CHECK(relative_error(detector.model().summary().activity, 0.1) < 0.25);
    CHECK(rates_of(detector, recording).missed < 0.005);
}

TEST_CASE("Wrong numbers cost the plain detector, and not the learnt one", "[long-learn]") {
    const auto [told, gain] =
        GENERATE(std::pair(0.1, 1.0), std::pair(0.5, 0.316), std::pair(0.5, 10.0));
    Recording recording = record(sized(500, 64, 10, 0.5, 10, 0.1), 100);
    recording.slots *= gain;
    const Cell<double> cell = recording.cell.with_csi(recording.cell.known_channel(), told);
    CHECK(rates_of(BayesDetector(cell), recording).missed > 0.1);
    const Rates learnt = rates_of(learn(cell, recording.slots), recording);
    CHECK(learnt.missed <= 0.002);
    CHECK(learnt.false_alarms < 0.01);
}

TEST_CASE("Real arrays need no numbers", "[long-learn]") {
    const auto [scenario, most] =
        GENERATE(std::pair(planar(), 0.005), std::pair(planar_network(0.12), 0.06));
    const Recording recording = record(scenario, 60);
    const LearntDetector<double> detector = learn_bare(recording, 16);
    const Rates learnt = rates_of(detector, recording);
    CHECK(learnt.missed <= most);
    CHECK(learnt.false_alarms < 0.01);
    CHECK(detector.model().summary().groups > 4);
    const auto evidence = [&](BayesDetector<double> of) {
        return of.detect(recording.slots.rightCols(recording.cell.antennas())).findings.evidence;
    };
    CHECK(evidence(detector) > evidence(BayesDetector(recording.cell)) + 50);
}

TEST_CASE("Each fault gets its own remedy, with its range", "[long-learn]") {
    const int fault = GENERATE(range(0, 8));
    CAPTURE(fault);
    Scenario scenario = sized(200, 32, 10, 0.25, 10, 0.1);
    Impairments& faults = scenario.impairments;
    faults.interferers = fault == 1 ? 1 : 0;
    faults.moved_share = fault == 2 ? 0.1 : 0;
    faults.antenna_phase_rms = fault == 3 ? 0.5 : 0;
    faults.free_running = fault == 4;
    if (faults.free_running) {
        scenario.geometry = Geometry{4, 1000, 10, 100, 0, 0};
    }
    scenario.power_spread_db = fault == 5 ? 5 : 0;
    faults.frequency_offset = fault == 6 ? 0.15 : 0;
    faults.delay = fault == 7 ? 0.7 : 0;
    const Recording recording = record(scenario, 60);
    const LearntDetector<double> detector = learn(recording.cell, recording.first(20));
    const Remedies& taken = detector.model().remedies();
    const auto is_near = [](double found, double truth) {
        return found >= 0.6 * truth && found <= 1.5 * truth;
    };
    CAPTURE(detector.model().text());
    CHECK(taken.interference == (fault == 1));
    CHECK(is_near(taken.moved_probability, faults.moved_share));
    CHECK((taken.receiver_phase == ReceiverPhase::antenna) == (fault == 3));
    CHECK((taken.receiver_phase == ReceiverPhase::point) == (fault == 4));
    CHECK(is_near(taken.power_range_db, scenario.power_spread_db));
    CHECK(is_near(taken.max_frequency_offset, faults.frequency_offset));
    CHECK(is_near(taken.max_delay, faults.delay));
    const Rates learnt = rates_of(detector, recording);
    CHECK(learnt.missed <= 0.01);
    CHECK(learnt.false_alarms < 0.01);
}

TEST_CASE("An offset that all devices share becomes the centre", "[long-learn]") {
    Recording recording = record(sized(200, 32, 10, 0.25, 10, 0.1), 20);
    for (Index t = 0; t < 10; ++t) {
        recording.slots.row(t) *= std::polar(1.0, 0.2 * static_cast<double>(t));
    }
    const Remedies taken = learn(recording.cell, recording.slots).model().remedies();
    CHECK(std::abs(taken.frequency_centre - 0.2) < 0.02);
    CHECK(taken.max_frequency_offset < 0.1);
}

TEST_CASE("A model's remedies add to the caller's own, and replace none", "[learn]") {
    const Recording recording = record(sized(20, 8, 6), 2);
    ModelState stored = learn(recording.cell, recording.slots).model().state();
    stored["receiver_phase"](0) = static_cast<double>(ReceiverPhase::antenna);
    const auto phase_with = [&](ReceiverPhase own) {
        return LearntDetector(recording.cell, LearntModel(stored), robust(own))
            .options()
            .receiver_phase;
    };
    CHECK(phase_with(ReceiverPhase::known) == ReceiverPhase::antenna);
    CHECK(phase_with(ReceiverPhase::point) == ReceiverPhase::point);
}
