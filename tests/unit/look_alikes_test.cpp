#include "support/scenes.hpp"

using namespace support;

TEST_CASE("A planar array does not lock onto look-alikes", "[look-alikes]") {
    const Recording recording = record(planar(), 60, GENERATE(1U, 2U));
    BayesOptions undamped;
    undamped.block_size = 16;
    CHECK(rates_of(BayesDetector(recording.cell, undamped), recording).missed > 0.1);
    CHECK(rates_of(BayesDetector(recording.cell), recording).missed <= 0.005);
    CHECK(rates_of(BayesDetector(recording.cell.cast<float>()), recording).missed <= 0.005);
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 0.01);
}

TEST_CASE("Nor does a network of them with exact channels", "[look-alikes]") {
    const Recording recording = record(planar_network(1e-3), 30);
    CHECK(rates_of(BayesDetector(recording.cell), recording).missed <= 0.004);
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 0.008);
}

TEST_CASE("An interferer on a planar array is still found", "[look-alikes]") {
    Scenario scenario = planar();
    scenario.impairments.interferers = 1;
    const Recording recording = record(scenario, 40);
    CHECK(rates_of(BayesDetector(recording.cell), recording).missed > 0.2);
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 0.015);
}

TEST_CASE("Without CSI, robust does not take devices for interferers", "[look-alikes]") {
    const Recording recording = record(sized(1000, 20, 96, 1, 0, 0.1), 20);
    const double plain = rates_of(BayesDetector(recording.cell), recording).missed;
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 1.5 * plain);
}

TEST_CASE("White channels are not damped", "[look-alikes]") {
    const Scene scene = scene_of(Scenario{});
    BayesOptions undamped;
    undamped.block_size = 32;
    const auto usual = BayesDetector(scene.cell).detect(scene.slot.received);
    CHECK(usual.score == BayesDetector(scene.cell, undamped).detect(scene.slot.received).score);
}
