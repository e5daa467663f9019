// 20 access points of 4 antennas detect 400 devices together, with and without CSI.
#include <grantfree/grantfree.hpp>

#include <cstdio>

int main() {
    using namespace grantfree;
    Scenario scenario;
    scenario.devices = 400;
    scenario.antennas = 80;
    scenario.pilot_length = 8;
    scenario.uncertainty = 0.5; // λ² is a quarter of each link's gain

    scenario.geometry = Geometry{20};

    // With your own data, give Cell a K x points uncertainty, a noise variance for each point, and
    // CellOptions::antennas_per_point. The detectors are the single-cell ones.
    MlOptions options;
    options.max_sweeps = 30; // gains that differ so much slow ML down
    MlOptions baseline = options;
    baseline.strongest_points = 3;

    MonteCarlo<double> experiment(scenario, {64});
    experiment.add([&](const auto& cell) { return MlDetector(cell.without_csi(), baseline); });
    experiment.add([&](const auto& cell) { return MlDetector(cell, options); });
    experiment.add([](const auto& cell) { return BayesDetector(cell); });
    const std::vector<Tally> tallies = experiment.run();

    std::printf("Missed at 1%% false alarms: %.3f without CSI, %.3f by ML, %.3f by Bayes\n",
                tallies[0].miss_rate(0.01).value, tallies[1].miss_rate(0.01).value,
                tallies[2].miss_rate(0.01).value);
}
