#include "support/allocations.hpp"
#include "support/scenes.hpp"

using namespace support;

TEMPLATE_TEST_CASE("No detector allocates for a slot, not even its first", "[allocation]", float,
                   double) {
    // Plain, blocked, factored by sample, cell-free, compressed, careful, in beams, and with
    // offsets.
    const Scene scene = GENERATE(
        mixed_scene(40, 9, 6), mixed_scene(40, 9, 40), mixed_scene(60, 4, 3),
        mixed_scene(20, 9, 6, 1, {4, 5}), scene_of(sized(20, 40, 4, 1)),
        scene_of(sized(20, 9, 8, 0.3, 100, 0.1)), scene_of(correlated(sized(40, 9, 6), 0.95)),
        scene_of(mixed_scene(20, 9, 6).cell.with_offsets({0.2, 0.0, 0.1})));
    auto received = received_as<TestType>(scene);
    received.array() += static_cast<TestType>(GENERATE(0, 30)); // an interferer
    for_each_detector<TestType>([&](const std::string& name, const auto& make) {
        CAPTURE(name);
        auto detector = make(scene.cell.cast<TestType>());
        auto copy = detector;
        CHECK(count_allocations([&] { detector.detect(received); }) == 0);
        CHECK(count_allocations([&] { copy.detect(received); }) == 0);
    });
    MlDetector shuffled(scene.cell.cast<TestType>(), {Initializer::zero, 40, 0, Order::random});
    const ComplexVector<TestType> start = scene.slot.gamma.cast<std::complex<TestType>>();
    CHECK(count_allocations([&] { shuffled.detect_from(received, start); }) == 0);
}

TEST_CASE("The allocation counter sees an allocation", "[allocation]") {
    std::vector<int> values;
    CHECK(count_allocations([&] { values.resize(100); }) == 1);
}

#ifdef GRANTFREE_WRAPS_MALLOC
TEST_CASE("The allocation counter sees Eigen allocate inside the library", "[allocation]") {
    const Cell<double> cell = mixed_scene(5, 4, 3).cell;
    Eigen::VectorXd snr;
    CHECK(count_allocations([&] { snr = cell.snr(); }) == 1);
}
#endif
