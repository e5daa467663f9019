#include "support/scenes.hpp"

using namespace support;

namespace {

/// Per antenna, after the best common phase.
double squared_error(const Eigen::RowVectorXcd& known, const Eigen::RowVectorXcd& truth) {
    return (known.squaredNorm() + truth.squaredNorm() - 2 * std::abs(known.dot(truth))) /
           static_cast<double>(known.size());
}

} // namespace

TEST_CASE("CSI from a history predicts the next channel's error", "[tracking]") {
    const Index count = GENERATE(2, 10);
    Random random(1);
    double claimed = 0;
    double actual = 0;
    constexpr int devices = 300;
    for (int device = 0; device < devices; ++device) {
        const Eigen::RowVectorXcd mean = random.complex_normal(1, 32);
        Eigen::MatrixXcd history = 0.3 * random.complex_normal(count, 32);
        for (Index n = 0; n < count; ++n) {
            history.row(n) = random.phase() * (history.row(n) + mean);
        }
        const auto csi = partial_csi_from_history(history);
        claimed += csi.uncertainty * csi.uncertainty / devices;
        actual +=
            squared_error(csi.known_channel, mean + 0.3 * random.complex_normal(1, 32)) / devices;
    }
    CHECK(relative_error(claimed, 0.09 * (1 + 1.0 / static_cast<double>(count))) < 0.03);
    CHECK(relative_error(claimed, actual) < 0.05);
    CHECK_REFUSED(partial_csi_from_history(random.complex_normal(1, 4)), "history");
}

TEST_CASE("Ageing follows the Kalman prediction", "[tracking]") {
    const auto cell = mixed_scene(6, 4, 3, 1, {1, 3}).cell;
    ChannelTracker tracker(cell, {0.9, 2, 2.0});
    tracker.age();
    tracker.age(2);
    const double a = 0.9 * 0.9 * 0.9;
    CHECK(difference(tracker.cell().known_channel(), a * cell.known_channel()) < 1e-14);
    CHECK(difference(tracker.cell().uncertainty().cwiseAbs2(),
                     (a * a * cell.uncertainty().array().square() + (1 - a * a) * 2).matrix()) <
          1e-14);
    CHECK_REFUSED(ChannelTracker(cell, {1.5}), "correlation");
    CHECK_REFUSED(ChannelTracker(cell, {0.9, 2, -1.0}), "gain");
    CHECK_REFUSED(tracker.update(BayesDetection<double>{}), "detection.score");
}

TEMPLATE_TEST_CASE("A tracked receiver follows drifting channels", "[tracking]", float, double) {
    constexpr double a = 0.997;
    Random random(2);
    const auto first = draw_cell<TestType>(sized(100, 32, 6, 0.3, 20, 0.1), random);
    Eigen::MatrixXcd channel = draw_slot(first, random, {0, true}).channel.template cast<Complex>();
    ChannelTracker tracker(first, {a});
    BayesDetector detector(first);
    Tally tally;
    for (Index n = 0; n < 400; ++n) {
        const auto slot = draw_slot_over(first, channel, random);
        detector.set_cell(tracker.cell());
        const auto& result = detector.detect(slot.received);
        tracker.update(result);
        tally.add(n, result.score, result.gamma, slot.gamma);
        channel = a * channel + std::sqrt(1 - a * a) * random.complex_normal(100, 32);
    }
    const auto last = tracker.cell().template cast<double>();
    double actual = 0;
    for (Index k = 0; k < 100; ++k) {
        actual += squared_error(last.known_channel().row(k), channel.row(k));
    }
    CHECK(tally.miss_rate(0.001).value < 0.001);
    CHECK(relative_error(last.uncertainty().norm(), std::sqrt(actual)) < 0.1);
    CHECK(std::sqrt(actual / 100) < 0.45); // ageing alone would give 0.96
}

TEST_CASE("A device joins without CSI, is learnt, and leaves", "[tracking]") {
    Random random(3);
    const auto first = draw_cell(sized(20, 32, 8, 0.2, 20, 0.1), random);
    ChannelTracker tracker(first, {1});
    const Eigen::VectorXcd pilot = random.complex_normal(8, 1);
    REQUIRE(tracker.join(pilot, 1.0, 0.5) == 20);
    CHECK(tracker.cell().known_channel().row(20).isZero(0));
    const Cell<double> truth = tracker.cell();
    const Eigen::MatrixXcd channel = draw_slot(truth, random, {0, true}).channel;
    BayesDetector detector(first);
    for (int n = 0; n < 20; ++n) {
        detector.set_cell(tracker.cell());
        tracker.update(detector.detect(draw_slot_over(truth, channel, random).received));
    }
    CHECK(tracker.cell().uncertainty()(20, 0) < 0.05);
    CHECK(channel_correlation(tracker.cell().known_channel().row(20), channel.row(20)) > 0.99);

    tracker.leave(4);
    CHECK(!tracker.is_present(4));
    detector.set_cell(tracker.cell());
    const Eigen::MatrixXcd only_four = first.pilots().col(4).lazyProduct(channel.row(4));
    CHECK(detector.detect(only_four).probability(4) == 0);
    CHECK_REFUSED(tracker.leave(4), "has left");
    CHECK_REFUSED(tracker.leave(21), "device");
    CHECK_REFUSED(tracker.join(pilot, 1.0, 2.0), "activity");
    CHECK(!tracker.is_present(4));
    CHECK(tracker.join(pilot, 1.0) == 4);
    CHECK(tracker.cell().devices() == 21);
}
