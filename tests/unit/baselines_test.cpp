#include "support/scenes.hpp"

#include <grantfree/detect/any_detector.hpp>

using namespace support;

namespace {

/// State evolution for unit-norm pilots: τ ← σ² + (K/T) E|η(x + √τ w) − x|², per antenna. Each
/// row is 0, or else √T e^{jφ}(g + λε). η is written from the densities, with φ on a grid.
double evolved_noise(const Scenario& model, double activity, double lambda, double tau,
                     Random& random) {
    constexpr int draws = 6000;
    constexpr int phases = 48;
    const Index antennas = model.antennas;
    const auto length = static_cast<double>(model.pilot_length);
    const double spread = length * lambda * lambda;
    const auto density = [&](const Eigen::VectorXcd& offset, double variance) {
        return std::exp(-offset.squaredNorm() / variance) / std::pow(variance, antennas);
    };
    double error = 0;
    for (int n = 0; n < draws; ++n) {
        const bool is_active = n % 2 == 0;
        const Eigen::VectorXcd known =
            std::sqrt(length - spread) * random.complex_normal(antennas, 1);
        const Eigen::VectorXcd row =
            (is_active ? 1.0 : 0.0) *
            (known + std::sqrt(spread) * random.complex_normal(antennas, 1));
        const Eigen::VectorXcd seen = row + std::sqrt(tau) * random.complex_normal(antennas, 1);
        double total = (1 - activity) * density(seen, tau);
        Eigen::VectorXcd mean = Eigen::VectorXcd::Zero(antennas);
        for (int j = 0; j < phases; ++j) {
            const Eigen::VectorXcd centre = std::polar(1.0, 2 * detail::pi * j / phases) * known;
            const double weight = activity / phases * density(seen - centre, tau + spread);
            mean += weight * (centre + spread / (spread + tau) * (seen - centre));
            total += weight;
        }
        error += 2 * (is_active ? activity : 1 - activity) * (mean / total - row).squaredNorm();
    }
    return std::pow(10.0, -model.snr_db / 10) + static_cast<double>(model.devices) / length *
                                                    error / static_cast<double>(draws * antennas);
}

} // namespace

TEMPLATE_TEST_CASE("SOMP is least squares on the devices that it chooses", "[baselines]", float,
                   double) {
    const Scene scene = GENERATE(mixed_scene(60, 9, 20), mixed_scene(40, 9, 12, 2, {4, 5}));
    const Index length = scene.cell.pilot_length();
    for (const Index count : {Index{1}, Index{7}, length}) {
        SompDetector detector(scene.cell.cast<TestType>(), {count});
        const auto& result = detector.detect(received_as<TestType>(scene));
        CHECK(difference(result.gamma,
                         reference::simultaneous_omp(scene.cell, scene.slot.received, count)) <
              by_precision<TestType>(1e-4, 1e-10));
        CHECK(detector.decide(result).count() == count);
    }
    CHECK(SompDetector(scene.cell, {length + 5}).detect(scene.slot.received).sweeps == length);
    CHECK_REFUSED(SompDetector(scene.cell, {61}), "active_count");
}

TEMPLATE_TEST_CASE("CL-MP adds the device that raises the likelihood most", "[baselines]", float,
                   double) {
    const Scene scene = GENERATE(mixed_scene(14, 9, 4), mixed_scene(14, 9, 4, 2, {4, 5}));
    for (const Index count : {1, 6, 14}) {
        const auto result =
            ClmpDetector(scene.cell.cast<TestType>(), {count}).detect(received_as<TestType>(scene));
        CHECK(difference(result.gamma, reference::likelihood_pursuit(
                                           scene.cell, scene.slot.received, count)) < 1e-4);
        CHECK(result.sweeps == (result.score.array() > 0).count());
    }
    CHECK(ClmpDetector(scene.cell).detect(Eigen::MatrixXcd::Zero(4, 9)).sweeps == 0);
}

TEST_CASE("AMP's noise follows its state evolution", "[statistics]") {
    const double lambda = GENERATE(1.0, 0.6);
    constexpr double activity = 0.05;
    Scenario model = sized(6000, 4, 500, lambda, -15, activity);
    model.pilots = PilotKind::qpsk;
    model.impairments.active_devices = 300;
    const MonteCarlo<double> trials(model);
    const Cell<double> cell = trials.cell(0);
    const Eigen::MatrixXcd slots[] = {trials.slot(cell, 0, 0).received,
                                      trials.slot(cell, 0, 1).received,
                                      trials.slot(cell, 0, 2).received};
    Random random(2);
    const double first = std::pow(10.0, 1.5) + 6000 * activity;
    double tau = first;
    for (int sweeps = 1; sweeps <= 7; ++sweeps) {
        CAPTURE(lambda, sweeps, tau);
        AmpDetector detector(cell, {sweeps, 0, 1});
        double measured = 0;
        for (const Eigen::MatrixXcd& received : slots) {
            measured += detector.detect(received).effective_noise(0) / 3;
        }
        CAPTURE(measured);
        CHECK(std::abs(measured / tau - 1) < 0.1);
        tau = evolved_noise(model, activity, lambda, tau, random);
    }
    CHECK(tau < first / 3);
}

TEMPLATE_TEST_CASE("AMP uses partial CSI, at one point and at several", "[baselines]", float,
                   double) {
    const Scene scene = scene_of(sized(200, 32, 8, 0.3, 20, 0.1));
    const Cell<double>& one = scene.cell;
    const Cell<double> several(one.pilots(), one.known_channel(), 0.3, 0.01, {0.1, 1.0, {20, 12}});
    for (const Cell<double>& cell : {one, several}) {
        AmpDetector detector(cell.cast<TestType>());
        const auto& result = detector.detect(received_as<TestType>(scene));
        CHECK(result.status == Status::converged);
        CHECK((detector.decide(result) == scene.slot.active()).all());
        CHECK((result.gamma.template cast<Complex>() - scene.slot.gamma).cwiseAbs().maxCoeff() <
              0.5);
    }
    AmpDetector blind(one.without_csi().cast<TestType>());
    CHECK(
        (blind.decide(blind.detect(received_as<TestType>(scene))) != scene.slot.active()).count() >
        5);
}

TEST_CASE("AMP says when it diverges, and damping helps", "[baselines]") {
    const auto diverged = [](const Cell<double>& cell, double damping) {
        AmpOptions options;
        options.damping = damping;
        const auto batch = detect_batch(AmpDetector(cell, options), draw_slots(cell, 10));
        CHECK(batch.score.allFinite());
        return std::count(batch.status.begin(), batch.status.end(), Status::diverged);
    };
    const Cell<double> cell = scene_of(sized(300, 16, 30, 1, 20, 0.05)).cell;
    const auto with_mean = [&](double mean) { // which AMP's derivation rules out
        return Cell<double>((cell.pilots().array() + mean).matrix(), cell.known_channel(), 1.0,
                            0.01, {0.05});
    };
    CHECK(diverged(with_mean(0.3), 1) > diverged(with_mean(0.3), 0.3) + 3);
    CHECK(diverged(with_mean(3), 0.7) == 10);
    CHECK(diverged(cell, 0.7) == 0);
    CHECK_REFUSED(AmpDetector(cell, {0}), "max_sweeps");
    CHECK_REFUSED(AmpDetector(cell, {10, 0, 0}), "damping");
}

// Marata, Ollila and Alves, Fig. 2: gains from −15 to 0 dB, of which the detectors know the range.
TEST_CASE("The published miss rates of CL-MP and ML without CSI", "[statistics]") {
    Scenario model = sized(1000, 20, 64, 1, -7.5, 0.05);
    model.pilots = PilotKind::qpsk;
    model.power_spread_db = 7.5;
    model.impairments.active_devices = 50;
    const MonteCarlo<double> trials(model);
    const auto missed = [&](const char* name, Settings settings) {
        settings.emplace("active_count", 50);
        constexpr Index cells = 40;
        constexpr Index slots = 5;
        Index misses = 0;
        for (Index number = 0; number < cells; ++number) {
            AnyDetector<double> detector(trials.cell(number), name, settings);
            for (Index n = 0; n < slots; ++n) {
                const Slot<double> slot = trials.slot(detector.cell(), number, n);
                const ErrorCounts errors =
                    count_errors(detector.decide(detector.detect(slot.received)), slot.active());
                REQUIRE(errors.active == 50);
                REQUIRE(errors.false_alarms == errors.misses);
                misses += errors.misses;
            }
        }
        return static_cast<double>(misses) / (50 * cells * slots);
    };
    const double ml = missed("ml", {{"sweeps", 15}});
    const double clmp = missed("clmp", {});
    for (const double rate : {ml, clmp}) {
        CHECK(rate >= 0.06);
        CHECK(rate <= 0.075);
    }
    CHECK(missed("bayes", {{"power_range_db", 7.5}}) < std::min(ml, clmp));
}

TEST_CASE("The highest scores are active, and of equal ones the first", "[baselines]") {
    Eigen::MatrixXd scores(5, 2);
    scores << 3, 0, -1, 0, 7, 2, 3, 0, 4, 0;
    ActivityMask expected(5, 2);
    expected << true, true, false, true, true, true, false, false, true, false;
    CHECK((decide_highest(scores, 3) == expected).all());
    CHECK(decide_highest(scores, 5).all());
    CHECK_FALSE(decide_highest(scores.col(0), 0).any());
    CHECK_REFUSED(decide_highest(scores, 6), "count");
    scores(1, 1) = std::nan("");
    CHECK_REFUSED(decide_highest(scores, 2), "scores");
}

TEST_CASE("Zadoff-Chu pilots have their known correlations", "[baselines]") {
    Random random(1);
    const auto correlations = [&](Index length, Index devices) {
        const Eigen::MatrixXcd pilots = draw_pilots(length, devices, PilotKind::zadoff_chu, random);
        CHECK((pilots.array().abs() - 1).abs().maxCoeff() < 1e-14);
        return Eigen::MatrixXd(pilots.adjoint().lazyProduct(pilots).cwiseAbs() / length);
    };
    const Eigen::MatrixXd prime = correlations(11, 110);
    const auto expected = [](Index a, Index b) {
        return a == b ? 1 : a / 11 == b / 11 ? 0 : 1 / std::sqrt(11.0);
    };
    CHECK(difference(prime, Eigen::MatrixXd::NullaryExpr(110, 110, expected)) < 1e-12);
    CHECK(correlations(12, 12).isIdentity(1e-12));
    CHECK((correlations(10, 500) - Eigen::MatrixXd::Identity(500, 500)).maxCoeff() < 0.8);
}

TEST_CASE("Only CSI tells apart the devices that share a pilot", "[baselines]") {
    Scenario model = sized(100, 32, 10, 0.3, 10, 0.1);
    model.pilots = PilotKind::pool;
    const auto [cell, slot] = scene_of(model);
    const Eigen::MatrixXcd first = cell.pilots().leftCols(10);
    CHECK((first.adjoint().lazyProduct(first) / 10).isIdentity(1e-12));
    CHECK(cell.pilots().rightCols(90) == cell.pilots().leftCols(90));
    const auto errors = [&received = slot.received,
                         truth = slot.active()](const Cell<double>& known) {
        BayesDetector detector(known);
        return (detector.decide(detector.detect(received)) != truth).count();
    };
    CHECK(errors(cell) == 0);
    CHECK(errors(cell.without_csi()) > 4);
    const auto result = SompDetector(cell, {10}).detect(slot.received);
    CHECK((result.score.reshaped(10, 10).array() > 0).rowwise().count().maxCoeff() == 1);
}
