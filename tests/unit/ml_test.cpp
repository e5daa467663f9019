#include "support/scenes.hpp"

using namespace support;

TEMPLATE_TEST_CASE("The likelihood never falls, from every start", "[ml]", float, double) {
    const auto start =
        GENERATE(Initializer::zero, Initializer::zf, Initializer::lmmse, Initializer::mf);
    const auto order = GENERATE(Order::cyclic, Order::random);
    const Index length = GENERATE(5, 22); // either side of where updates go in blocks
    const Scene scene =
        start == Initializer::zf ? scene_of(sized(25, 9, length)) : mixed_scene(25, 9, length);
    CHECK(largest_fall(scene.cell.cast<TestType>(), received_as<TestType>(scene),
                       {start, 2, 0, order}) < by_precision<TestType>(1e-8, 1e-14));
}

TEST_CASE("The caller's own start is used, and climbed from", "[ml]") {
    const Scene scene = mixed_scene(25, 9, 5);
    const auto& slot = scene.slot;
    const auto unswept =
        MlDetector(scene.cell, {Initializer::zero, 0}).detect_from(slot.received, slot.gamma);
    CHECK(difference(unswept.gamma, slot.gamma) < 1e-15);

    const double first = reference::log_likelihood(scene.cell, slot.received, slot.gamma);
    double previous = first;
    Index steps = 0;
    Observer<double> observer = [&](const MlStep<double>& step) {
        CHECK(step.sweep * scene.cell.devices() + step.device == steps++);
        const double now = reference::log_likelihood(scene.cell, slot.received, step.gamma);
        CHECK(now > previous - 1e-11);
        previous = now;
    };
    MlDetector detector(scene.cell);
    detector.detect_from(slot.received, slot.gamma, observer);
    CHECK(steps == 100);
    CHECK(previous > first + 1);

    CHECK_REFUSED(detector.detect_from(slot.received, Eigen::VectorXcd(slot.gamma.head(3))),
                  "start");
    CHECK_REFUSED(detector.detect_from(slot.received, Eigen::VectorXcd(slot.gamma * std::nan(""))),
                  "start");
    CHECK_REFUSED(detector.detect_from(slot.received, Eigen::VectorXcd(slot.gamma * 1e200)),
                  "start");
}

TEST_CASE("A converged estimate is stationary for the independent likelihood", "[ml]") {
    const auto [cell, slot] = GENERATE(mixed_scene(20, 12, 6), mixed_scene(20, 12, 23),
                                       mixed_scene(20, 12, 6, 1, {3, 4, 5}));
    const auto result = MlDetector(cell, {Initializer::lmmse, 5000, 1e-10}).detect(slot.received);
    REQUIRE(result.status == Status::converged);
    CHECK(result.sweeps < 5000);
    const double peak = reference::log_likelihood(cell, slot.received, result.gamma);
    for (Index k = 0; k < cell.devices(); ++k) {
        for (const Complex step : {Complex(1e-5, 0), Complex(0, 1e-5)}) {
            const Eigen::VectorXcd offset = step * Eigen::VectorXcd::Unit(cell.devices(), k);
            const double up = reference::log_likelihood(cell, slot.received, result.gamma + offset);
            const double down =
                reference::log_likelihood(cell, slot.received, result.gamma - offset);
            CHECK(std::abs(up - down) / 2e-5 < 1e-4);
            CHECK(std::max(up, down) < peak + 1e-11);
        }
    }
}

TEMPLATE_TEST_CASE("Without CSI, ML is the covariance-based detector", "[ml]", float, double) {
    // With more antennas than symbols the slot is compressed.
    const Scene scene = GENERATE(scene_of(sized(30, 4, 6)), scene_of(sized(30, 40, 6)),
                                 scene_of(sized(25, 50, 21)));
    const auto cell = scene.cell.without_csi();
    const auto result = MlDetector(cell.cast<TestType>()).detect(received_as<TestType>(scene));
    CHECK(difference(result.gamma.cwiseAbs2(),
                     reference::covariance_ml(cell, scene.slot.received, 4)) <
          by_precision<TestType>(2e-3, 1e-10));
    CHECK(result.gamma.imag().isZero(0));
}

TEMPLATE_TEST_CASE("With full CSI, ML converges to least squares", "[ml]", float, double) {
    const Scene scene = scene_of(sized(20, 10, 6, 0));
    const auto result = MlDetector(scene.cell.cast<TestType>(), {Initializer::zero, 300})
                            .detect(received_as<TestType>(scene));
    CHECK(result.status == Status::sweep_limit);
    CHECK(result.sweeps == 300);
    CHECK(difference(result.gamma,
                     reference::regularised_least_squares(scene.cell, scene.slot.received,
                                                          Eigen::VectorXd::Zero(20))) <
          by_precision<TestType>(1e-4, 1e-11));
}

TEMPLATE_TEST_CASE("Amplitudes and phases are recovered", "[ml]", float, double) {
    const Scene scene = scene_of(sized(60, 64, 10, 0.1, 30));
    const auto cell = scene.cell.cast<TestType>();
    REQUIRE(scene.slot.active().count() > 5);
    CHECK(difference(MlDetector(cell).detect(received_as<TestType>(scene)).gamma,
                     scene.slot.gamma) < 0.06);
    CHECK(difference(BayesDetector(cell).detect(received_as<TestType>(scene)).gamma,
                     scene.slot.gamma) < 0.06);
}

TEST_CASE("A random order visits each device once a sweep, and follows its seed", "[ml]") {
    const Scene scene = mixed_scene(25, 9, 5);
    const auto visits = [&](MlDetector<double>& detector) {
        std::vector<Index> devices;
        Observer<double> observer = [&](const MlStep<double>& step) {
            devices.push_back(step.device);
        };
        detector.detect(scene.slot.received, observer);
        return devices;
    };
    MlDetector detector(scene.cell, {Initializer::lmmse, 2, 0, Order::random, 5});
    MlDetector other(scene.cell, {Initializer::lmmse, 2, 0, Order::random, 6});
    auto order = visits(detector);
    CHECK(order == visits(detector));
    CHECK(order != visits(other));
    CHECK(!std::equal(order.begin(), order.begin() + 25, order.begin() + 25));
    std::sort(order.begin(), order.begin() + 25);
    CHECK(std::unique(order.begin(), order.begin() + 25) == order.begin() + 25);
}

TEST_CASE("Bad options are refused by name", "[ml]") {
    const auto cell = mixed_scene(5, 3, 2).cell;
    CHECK_REFUSED(MlDetector(cell, {Initializer::zero, -1}), "max_sweeps");
    CHECK_REFUSED(MlDetector(cell, {Initializer::zero, 1, -1}), "tolerance");
    CHECK_REFUSED(MlDetector(cell, {Initializer::zero, 1, 0, Order::cyclic, 0, -1}),
                  "strongest_points");
    CHECK_REFUSED(BayesDetector(cell, {0}), "max_sweeps");
    CHECK_REFUSED(BayesDetector(cell, {1, std::nan("")}), "tolerance");
    CHECK_REFUSED(BayesDetector(cell, {1, 0, 0}), "damping");
    CHECK_REFUSED(BayesDetector(cell, {1, 0, 1, -3}), "power_range_db");
    CHECK_REFUSED(BayesDetector(cell, {1, 0, 1, 3, -1}), "power_levels");
    CHECK_REFUSED(NnlsDetector(cell, {-1}), "max_sweeps");
}
