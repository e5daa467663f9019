#include "support/scenes.hpp"

using namespace support;

TEST_CASE("The misfit is near 1 with offsets, whichever of the declared ones are there",
          "[faults]") {
    Scenario scenario = sized(200, 32, 10, 0.3, 20, 0.15);
    scenario.impairments.frequency_offset = GENERATE(0.0, 0.3);
    scenario.impairments.delay = GENERATE(0.0, 0.5);
    Recording drawn = record(scenario, 1);
    BayesDetector detector(drawn.cell.with_offsets({0.3, 0.0, 0.5}));
    CHECK(std::abs(detector.detect(drawn.slots).findings.misfit - 1) < 0.15);
}

TEST_CASE("ML's misfit allows for any gain, as its model does", "[faults]") {
    const auto [cell, slot] = scene_of(sized(200, 64, 10, 0.3, 20, 0.1));
    const double stated = std::pow(10.0, GENERATE(-6, 0, 3, 6, 12) / 20.0);
    const auto misfit = [&, &known = cell, &received = slot.received](double of_uncertainty) {
        const Cell<double> told = known.with_csi(stated * known.known_channel(),
                                                 of_uncertainty * stated * known.uncertainty());
        return MlDetector(told).detect(received).findings.misfit;
    };
    CAPTURE(stated);
    CHECK(std::abs(misfit(1) - 1) < 0.25);
    CHECK(misfit(0.1) > 3);
}
