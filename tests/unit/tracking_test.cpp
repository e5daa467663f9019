#include "support/world.hpp"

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

namespace {

/// Misses of a stream on the pilots alone, behind radios that turn the antennas.
Index streamed_misses(TrackingReceiver<double>& tracker, World& world, Index slots,
                      const Eigen::VectorXcd& turns) {
    std::vector<ActivityMask> truth(static_cast<std::size_t>(slots));
    const auto next = [&](StreamSlot<double>& slot) {
        if (slot.index() < slots) {
            const Slot<double> drawn = world.next_slot();
            truth.data()[slot.index()] = drawn.active();
            slot.set(drawn.received * turns.asDiagonal());
        }
        return slot.index() < slots;
    };
    Index misses = 0;
    Stream(tracker, 2).run(next, [&](const StreamSlot<double>& slot) {
        misses += count_errors(tracker.decide(slot.detection()), truth.data()[slot.index()]).misses;
    });
    return misses;
}

TrackingReceiver<double> sharing_csi(const World& world, Index together) {
    TrackerOptions options;
    options.together = together;
    return TrackingReceiver<double>(world.cell(), robust_options(), options);
}

} // namespace

TEST_CASE("Slots that share their CSI still follow the drift, and a restart", "[tracking]") {
    const Eigen::VectorXcd still = Eigen::VectorXcd::Ones(32);
    const auto misses_at_restarts = [&](Index together) {
        World world(sized(100, 32, 8, 0.3, 10, 0.15), {0.999});
        auto tracker = sharing_csi(world, together);
        streamed_misses(tracker, world, 400, still);
        Random random(2);
        Vector<Index> misses(7);
        for (Index& each : misses) {
            const Outcome tracked = world.run(tracker, 1);
            CHECK(relative_error(tracked.claimed, tracked.actual) < 0.1);
            CHECK(relative_error(1 - tracker.status().correlation, 0.001) < 0.3);
            CHECK(tracker.restarts() == 0);
            const Eigen::VectorXcd turns = still.unaryExpr([&](auto) { return random.phase(); });
            auto restarted = sharing_csi(world, together);
            restarted.restore(tracker.state());
            World after = world;
            each = streamed_misses(restarted, after, 40, turns);
            CHECK(restarted.restarts() == 1);
        }
        return misses;
    };
    // Whether a restart's first slot shows it is a close call. One time in ten that goes the other
    // way, for or against the group, so the median is compared.
    const Vector<Index> more = misses_at_restarts(8) - misses_at_restarts(1);
    CAPTURE(more.transpose());
    CHECK((more.array() <= 2).count() > more.size() / 2);
}

TEST_CASE("Large groups of slots learn the scatter without overshooting", "[tracking]") {
    World world(sized(150, 32, 6, 0.3, 10, 0.1), {1, 0.5});
    auto tracker = sharing_csi(world, 64);
    streamed_misses(tracker, world, 640, Eigen::VectorXcd::Ones(32));
    for (int group = 0; group < 4; ++group) {
        streamed_misses(tracker, world, 64, Eigen::VectorXcd::Ones(32));
        CHECK(relative_error(tracker.status().scatter, 0.5) < 0.1);
    }
}
