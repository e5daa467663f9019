#include "support/allocations.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

Scenario at_points(Scenario scenario, Index points) {
    scenario.geometry = Geometry{points};
    return scenario;
}

BayesOptions without_beams() {
    BayesOptions options;
    options.beams = false;
    return options;
}

/// A product of reflections.
Eigen::MatrixXcd unitary(Index size) {
    Random random(5);
    Eigen::MatrixXcd result = Eigen::MatrixXcd::Identity(size, size);
    for (Index i = 0; i < size; ++i) {
        const Eigen::VectorXcd normal = random.complex_normal(size, 1).normalized();
        const Eigen::VectorXcd image = result.lazyProduct(normal);
        result -= 2 * image.lazyProduct(normal.adjoint());
    }
    return result;
}

/// Misses at 0.1% false alarms.
double missed(const Cell<double>& cell, const BayesOptions& options, Index slots) {
    MonteCarlo<double> experiment([&](Random&) { return cell; }, {slots});
    experiment.add([&](const Cell<double>&) { return BayesDetector(cell, options); });
    return experiment.run()[0].miss_rate(0.001).value;
}

} // namespace

TEMPLATE_TEST_CASE("Eigenvectors diagonalise their matrix", "[beams]", float, double) {
    const Index size = GENERATE(1, 2, 21);
    const Eigen::VectorXd levels =
        Eigen::ArrayXd::LinSpaced(size, -8, 0).max(-6).exp(); // with ties
    const Eigen::MatrixXcd scaled = unitary(size) * levels.asDiagonal();
    const Eigen::MatrixXcd matrix = scaled.lazyProduct(unitary(size).adjoint());
    detail::SplitMatrix<TestType> rows(size, size);
    for (Index i = 0; i < matrix.size(); ++i) {
        rows.set(i % size, i / size, matrix(i));
    }
    Eigen::VectorXd values(size);
    detail::eigenvectors_in_rows(rows, size, values);
    const Eigen::MatrixXcd found =
        Eigen::MatrixXcd::NullaryExpr(size, size, [&](Index i, Index j) { return rows.get(i, j); });
    const double tolerance = by_precision<TestType>(1e-5, 1e-13);
    CHECK(difference(found.lazyProduct(matrix), values.asDiagonal() * found) < tolerance);
    CHECK(difference(found.lazyProduct(found.adjoint()), Eigen::MatrixXcd::Identity(size, size)) <
          tolerance);
    std::sort(values.begin(), values.end());
    CHECK(difference(values, levels) < tolerance);
}

TEST_CASE("White channels keep one group", "[beams]") {
    const Scenario scenario = GENERATE(sized(500, 64, 10), sized(8, 64, 4), sized(2, 2, 2),
                                       sized(300, 3, 8), at_points(sized(100, 24, 5), 3));
    for (std::uint64_t seed = 0; seed < 5; ++seed) {
        const auto [cell, slot] = scene_of(scenario, seed);
        CHECK(BayesDetector(cell).detect(slot.received).score ==
              BayesDetector(cell, without_beams()).detect(slot.received).score);
    }
}

TEST_CASE("Beams find the devices on correlated channels", "[statistics]") {
    const Scenario scenario = GENERATE(correlated(sized(500, 64, 10, 0.3, 20, 0.1), 0.9),
                                       correlated(sized(500, 33, 8, 0.05, 20, 0.1), 0.85),
                                       correlated(sized(500, 64, 10, 0.1, 20, 0.1), 0, 2));
    const Cell<double> cell = scene_of(scenario).cell;
    CAPTURE(scenario.antenna_correlation);
    CHECK(missed(cell, {}, 200) <= 0.002);
    if (scenario.antenna_correlation > 0) {
        CHECK(missed(cell, without_beams(), 200) > 0.5);
    }
}

TEST_CASE("Beams work at each point, with unequal gains and devices without CSI", "[statistics]") {
    Scenario scenario = correlated(sized(300, 48, 10, 0.1, 20, 0.1), 0.97);
    scenario.geometry = Geometry{3, 200, 30, 100, 2, 3};
    const Cell<double> drawn = scene_of(scenario).cell;
    Eigen::MatrixXcd channel = drawn.known_channel();
    Eigen::MatrixXd uncertainty = drawn.uncertainty();
    channel.topRows(20).setZero();
    uncertainty.topRows(20) = drawn.large_scale_gain().topRows(20).cwiseSqrt();
    const Cell<double> cell = drawn.with_csi(channel, uncertainty);
    CHECK(missed(cell, {}, 100) <= 0.002);
    CHECK(missed(cell, without_beams(), 100) > 0.05);
}

TEMPLATE_TEST_CASE("A rotation of the antennas only rotates the channel estimates", "[beams]",
                   float, double) {
    const auto [correlation, spread_deg] =
        GENERATE(std::pair(0.0, 0.0), std::pair(0.9, 0.0), std::pair(0.0, 3.0));
    const Scene scene =
        scene_of(correlated(sized(120, 21, 7, 0.2, 10, 0.1), correlation, spread_deg));
    const Eigen::MatrixXcd turn = unitary(21);
    const Scene turned{
        scene.cell.with_csi(Eigen::MatrixXcd(scene.cell.known_channel().lazyProduct(turn)),
                            scene.cell.uncertainty()),
        {scene.slot.received.lazyProduct(turn), {}, {}}};
    const auto before =
        BayesDetector(scene.cell.cast<TestType>()).detect(received_as<TestType>(scene));
    const auto after =
        BayesDetector(turned.cell.cast<TestType>()).detect(received_as<TestType>(turned));
    CHECK((decide(after.score, 0) == decide(before.score, 0)).all());
    CHECK(difference(after.score, before.score) < by_precision<TestType>(2e-2, 1e-7));
    const Eigen::MatrixXcd channel = before.channel.template cast<Complex>();
    CHECK(difference(after.channel, channel.lazyProduct(turn)) <
          by_precision<TestType>(1e-3, 1e-8));
}

TEST_CASE("Channel estimates from beams are as good as they claim", "[beams]") {
    const auto [cell, slot] = scene_of(correlated(sized(100, 64, 10, 0.3, 5, 0.08), 0.9));
    BayesDetector detector(cell);
    CHECK(count_allocations([&, &received = slot.received] { detector.detect(received); }) == 0);
    const auto& result = detector.detect(slot.received);
    const Eigen::VectorXd active = slot.active().cast<double>();
    const double claimed = result.channel_variance.col(0).dot(active);
    const double actual = (result.channel - slot.channel).rowwise().squaredNorm().dot(active) / 64;
    CHECK(relative_error(actual, claimed) < 0.2);
    CHECK(claimed < 0.6 * 0.09 * active.sum());
}

TEST_CASE("The width of a group can be set", "[beams]") {
    const auto [cell, slot] = scene_of(correlated(sized(60, 12, 6, 0.5), 0.6));
    BayesOptions options;
    options.block_size = 1;
    const auto score_at = [&, &cell = cell, &slot = slot](double width_db) {
        options.beam_width_db = width_db;
        return BayesDetector(cell, options).detect(slot.received).score;
    };
    CHECK(difference(score_at(0), score_at(6)) > 1e-2);
    const Eigen::VectorXd one_group = score_at(100);
    CHECK_REFUSED(score_at(-1), "beam_width_db");
    options.beams = false;
    CHECK(difference(score_at(0), one_group) < 1e-9);
}

TEST_CASE("set_cell keeps the beams only while they suit", "[beams]") {
    const auto [cell, slot] = scene_of(correlated(sized(120, 21, 7, 0.2, 10, 0.1), 0.9));
    const auto fresh = BayesDetector(cell).detect(slot.received);
    const Eigen::MatrixXcd& known = cell.known_channel();
    BayesDetector detector(cell.with_csi(Eigen::MatrixXcd(known.lazyProduct(unitary(21))), 0.2));
    detector.set_cell(cell);
    CHECK(detector.detect(slot.received).score == fresh.score);

    Random random(1);
    detector = BayesDetector(
        cell.with_csi(Eigen::MatrixXcd(known + 0.02 * random.complex_normal(120, 21)), 0.2));
    detector.set_cell(cell);
    CHECK(detector.detect(slot.received).score != fresh.score);
    CHECK(difference(detector.detect(slot.received).probability, fresh.probability) < 0.02);
}
