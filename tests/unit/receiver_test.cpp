#include "support/allocations.hpp"
#include "support/world.hpp"

using namespace support;

namespace {

Scenario small_cell() {
    return sized(100, 32, 8, 0.3, 10, 0.1);
}

void check_outcome(const Outcome& outcome) {
    CAPTURE(outcome.claimed, outcome.actual);
    CHECK(outcome.missed <= 0.002);
    CHECK(outcome.false_alarms <= 0.0005);
    CHECK(relative_error(outcome.claimed, outcome.actual) < 0.2);
}

/// A slot in which only device k sends, over this channel.
Eigen::MatrixXcd alone(const Cell<double>& cell, Index k, const Eigen::RowVectorXcd& channel,
                       Random& random) {
    return (random.phase() * cell.pilots().col(k)).lazyProduct(channel) +
           std::sqrt(cell.noise_variance()(0)) *
               random.complex_normal(cell.pilot_length(), cell.antennas());
}

} // namespace

TEST_CASE("Told nothing, the receiver learns drift, scatter and moves", "[long-tracking]") {
    const Dynamics dynamics =
        GENERATE(Dynamics{0.999}, Dynamics{0.997}, Dynamics{1, 0.5}, Dynamics{1, 0.2, 0.001});
    CAPTURE(dynamics.correlation, dynamics.scatter);
    World world(sized(500, 64, 10, 0.3, 10, 0.1), dynamics);
    TrackingReceiver receiver(world.cell());
    check_outcome(world.run(receiver, 1200));
    CHECK(std::abs(receiver.status().correlation - dynamics.correlation) < 0.001);
    CHECK(std::abs(std::pow(receiver.status().scatter, 2) - dynamics.scatter * dynamics.scatter) <
          0.02);
    CHECK(!receiver.status().is_losing_track());
}

TEST_CASE("The receiver can be left running", "[long-tracking]") {
    World world(sized(200, 32, 8, 0.3, 10, 0.1), {0.999, 0.2, 0.001});
    TrackingReceiver receiver(world.cell().cast<float>());
    check_outcome(world.run(receiver, 20000));
}

TEST_CASE("Tracking works in a network, on correlated channels, and through fades",
          "[long-tracking]") {
    Scenario scenario = small_cell();
    Dynamics dynamics{0.999, 0.2};
    BayesOptions options = robust();
    SECTION("cell-free") {
        scenario.geometry = Geometry{8, 300};
    }
    SECTION("correlated") {
        scenario.antenna_correlation = 0.9;
    }
    SECTION("fades") {
        dynamics.fade_rate = 0.07;
    }
    SECTION("a power range on a static channel") {
        scenario = sized(500, 64, 10, 0.3, 10, 0.1);
        dynamics = {1, 0, 0, 0, 3};
        options.power_range_db = 3;
    }
    World world(scenario, dynamics);
    TrackingReceiver receiver(world.cell(), options);
    const Outcome outcome = world.run(receiver, 1500);
    CAPTURE(outcome.claimed, outcome.actual);
    CHECK(outcome.missed <= 0.002);
    CHECK(outcome.false_alarms <= 0.0005);
    CHECK(relative_error(outcome.claimed, outcome.actual) < 0.3);
}

TEST_CASE("An overloaded receiver says that it is losing track", "[long-tracking]") {
    World world(sized(500, 16, 10, 0.3, 20, 0.1), {0.999});
    TrackingReceiver receiver(world.cell().cast<float>());
    const Outcome outcome = world.run(receiver, 200);
    CHECK(outcome.missed > 0.02);
    CHECK(receiver.status().is_losing_track());
}

TEST_CASE("A fade keeps the CSI, and a move replaces it", "[tracking]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(20, 32, 8, 0.1, 10, 0.1), random);
    const Eigen::RowVectorXcd old = cell.known_channel().row(3);
    const Eigen::RowVectorXcd other = random.complex_normal(1, 32);
    TrackingReceiver receiver(cell);
    const auto after = [&](const Eigen::RowVectorXcd& channel) {
        CHECK(receiver.detect(alone(cell, 3, channel, random)).score(3) > 10);
        return Eigen::RowVectorXcd(receiver.cell().known_channel().row(3));
    };
    CHECK(channel_correlation(after(other), old) > 0.999);
    CHECK(channel_correlation(after(old), old) > 0.99);
    after(other);
    CHECK(channel_correlation(after(other), other) > 0.98);
    CHECK(channel_correlation(after(old), old) > 0.99); // a long fade is forgiven too
}

TEST_CASE("A prior alone teaches nothing", "[tracking]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(20, 8, 4, 0.3, -25, 0.95), random);
    ChannelTracker tracker(cell, {1});
    BayesDetector detector(cell);
    for (int n = 0; n < 20; ++n) {
        const auto& result = detector.detect(draw_slot(cell, random).received);
        REQUIRE(result.score.maxCoeff() > 2);
        tracker.update(result);
    }
    CHECK(tracker.cell().known_channel() == cell.known_channel());
}

TEST_CASE("Devices may join and leave between detect and update", "[tracking]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(10, 16, 8, 0.3, 20, 0.1), random);
    ChannelTracker tracker(cell, {1});
    BayesDetector detector(cell);
    const Eigen::MatrixXcd channel = draw_slot(cell, random, {0, true}).channel;
    const auto& result = detector.detect(alone(cell, 2, channel.row(2), random) +
                                         alone(cell, 5, channel.row(5), random));
    tracker.leave(2);
    REQUIRE(tracker.join(random.complex_normal(8, 1), 1.0) == 2);
    REQUIRE(tracker.join(random.complex_normal(8, 1), 1.0) == 10);
    tracker.update(result);
    CHECK(tracker.cell().known_channel().row(2).isZero(0));
    CHECK(tracker.cell().uncertainty()(2, 0) > 0.999);
    CHECK(tracker.cell().uncertainty()(5, 0) < 0.25);
    CHECK_REFUSED(tracker.update(result), "detection.score");
}

TEST_CASE("A cell starts from outside estimates", "[tracking]") {
    World world(correlated(small_cell(), 0.8), {0.999});
    TrackingReceiver receiver(world.cell().without_csi());
    Random random(2);
    const auto estimate_of = [&](Index k) {
        return Eigen::RowVectorXcd(random.phase() *
                                   (world.channel(k) + 0.3 * random.complex_normal(1, 32)));
    };
    for (Index k = 0; k < 100; ++k) {
        receiver.add_estimate(k, estimate_of(k), 0.09);
        receiver.add_estimate(k, estimate_of(k).transpose(), 0.09);
    }
    const Eigen::ArrayXd gain = world.cell().large_scale_gain();
    CHECK(difference(receiver.cell().uncertainty().cwiseAbs2(),
                     (1 / (1 / gain + 2 / 0.09)).matrix()) < 1e-9);
    const Outcome outcome = world.run(receiver, 200);
    CHECK(outcome.missed <= 0.01);
    CHECK(relative_error(outcome.claimed, outcome.actual) < 0.2);

    const Eigen::RowVectorXcd elsewhere = random.complex_normal(1, 32);
    receiver.add_estimate(7, elsewhere, 0.01);
    CHECK(channel_correlation(receiver.cell().known_channel().row(7), elsewhere) > 0.999);
    CHECK_REFUSED(receiver.add_estimate(7, elsewhere.head(5), 0.01), "estimate");
    CHECK_REFUSED(receiver.add_estimate(7, 1e6 * elsewhere, 0.01), "units");
    CHECK_REFUSED(receiver.add_estimate(7, elsewhere, -1), "variance");
}

TEMPLATE_TEST_CASE("A receiver resumes exactly, and allocates nothing", "[tracking]", float,
                   double) {
    Scenario scenario =
        correlated(sized(40, 16, 6, 0.3, GENERATE(10, 60), 0.1), GENERATE(0.0, 0.9));
    World world(scenario, {0.99, 0.1, 0.01});
    const auto cell = world.cell().with_offsets({GENERATE(0.0, 0.05)}).template cast<TestType>();
    TrackingReceiver unbroken(cell);
    world.run(unbroken, 30);
    TrackingReceiver resumed(cell);
    ReceiverState state = unbroken.state();
    resumed.restore(state);
    for (int n = 0; n < 10; ++n) {
        const Eigen::MatrixXcd received = world.next_slot().received;
        const Vector<TestType> expected = unbroken.detect(received).score;
        const BayesDetection<TestType>* result = nullptr;
        CHECK(count_allocations([&] { result = &resumed.detect(received); }) == 0);
        CHECK(result->score == expected);
    }
    state["error"](0) = -1;
    CHECK_REFUSED(resumed.restore(state), "state");
    state["version"](0) = 3;
    CHECK_REFUSED(resumed.restore(state), "format version 3");
    CHECK(resumed.state() == unbroken.state());
}

TEST_CASE("The receiver detects with the cell that it reports", "[tracking]") {
    // Not both: their margin, the median device's power, dates from when the beams were chosen.
    BayesOptions options;
    options.interference = GENERATE(false, true);
    options.moved_probability = options.interference ? 0 : 0.05;
    World world(small_cell(), {0.99, 0.1});
    TrackingReceiver receiver(world.cell(), options);
    world.run(receiver, 20);
    receiver.leave(3);
    world.run(receiver, 20);
    const Cell<double> kept = receiver.cell();
    const double before = kept.known_channel().norm();
    const Eigen::MatrixXcd received = world.next_slot().received;
    const auto expected = BayesDetector(kept, options).detect(received);
    const auto& result = receiver.detect(received);
    CHECK(difference(result.score, expected.score) < 1e-6);
    CHECK(difference(result.channel, expected.channel) < 1e-6);
    CHECK(kept.known_channel().norm() == before);
}

TEST_CASE("Each device's frequency offset is tracked, and then helps", "[tracking]") {
    Random random(1);
    const Cell<double> plain = draw_cell(sized(40, 16, 10, 0.3, 0, 0.1), random);
    const Eigen::VectorXd truth = Eigen::VectorXd::LinSpaced(40, -0.28, 0.28);
    const Cell<double> actual = plain.with_offsets({0.0, truth});
    TrackingReceiver receiver(plain.with_offsets({0.3}), {}, {1, 2, std::nullopt, 0.3});
    for (int n = 0; n < 200; ++n) {
        receiver.detect(draw_slot(actual, random).received);
    }
    CHECK((receiver.frequency_offset() - truth).norm() / std::sqrt(40) < 0.015);
    const Eigen::MatrixXcd received = draw_slot(actual, random).received;
    const auto untold = BayesDetector(receiver.cell()).detect(received);
    const Eigen::VectorXd gain = receiver.detect(received).score - untold.score;
    CHECK(gain.dot(untold.probability) / untold.probability.sum() > 0.5);
}
