#include "support/scenes.hpp"

using namespace support;

namespace {

BayesOptions in_blocks_of(Index size, int sweeps) {
    BayesOptions options;
    options.max_sweeps = sweeps;
    options.tolerance = 0;
    options.block_size = size;
    options.beams = false;
    return options;
}

/// Sizes that leave remainders in every tile, with one group, a few, and more than a pack.
Scene odd_scene(int number) {
    const std::vector<Scene> scenes{mixed_scene(37, 1, 1),
                                    mixed_scene(37, 19, 7),
                                    mixed_scene(21, 50, 23),
                                    mixed_scene(37, 19, 6, 1, {15, 4}),
                                    mixed_scene(21, 20, 39, 1, {9, 1, 10}),
                                    mixed_scene(37, 38, 9, 1, std::vector<Index>(19, 2))};
    return scenes.at(static_cast<std::size_t>(number));
}

} // namespace

TEMPLATE_TEST_CASE("Blocks of one are plain expectation propagation", "[bayes]", float, double) {
    const int number = GENERATE(0, 1, 2, 3, 4, 5);
    CAPTURE(number);
    const Scene scene = odd_scene(number);
    BayesDetector detector(scene.cell.cast<TestType>(), in_blocks_of(1, 3));
    CHECK(difference(detector.detect(received_as<TestType>(scene)).score,
                     reference::propagated_log_odds(scene.cell, scene.slot.received, 3, 1)) <
          by_precision<TestType>(5e-3, 1e-8));
}

TEST_CASE("The devices of a block see the same residual", "[bayes]") {
    const Index size = GENERATE(3, 20, 1000);
    const Scene scene = scene_of(sized(45, 6, 5, 0.5, -8, 0.3)); // nobody is sure to be silent
    const Eigen::VectorXd expected =
        reference::propagated_log_odds(scene.cell, scene.slot.received, 2, size);
    REQUIRE(expected.minCoeff() > -7);
    CHECK(difference(
              BayesDetector(scene.cell, in_blocks_of(size, 2)).detect(scene.slot.received).score,
              expected) < 1e-9);
    CHECK(difference(reference::propagated_log_odds(scene.cell, scene.slot.received, 2, 1),
                     expected) > 1e-2);
}

TEMPLATE_TEST_CASE("Blocks and silencing keep the fixed point", "[bayes]", float, double) {
    const Scene scene = scene_of(sized(150, 24, 8, 0.4, 15, 0.1), GENERATE(1U, 2U, 3U));
    const Eigen::ArrayXd exact =
        reference::propagated_log_odds(scene.cell, scene.slot.received, 15, 1);
    const auto result =
        BayesDetector(scene.cell.cast<TestType>()).detect(received_as<TestType>(scene));
    CHECK(result.status == Status::converged);
    CHECK(difference(result.score, exact.matrix()) < 0.05);
    CHECK(difference(result.probability, (1 + (-exact).exp()).inverse().matrix()) < 0.01);
}

TEST_CASE("A slot that oscillates is calmed", "[bayes]") {
    // Neighbours in the list have nearly the same channel, so those of a block overshoot together.
    Random random(1);
    const Eigen::MatrixXcd places = random.complex_normal(4, 32);
    Eigen::MatrixXcd channel = 0.3 * random.complex_normal(200, 32);
    for (Index k = 0; k < 200; ++k) {
        channel.row(k) += places.row(k / 50);
    }
    const Cell<double> cell(random.complex_normal(8, 200), channel, 0.02, 1e-3, {0.2});
    BayesOptions options;
    options.max_sweeps = 40;
    BayesDetector adaptive(cell, options);
    options.block_size = 16; // what the other starts with
    BayesDetector fixed(cell, options);
    int settled_adaptive = 0;
    int settled_fixed = 0;
    for (int n = 0; n < 50; ++n) {
        const Eigen::MatrixXcd received = draw_slot(cell, random).received;
        settled_adaptive += adaptive.detect(received).status == Status::converged ? 1 : 0;
        settled_fixed += fixed.detect(received).status == Status::converged ? 1 : 0;
    }
    CHECK(settled_fixed < 25);
    CHECK(settled_adaptive >= 45);
}

TEMPLATE_TEST_CASE("A few devices far above the noise are found", "[bayes]", float, double) {
    const double snr_db = GENERATE(30.0, 38.0, 60.0, by_precision<TestType>(100, 200));
    const double lambda = GENERATE(0.0, 0.3, 1.0);
    CAPTURE(snr_db, lambda);
    const auto cell = scene_of(sized(60, 32, 12, lambda, snr_db, 0.05)).cell.cast<TestType>();
    BayesDetector detector(cell);
    Random random(1);
    int wrong_slots = 0;
    for (int n = 0; n < 20; ++n) {
        const auto slot = draw_slot(cell, random);
        wrong_slots +=
            (decide(detector.detect(slot.received).score, 0) != slot.active()).any() ? 1 : 0;
    }
    // Without CSI a few percent of slots settle on a wrong set, at any precision and block size.
    CHECK(wrong_slots <= (lambda == 1 ? 1 : 0));
}

TEMPLATE_TEST_CASE("A slot far stronger than the cell explains gives finite results", "[bayes]",
                   float, double) {
    const Scene scene =
        mixed_scene(40, 9, 6, 1, GENERATE(std::vector<Index>{}, std::vector<Index>{4, 5}));
    const ComplexMatrix<TestType> received =
        received_as<TestType>(scene) * static_cast<TestType>(GENERATE(1e3, 1e10));
    const auto result = BayesDetector(scene.cell.cast<TestType>()).detect(received);
    CHECK((result.score.allFinite() && result.gamma.allFinite() && result.channel.allFinite()));
}

TEMPLATE_TEST_CASE("set_cell takes a cell of any other size and range", "[bayes]", float, double) {
    BayesDetector detector(odd_scene(0).cell.cast<TestType>());
    for (const Scene& scene :
         {odd_scene(5), scene_of(sized(20, 9, 8, 0.3, 80)), odd_scene(2), odd_scene(3)}) {
        const auto cell = scene.cell.cast<TestType>();
        detector.set_cell(cell);
        const auto fresh = BayesDetector(cell).detect(received_as<TestType>(scene));
        CHECK(detector.detect(received_as<TestType>(scene)).score == fresh.score);
        CHECK(detector.detect(received_as<TestType>(scene)).channel == fresh.channel);
    }
    CHECK_REFUSED(BayesDetector(detector.cell(), in_blocks_of(-1, 1)), "block_size");
}
