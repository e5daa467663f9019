#include "support/scenes.hpp"

using namespace support;

namespace {

template <class Detector, class Real>
void check_batch(Detector detector, const ComplexMatrix<Real>& slots, double tolerance) {
    const Index antennas = detector.cell().antennas();
    const auto batch = detect_batch(detector, slots);
    REQUIRE(batch.gamma.cols() * antennas == slots.cols());
    for (Index n = 0; n < batch.gamma.cols(); ++n) {
        const auto& alone =
            detector.detect(ComplexMatrix<Real>(slots.middleCols(n * antennas, antennas)));
        CHECK(difference(batch.gamma.col(n), alone.gamma) < tolerance);
        CHECK(difference(batch.score.col(n), alone.score) < 100 * tolerance);
        CHECK(std::abs(batch.findings.data()[n].misfit - alone.findings.misfit) <=
              100 * tolerance * (1 + alone.findings.misfit));
        CHECK(batch.sweeps[static_cast<std::size_t>(n)] == alone.sweeps);
        CHECK(batch.status[static_cast<std::size_t>(n)] == alone.status);
    }
}

} // namespace

TEMPLATE_TEST_CASE("A batch gives what its slots give one by one", "[batch]", float, double) {
    // In the last cell some slots are too ill-conditioned to share SIMD lanes, and some are not.
    const Scene scene =
        GENERATE(mixed_scene(70, 19, 7), mixed_scene(60, 4, 3), mixed_scene(4, 1, 1),
                 mixed_scene(20, 9, 6, 1, {4, 5}), scene_of(sized(20, 9, 4, 1)),
                 scene_of(sized(20, 9, 4, 0.3, by_precision<TestType>(30, 60))));
    const auto cell = scene.cell.cast<TestType>();
    const auto slots = draw_slots(cell, 29);
    const double tolerance = by_precision<TestType>(2e-3, 1e-8);
    check_batch(LinearDetector(cell), slots, tolerance);
    check_batch(MlDetector(cell), slots, tolerance);
    check_batch(MlDetector(cell, {Initializer::zero, 20, 0.05, Order::random}), slots, tolerance);
    check_batch(MlDetector(cell, {Initializer::mf, 0}), slots, tolerance);
    check_batch(BayesDetector(cell), slots, tolerance);
}

TEMPLATE_TEST_CASE("A batch stays accurate at the edges", "[batch]", float, double) {
    const double snr_db = GENERATE(-30.0, 20.0, 35.0, by_precision<TestType>(50, 80));
    const double lambda = GENERATE(0.0, 1e-8, 0.3, 0.999);
    CAPTURE(snr_db, lambda);
    const auto cell = scene_of(sized(12, 6, 4, lambda, snr_db)).cell.cast<TestType>();
    auto slots = draw_slots(cell, 16);
    slots.leftCols(6).setZero();
    check_batch(MlDetector(cell, {Initializer::lmmse, 20}), slots,
                by_precision<TestType>(1e-2, 1e-7));
}

TEST_CASE("A batch names the slot that is bad", "[batch]") {
    const MlDetector detector(mixed_scene(12, 5, 4).cell);
    auto slots = draw_slots(detector.cell(), 40);
    CHECK(detect_batch(detector, Eigen::MatrixXcd(4, 0)).gamma.cols() == 0);
    CHECK_REFUSED(detect_batch(detector, Eigen::MatrixXcd(slots.leftCols(7))), "multiple of 5");
    CHECK_REFUSED(detect_batch(detector, slots, -1), "threads");
    const Index antennas = 5;
    slots(1, 33 * antennas + 2) = slots(0, 21 * antennas) = std::nan("");
    CHECK_REFUSED(detect_batch(detector, slots, 3), "slot 21: received");
}
