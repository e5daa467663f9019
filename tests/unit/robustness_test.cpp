#include "support/allocations.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

struct HardCase {
    std::string name;
    Scene scene;
};

Scene with_gains_spread(const Scene& scene) {
    const Cell<double>& cell = scene.cell;
    const Eigen::VectorXd level =
        Eigen::VectorXd::LinSpaced(cell.devices(), 0, -3).unaryExpr([](double exponent) {
            return std::pow(10.0, exponent);
        });
    return scene_of(cell.with_csi(Eigen::MatrixXcd(level.asDiagonal() * cell.known_channel()),
                                  level.cwiseProduct(cell.uncertainty().col(0))));
}

Scene with_bad_pilots(const Scene& scene) {
    const Cell<double>& cell = scene.cell;
    Eigen::MatrixXcd pilots = cell.pilots();
    Eigen::MatrixXcd channel = cell.known_channel();
    pilots.col(1) = pilots.col(2) = pilots.col(0);
    channel.row(1) = channel.row(0);
    pilots.col(3).setZero();
    return scene_of(
        Cell<double>(pilots, channel, cell.uncertainty(), cell.noise_variance(), {0.4}));
}

/// A slot drawn at another activity than the cell assumes.
Scene with_true_activity(const Scene& scene, double activity) {
    const Cell<double>& cell = scene.cell;
    return {cell, scene_of(Cell<double>(cell.pilots(), cell.known_channel(), cell.uncertainty(),
                                        cell.noise_variance(), {activity}))
                      .slot};
}

std::vector<HardCase> hard_cases(double lambda, double snr_db, std::uint64_t seed) {
    const auto of_size = [&](Index devices, Index antennas, Index length, double activity = 0.2) {
        return scene_of(sized(devices, antennas, length, lambda, snr_db, activity), seed);
    };
    const Scene usual = of_size(12, 5, 4);
    Scene silent = usual;
    silent.slot.received.setZero();
    Scenario correlated = sized(40, 9, 4, lambda, snr_db);
    correlated.antenna_correlation = 0.99;
    Scene jammed = usual;
    jammed.slot.received.array() += 1e3;
    Scenario network = sized(10, 6, 3, lambda, snr_db - 20);
    network.geometry = Geometry{3, 300, 30};
    return {{"usual", usual},
            {"gains over 60 dB", with_gains_spread(of_size(12, 5, 4, 0.5))},
            {"none active", with_true_activity(usual, 0)},
            {"all active", with_true_activity(usual, 1)},
            {"K = 1", of_size(1, 5, 4, 0.9)},
            {"M = 1", of_size(12, 1, 4)},
            {"T = 1", of_size(12, 5, 1)},
            {"all sizes 1", of_size(1, 1, 1, 0.9)},
            {"T > K", of_size(3, 5, 8, 0.6)},
            {"long pilots", of_size(8, 3, 21, 0.4)},
            {"duplicate and zero pilots", with_bad_pilots(usual)},
            {"all-zero slot", silent},
            {"correlated", scene_of(correlated, seed)},
            {"offsets", scene_of(usual.cell.with_offsets({0.3, 0.1, 0.1}))},
            {"jammed", jammed},
            {"cell-free", scene_of(network, seed)}};
}

/// Detects a transformed scene, and checks that only γ changes, by `turn`.
template <class Real>
void check_invariance(const Scene& scene, const Cell<double>& other,
                      const Eigen::MatrixXcd& received, Complex turn) {
    for_each_detector<Real>([&](const std::string& name, const auto& make) {
        CAPTURE(name);
        const Detection<Real> before =
            make(scene.cell.cast<Real>()).detect(received_as<Real>(scene));
        const Detection<Real> after =
            make(other.cast<Real>())
                .detect(ComplexMatrix<Real>(received.cast<std::complex<Real>>()));
        const double tolerance = by_precision<Real>(2e-3, 1e-9);
        const bool has_phase = name != "NNLS" && name != "SOMP" && name != "CL-MP";
        const Complex factor = has_phase ? turn : 1;
        CHECK(difference(after.gamma.template cast<Complex>() / factor, before.gamma) < tolerance);
        CHECK(difference(after.score, before.score) < 10 * tolerance);
    });
}

} // namespace

TEMPLATE_TEST_CASE("Hard scenes give finite results, and ML climbs", "[robustness]", float,
                   double) {
    const double snr_db = GENERATE(-30.0, 0.0, 30.0, by_precision<TestType>(50, 80));
    const double lambda = GENERATE(0.0, 1e-8, 1e-3, 0.3, 1.0);
    const auto seed = static_cast<std::uint64_t>(GENERATE(100, 200, 300) + snr_db + 10 * lambda);
    for (const HardCase& hard : hard_cases(lambda, snr_db, seed)) {
        CAPTURE(snr_db, lambda, seed, hard.name);
        const auto cell = hard.scene.cell.cast<TestType>();
        const auto received = received_as<TestType>(hard.scene);
        for_each_detector<TestType>([&](const std::string& name, const auto& make) {
            CAPTURE(name);
            const Detection<TestType> result = make(cell).detect(received);
            CHECK((result.gamma.allFinite() && result.score.allFinite()));
            CHECK(std::isfinite(result.findings.misfit));
            result.findings.for_each(
                [](const char*, const auto& values, bool) { CHECK(values.allFinite()); });
        });
        bool finite = false;
        const std::string zf_refusal = refusal([&] {
            finite = MlDetector(cell, {Initializer::zf}).detect(received).score.allFinite();
        });
        CHECK((finite || contains(zf_refusal, "rank-deficient")));
        if (hard.name == "offsets") {
            continue; // the reference likelihood has no signatures; offsets_test.cpp covers it
        }
        for (const Initializer start : {Initializer::lmmse, Initializer::zero}) {
            CHECK(largest_fall(cell, received, {start, 3}) < by_precision<TestType>(1e-5, 1e-9));
        }
    }
}

TEMPLATE_TEST_CASE("A thousand sweeps do not drift", "[robustness]", float, double) {
    const double snr_db = GENERATE(20.0, by_precision<TestType>(50, 80));
    const Scene scene = scene_of(sized(6, 4, 3, 0.3, snr_db, 0.4));
    const auto cell = scene.cell.cast<TestType>();
    const auto received = received_as<TestType>(scene);
    CHECK(largest_fall(cell, received, {Initializer::lmmse, 1000}) <
          by_precision<TestType>(1e-5, 1e-9));
    CHECK(difference(BayesDetector(cell, {1000, 0}).detect(received).probability,
                     BayesDetector(cell, {50, 0}).detect(received).probability) < 1e-3);
    CHECK(NnlsDetector(cell, {1000, 0}).detect(received).score.allFinite());
}

TEMPLATE_TEST_CASE("Units, antenna order and a common phase do not matter", "[robustness]", float,
                   double) {
    const Scene scene = scene_of(sized(25, 9, 6));
    const auto& [cell, slot] = scene;
    SECTION("watts") {
        const double gain = 1e-7; // σ² = 1e-15
        const Cell<double> watts(cell.pilots(), Eigen::MatrixXcd(gain * cell.known_channel()),
                                 gain * cell.uncertainty(), gain * gain * cell.noise_variance(),
                                 cell.options());
        check_invariance<TestType>(scene, watts, gain * slot.received, 1);
    }
    SECTION("reordered antennas") {
        const Eigen::MatrixXcd channel = cell.known_channel().rowwise().reverse();
        check_invariance<TestType>(scene, cell.with_csi(channel, cell.uncertainty()),
                                   slot.received.rowwise().reverse(), 1);
    }
    SECTION("a common phase") {
        const Complex turn = std::polar(1.0, 2.0);
        check_invariance<TestType>(scene, cell, turn * slot.received, turn);
    }
}

TEMPLATE_TEST_CASE("A bad slot is refused, and the next one is detected", "[robustness]", float,
                   double) {
    const Scene scene = mixed_scene(12, 5, 4);
    const auto good = received_as<TestType>(scene);
    for_each_detector<TestType>([&](const std::string& name, const auto& make) {
        CAPTURE(name);
        auto detector = make(scene.cell.cast<TestType>());
        const Vector<TestType> expected = detector.detect(good).score;
        for (const double value : {std::nan(""), HUGE_VAL, 1e30}) {
            ComplexMatrix<TestType> bad = good;
            bad(2, 3) = static_cast<TestType>(value);
            CHECK_REFUSED(detector.detect(bad), "received: expected finite values");
        }
        CHECK_REFUSED(detector.detect(ComplexMatrix<TestType>(good.transpose())),
                      "received: expected 4 x 5");
        CHECK(detector.detect(good).score == expected);
    });
}

TEMPLATE_TEST_CASE("Copied and moved detectors outlive the original", "[robustness]", float,
                   double) {
    const Scene scene = mixed_scene(12, 5, 4);
    const auto received = received_as<TestType>(scene);
    for_each_detector<TestType>([&](const std::string& name, const auto& make) {
        CAPTURE(name);
        auto original = std::make_optional(make(scene.cell.cast<TestType>()));
        const Vector<TestType> expected = original->detect(received).score;
        auto copied = *original;
        auto assigned = make(mixed_scene(3, 2, 2).cell.cast<TestType>());
        assigned = *original;
        auto moved = std::move(*original);
        original.reset();
        CHECK(copied.detect(received).score == expected);
        CHECK(assigned.detect(received).score == expected);
        CHECK(moved.detect(received).score == expected);
    });
}

TEST_CASE("A slot may be a row-major map or an expression", "[robustness]") {
    const auto [cell, slot] = mixed_scene(12, 5, 4);
    LinearDetector detector(cell);
    const Eigen::VectorXcd expected = detector.detect(slot.received).gamma;
    using RowMajor = Eigen::Matrix<Complex, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
    const RowMajor by_rows = slot.received;
    CHECK(detector.detect(Eigen::Map<const RowMajor>(by_rows.data(), 4, 5)).gamma == expected);
    CHECK(difference(detector.detect(2 * slot.received).gamma, 2 * expected) < 1e-14);
}

TEST_CASE("A view reads any expression in place", "[robustness]") {
    const Eigen::MatrixXcd values = Random(1).complex_normal(37, 5);
    const Eigen::MatrixXf by_rows = values.real().transpose().cast<float>();
    Eigen::MatrixXcd read = Eigen::MatrixXcd::Zero(37, 3);
    CHECK(count_allocations([&] {
              detail::view_of(2 * by_rows.transpose())
                  .columns(1, 3)
                  .for_each(
                      [&](Index row, Index column, Complex value) { read(row, column) = value; });
          }) == 0);
    CHECK(difference(read, 2 * values.real().middleCols(1, 3)) < 1e-6);
    const Eigen::MatrixXcd identity = Eigen::MatrixXcd::Identity(5, 5);
    CHECK(detail::matrix_of<double>(detail::view_of(values * identity)) == values);
}
