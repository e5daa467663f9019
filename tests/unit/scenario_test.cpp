#include "support/scenes.hpp"

using namespace support;

TEST_CASE("The generator gives the same numbers everywhere", "[simulate]") {
    // From an independent implementation of SplitMix64 and xoshiro256++. Stored checkpoints and
    // published seeds depend on this sequence.
    Random random(1, 2, 3);
    CHECK(random.bits() == 9304036699563142249U);
    CHECK(random.bits() == 15582823071773758008U);
}

TEST_CASE("Normal draws have the right moments", "[simulate]") {
    Random random(1);
    const Eigen::ArrayXcd values = random.complex_normal(100000, 1);
    CHECK(std::abs(values.mean()) < 0.01);
    CHECK(std::abs(values.square().mean()) < 0.015);
    CHECK(std::abs(values.abs2().mean() - 1) < 0.01);
    CHECK(std::abs(values.abs2().square().mean() - 2) < 0.05);
}

TEST_CASE("Pilots are of the kind asked for", "[simulate]") {
    Random random(1);
    const Eigen::ArrayXXcd qpsk = draw_pilots(10, 500, PilotKind::qpsk, random);
    CHECK((qpsk.square().square() + 1).abs().maxCoeff() < 1e-14);
    CHECK(std::abs(qpsk.mean()) + std::abs(qpsk.square().mean()) < 0.08);
    const Eigen::ArrayXXcd unit = draw_pilots(10, 500, PilotKind::unit_modulus, random);
    CHECK((unit.abs() - 1).abs().maxCoeff() < 1e-14);
    CHECK(std::abs(unit.mean()) + std::abs(unit.square().square().mean()) < 0.08);
}

TEST_CASE("A drawn slot follows the model", "[simulate]") {
    Scenario scenario = sized(2000, 50, 20, 0.5, 10, 0.25);
    scenario.uncertainty_spread = 0.2;
    Random random(1);
    const auto cell = draw_cell(scenario, random);
    CHECK(std::abs(cell.large_scale_gain().mean() - 1) < 0.01);
    CHECK(std::abs(cell.uncertainty().minCoeff() - 0.3) +
              std::abs(cell.uncertainty().maxCoeff() - 0.7) <
          0.01);

    Random again = random;
    const auto slot = draw_slot(cell, random, {10, true});
    CHECK(draw_slot(cell, again, {10, false}).received == slot.received);
    CHECK(std::abs(static_cast<double>(slot.active().count()) - 500) < 60);
    const Eigen::ArrayXd level_db = slot.active().select(10 * slot.gamma.array().abs2().log10(), 0);
    CHECK(level_db.abs().maxCoeff() <= 10);
    CHECK(relative_error(level_db.square().sum() / static_cast<double>(slot.active().count()),
                         100.0 / 3) < 0.12);
    CHECK(relative_error((slot.channel - cell.known_channel()).squaredNorm() / 50,
                         cell.uncertainty().squaredNorm()) < 0.02);
    const Eigen::MatrixXcd sent = cell.pilots() * slot.gamma.asDiagonal();
    CHECK(relative_error((slot.received - sent.lazyProduct(slot.channel)).squaredNorm() / 1000,
                         0.1) < 0.1);
}

TEST_CASE("Gains follow path loss in a wrapped square, and shadowing", "[simulate]") {
    Scenario scenario = sized(4000, 2, 1, 1);
    scenario.geometry = Geometry{2, 600, 20, 50, 3, 0};
    Random random(1);
    const Eigen::ArrayXXd gain = draw_cell(scenario, random).large_scale_gain();
    const Eigen::ArrayXXd ground_squared = (50 * gain.pow(-1.0 / 3)).square() - 20 * 20;
    // From any place, the wrapped square is centred on that place.
    CHECK(ground_squared.maxCoeff() < 2 * 300 * 300);
    CHECK(relative_error(ground_squared.mean(), 600.0 * 600 / 6) < 0.03);

    scenario.geometry = Geometry{2, 600, 20, 50, 0, 8};
    const Eigen::ArrayXXd shadow_db =
        10 * draw_cell(scenario, random).large_scale_gain().array().log10();
    CHECK(relative_error(std::sqrt(shadow_db.square().mean()), 8) < 0.03);

    scenario.antennas = 3;
    CHECK_REFUSED(draw_cell(scenario, random), "multiple of the 2 points");
    CHECK_REFUSED(draw_cell(sized(5, 2, 1, 1.5), random), "uncertainty");
    CHECK_REFUSED(draw_cell(sized(0, 2, 1), random), "devices");
}

TEST_CASE("Correlated channels have their model's covariance", "[simulate]") {
    Scenario scenario = sized(20000, 8, 1, 0);
    scenario.geometry = Geometry{2, 100, 10, 100, 0, 0};
    const auto covariance = [&](Index m, Index n) {
        Random random(1);
        const Eigen::MatrixXcd channel = draw_cell(scenario, random).known_channel();
        return channel.col(m).dot(channel.col(n)) / 20000.0;
    };
    scenario.antenna_correlation = 0.8;
    CHECK(std::abs(covariance(3, 3) - 1.0) < 0.03);
    CHECK(std::abs(covariance(5, 7) - 0.64) < 0.03);
    CHECK(std::abs(covariance(3, 4)) < 0.03); // different points

    scenario.angular_spread_deg = 10;
    CHECK_REFUSED(covariance(0, 0), "one of the two models");
    scenario.antenna_correlation = 0;
    double expected = 0;
    double mass = 0;
    for (int direction = -595; direction < 600; direction += 10) {
        for (int offset = -50; offset <= 50; ++offset) {
            const double weight = std::exp(-offset * offset / 200.0);
            const double angle = (direction / 10.0 + offset) * M_PI / 180;
            expected += weight * std::cos(2 * M_PI * std::sin(angle));
            mass += weight;
        }
    }
    CHECK(std::abs(covariance(1, 1) - 1.0) < 0.03);
    CHECK(std::abs(covariance(0, 2) - expected / mass) < 0.03);
}

TEST_CASE("One ray is a plane wave on the array", "[simulate]") {
    Scenario scenario = sized(5, 12, 4, 0);
    scenario.rays = 1;
    scenario.array_rows = 3;
    const Eigen::MatrixXcd known = scene_of(scenario).cell.known_channel();
    for (Index k = 0; k < known.rows(); ++k) {
        const Complex across = known(k, 1) / known(k, 0);
        const Complex up = known(k, 4) / known(k, 0);
        CHECK(std::abs(known(k, 11) - known(k, 0) * std::pow(across, 3) * up * up) < 1e-12);
        CHECK(relative_error(std::abs(known(k, 7)), 1) < 1e-12);
    }
    scenario.array_rows = 5;
    CHECK_REFUSED(scene_of(scenario), "divisor");
    scenario.rays = 0;
    CHECK_REFUSED(scene_of(scenario), "only with rays");
}

TEST_CASE("A noisy or shifted estimate has the error that it claims", "[simulate]") {
    Scenario scenario = planar();
    if (GENERATE(false, true)) {
        scenario.estimate_snr_db.reset();
        scenario.shift = 0.2;
    }
    Random random(3);
    const Deployment<double> drawn = draw_deployment(scenario, random);
    const Eigen::MatrixXcd& known = drawn.cell.known_channel();
    double error = 0;
    for (Index k = 0; k < known.rows(); ++k) {
        const auto truth = drawn.true_channel.row(k);
        error += truth.squaredNorm() + known.row(k).squaredNorm() -
                 2 * std::abs(truth.dot(known.row(k)));
    }
    CHECK(relative_error(error / 64, drawn.cell.uncertainty().squaredNorm()) < 0.03);
    CHECK(draw_slot(drawn, random, {0, true}).channel == drawn.true_channel);
}

TEST_CASE("A learner is shown none of the slots that it is scored on", "[simulate]") {
    MonteCarlo<double> experiment(sized(20, 4, 3), {8, 8, 1, 1});
    Eigen::MatrixXcd shown;
    const auto ml = [](const Cell<double>& cell) { return MlDetector(cell); };
    experiment.add(ml).add_learner(
        [&](const Cell<double>& cell, const Eigen::MatrixXcd& slots) {
            shown = slots;
            return ml(cell);
        },
        5);
    const auto tallies = experiment.run();
    CHECK(tallies[0].to_words() == tallies[1].to_words());
    REQUIRE(shown.cols() == 20);
    for (Index n = 0; n < 8; ++n) {
        const Complex sample = experiment.slot(experiment.cell(0), 0, n).received(0);
        CHECK_FALSE((shown.array() == sample).any());
    }
}
