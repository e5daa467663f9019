#include "support/scenes.hpp"

using namespace support;

namespace {

struct Figure {
    Index antennas;
    double lambda;
    double snr_db;
    double false_alarm;
    double lmmse;
    double ml;
};

MonteCarlo<double> paper_experiment(Index antennas, double lambda, double snr_db, Index trials,
                                    double power_spread_db = 0) {
    Scenario scenario = sized(500, antennas, 10, lambda, snr_db, 0.1);
    scenario.power_spread_db = power_spread_db;
    return MonteCarlo<double>(scenario, {trials, 16});
}

LinearDetector<double> make_lmmse(const Cell<double>& cell) {
    return LinearDetector(cell);
}
MlDetector<double> make_ml(const Cell<double>& cell) {
    return MlDetector(cell);
}
auto bayes_with(const BayesOptions& options) {
    return [options](const Cell<double>& cell) { return BayesDetector(cell, options); };
}

} // namespace

TEST_CASE("Miss rates published by Callebaut et al. are reproduced", "[statistics]") {
    const auto figure =
        GENERATE(Figure{32, 0.3, 20, 0.01, 0.125, 0.101}, Figure{64, 0.7, 6.67, 0.01, 0.716, 0.181},
                 Figure{64, 0.3, -20, 0.1, 0.231, 0.353});
    auto experiment = paper_experiment(figure.antennas, figure.lambda, figure.snr_db, 160);
    const auto tallies = experiment.add(&make_lmmse).add(&make_ml).run();
    CHECK(relative_error(tallies[0].miss_rate(figure.false_alarm).value, figure.lmmse) < 0.15);
    CHECK(relative_error(tallies[1].miss_rate(figure.false_alarm).value, figure.ml) < 0.15);
}

TEST_CASE("LMMSE given the true channel reproduces its published miss rate", "[statistics]") {
    auto experiment = paper_experiment(32, 0.9, -20, 32);
    experiment.add([](const Cell<double>& cell) { return TrueChannelLmmse(cell); });
    CHECK(relative_error(experiment.run()[0].miss_rate(0.1).value, 0.449) < 0.15);
}

TEST_CASE("The Bayesian detector reaches the Bayes limit", "[statistics]") {
    // The limit was estimated by Gibbs sampling of the exact posterior.
    auto experiment = paper_experiment(64, 0.7, 20, 256);
    CHECK(relative_error(experiment.add(bayes_with({})).run()[0].miss_rate(0.001).value, 0.080) <
          0.15);
}

TEST_CASE("A declared power range halves ML's misses", "[statistics]") {
    auto experiment = paper_experiment(64, 0.5, 20, 64, 10);
    const auto tallies = experiment.add(&make_ml).add(bayes_with({20, 1e-2, 1, 10})).run();
    CHECK(tallies[1].miss_rate(0.01).value < tallies[0].miss_rate(0.01).value / 2);
}

TEST_CASE("A threshold calibrated for 1% gives about 1% on fresh slots", "[statistics]") {
    const auto cell = mixed_scene(60, 12, 6).cell;
    MlDetector detector(cell);
    const double threshold = calibrate_threshold(detector, 0.01);
    Random random(99);
    double alarms = 0;
    double silent = 0;
    for (int n = 0; n < 2000; ++n) {
        const auto slot = draw_slot(cell, random);
        const auto errors =
            count_errors(decide(detector.detect(slot.received).score, threshold), slot.active());
        alarms += static_cast<double>(errors.false_alarms);
        silent += static_cast<double>(errors.silent);
    }
    CHECK(alarms / silent > 0.008);
    CHECK(alarms / silent < 0.0125);
    CHECK_REFUSED(calibrate_threshold(detector, 1e-9), "lowest rate");
    CHECK_REFUSED(calibrate_threshold(detector, 1.0), "false_alarm");
}
