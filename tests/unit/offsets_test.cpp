#include "support/scenes.hpp"

using namespace support;

namespace {

/// Straight from the definitions.
Eigen::VectorXcd arriving(const Eigen::VectorXcd& pilot, double frequency, double delay) {
    Eigen::VectorXcd result = Eigen::VectorXcd::Zero(pilot.size());
    for (Index t = 0; t < pilot.size(); ++t) {
        for (Index u = 0; u < pilot.size(); ++u) {
            const double x = M_PI * (static_cast<double>(t - u) - delay);
            result(t) += (x == 0 ? 1 : std::sin(x) / x) * pilot(u);
        }
        result(t) *= std::polar(1.0, frequency * static_cast<double>(2 * t + 1 - pilot.size()) / 2);
    }
    return result;
}

/// A tiny cell in which each device has three signatures.
Scene with_signatures(Index devices, double snr_db, const std::vector<Index>& points,
                      std::uint64_t seed, double lambda = 0.5) {
    Random random(seed);
    CellOptions options{0.4, 1, points};
    for (int j = 0; j < 3; ++j) {
        options.offsets.signatures.push_back(random.complex_normal(4, devices));
    }
    const Eigen::MatrixXcd pilots = Eigen::MatrixXcd::Ones(4, devices);
    const Eigen::MatrixXcd known =
        std::sqrt(1 - lambda * lambda) * random.complex_normal(devices, 5);
    return scene_of(Cell<double>(pilots, known, lambda, std::pow(10, -snr_db / 10), options), seed);
}

/// The cell in which device k's pilot is its signature choice(k).
Cell<double> choosing(const Cell<double>& cell, const Eigen::VectorXd& choice) {
    CellOptions options = cell.options();
    Eigen::MatrixXcd pilots = cell.pilots();
    for (Index k = 0; k < cell.devices(); ++k) {
        pilots.col(k) = options.offsets.signatures.at(static_cast<std::size_t>(choice(k))).col(k);
    }
    options.offsets = {};
    return {pilots, cell.known_channel(), cell.uncertainty(), cell.noise_variance(), options};
}

Eigen::VectorXd enumerate_signatures(const Scene& scene) {
    const Index devices = scene.cell.devices();
    Eigen::VectorXd marginals = Eigen::VectorXd::Zero(devices);
    double total = 0;
    for (Index pattern = 0; pattern < Index{1} << (2 * devices); ++pattern) {
        Eigen::VectorXd choice = Eigen::VectorXd::Zero(devices);
        std::vector<Index> active;
        double weight = 1;
        for (Index k = 0; k < devices; ++k) {
            const Index state = (pattern >> (2 * k)) & 3; // 3 is silence
            weight *= state == 3 ? 0.6 : 0.4 / 3;
            choice(k) = static_cast<double>(state % 3);
            active.insert(active.end(), state == 3 ? 0 : 1, k);
        }
        weight *= reference::pattern_likelihood(choosing(scene.cell, choice), scene.slot.received,
                                                active);
        total += weight;
        for (const Index k : active) {
            marginals(k) += weight;
        }
    }
    return marginals / total;
}

} // namespace

TEMPLATE_TEST_CASE("Mixing over signatures matches enumeration", "[offsets]", float, double) {
    const Index devices = GENERATE(1, 3);
    const auto points = GENERATE(std::vector<Index>{}, std::vector<Index>{2, 3});
    double error = 0;
    double doubtful = 0;
    for (std::uint64_t seed = 0; seed < 15; ++seed) {
        const Scene scene = with_signatures(devices, -7, points, seed);
        const Eigen::ArrayXd exact = enumerate_signatures(scene);
        const auto result = BayesDetector(scene.cell.cast<TestType>()).detect(scene.slot.received);
        error += (result.probability.template cast<double>().array() - exact).abs().mean() / 15;
        doubtful += ((exact - 0.5).abs() < 0.45).cast<double>().mean() / 15;
    }
    CHECK(doubtful > 0.3);
    CHECK(error < (devices == 1 ? 1e-3 : 0.03));
}

TEST_CASE("ML takes the best signature, and its likelihood never falls", "[offsets]") {
    const auto points = GENERATE(std::vector<Index>{}, std::vector<Index>{2, 3});
    const double lambda = GENERATE(0.5, 1.0);
    const Scene scene = with_signatures(4, 5, points, GENERATE(1U, 2U, 3U), lambda);
    const auto likelihood = [&](const Eigen::VectorXd& choice, const Eigen::VectorXcd& gamma) {
        return reference::log_likelihood(choosing(scene.cell, choice), scene.slot.received, gamma);
    };
    double previous = -HUGE_VAL;
    for (int sweeps = 0; sweeps < 4; ++sweeps) {
        const auto result =
            MlDetector(scene.cell, {Initializer::zero, sweeps}).detect(scene.slot.received);
        const double now = likelihood(result.findings.signature, result.gamma);
        CHECK(now > previous - 1e-9);
        previous = now;
        // The last device's step is the best that brute force finds.
        Eigen::VectorXd choice = result.findings.signature;
        Eigen::VectorXcd gamma = result.gamma;
        double best = -HUGE_VAL;
        for (int j = 0; j < 3 && sweeps == 1; ++j) {
            choice(3) = j;
            const auto at = [&](Complex value) {
                gamma(3) = value;
                return likelihood(choice, gamma);
            };
            const auto over_phase = [&](long double amplitude) {
                const auto r = static_cast<double>(amplitude);
                const double mean = (at(r) + at(-r)) / 2;
                return mean + std::hypot(at(r) - mean, at({0, r}) - mean);
            };
            best = std::max(best, reference::search_maximum(over_phase, 1e-3, 1e2, 30).value);
        }
        CHECK((sweeps != 1 || std::abs(best - now) < 1e-7));
    }
}

TEST_CASE("A lone device's offsets are unbiased, at the Cramer-Rao bound", "[statistics]") {
    const bool of_delay = GENERATE(false, true);
    const double truth = GENERATE(-0.2, 0.037);
    const bool both = GENERATE(false, true);
    Random random(2);
    Offsets offsets;
    offsets.max_frequency = of_delay && !both ? 0 : 0.3;
    offsets.max_delay = of_delay || both ? 0.5 : 0;
    const Eigen::VectorXcd pilot = draw_pilots(10, 1, PilotKind::qpsk, random);
    const Cell<double> cell =
        Cell<double>(pilot, random.complex_normal(1, 32), 0, 1, {0.5}).with_offsets(offsets);
    const auto sent = [&](double offset, double other = 0) {
        return of_delay ? arriving(pilot, other, offset) : arriving(pilot, offset, other);
    };
    // The part of the slope that neither γ nor the other offset can mimic.
    Eigen::MatrixXcd slopes(10, 4);
    slopes << sent(truth), Complex(0, 1) * sent(truth), (sent(truth, 1e-6) - sent(truth)) / 1e-6,
        (sent(truth + 1e-6) - sent(truth)) / 1e-6;
    Eigen::MatrixXcd information = slopes.adjoint().lazyProduct(slopes).real();
    information(2, 2) += both ? 0 : 1e12;
    const double bound =
        reference::inverse(information)(3, 3).real() / (2 * cell.known_channel().squaredNorm());

    const auto check = [&](auto detector) {
        constexpr int trials = 400;
        Eigen::ArrayXd errors(trials);
        for (double& error : errors) {
            const Eigen::MatrixXcd received =
                random.phase() * sent(truth).lazyProduct(cell.known_channel()) +
                random.complex_normal(10, 32);
            const auto& found = detector.detect(received).findings;
            error = (of_delay ? found.delay(0) : found.frequency_offset(0)) - truth;
        }
        CAPTURE(of_delay, truth, both, std::sqrt(bound), errors.mean());
        CHECK(std::abs(errors.mean()) < 0.2 * std::sqrt(bound));
        CHECK(relative_error(errors.square().mean(), bound) < 0.25);
    };
    check(BayesDetector(cell));
    check(MlDetector(cell, {Initializer::zero, 1}));
}

TEST_CASE("Slots are drawn with offsets from continuous ranges", "[offsets]") {
    Random random(1);
    const Cell<double> plain(random.complex_normal(6, 1), Eigen::MatrixXcd::Ones(1, 1), 0, 1e-20,
                             {1});
    const Cell<double> known = plain.with_offsets({0.0, 0.4, 0.0, -0.7});
    const Slot<double> slot = draw_slot(known, random);
    CHECK(difference(slot.received, slot.gamma(0) * arriving(plain.pilots(), 0.4, -0.7)) < 1e-8);
    CHECK(difference(LinearDetector(known).detect(slot.received).gamma, slot.gamma) < 1e-8);

    const bool declared = GENERATE(false, true);
    SlotOptions options;
    options.impairments.frequency_offset = declared ? 0 : 0.3;
    Eigen::ArrayXd drawn(1000);
    for (double& frequency : drawn) {
        const Eigen::ArrayXcd turn =
            draw_slot(declared ? plain.with_offsets({0.3}) : plain, random, options)
                .received.array() /
            plain.pilots().array();
        frequency = std::arg(turn(1) / turn(0));
    }
    std::sort(drawn.begin(), drawn.end());
    CHECK((drawn - Eigen::ArrayXd::LinSpaced(1000, -0.3, 0.3)).abs().maxCoeff() < 0.03);
    CHECK((drawn.tail(999) - drawn.head(999)).maxCoeff() < 0.01);
}

TEST_CASE("Ranges that are too wide are refused", "[offsets]") {
    const Cell<double> cell = scene_of(sized(5, 4, 10)).cell;
    CHECK_REFUSED(cell.with_offsets({3.2}), "max_frequency");
    CHECK_REFUSED(cell.with_offsets({-0.1}), "max_frequency");
    CHECK_REFUSED(cell.with_offsets({0.0, 0.0, 2.0, 3.5}), "too wide for the pilot length");
    CHECK_REFUSED(cell.with_offsets({2.0, 0.0, 2.0}), "at most 1024 signatures");
    CHECK_REFUSED(cell.with_offsets({0.0, 0.0, 0.0, 0.0, {cell.known_channel()}}), "signatures");
    CHECK_REFUSED(BayesDetector(scene_of(sized(5, 4, 60)).cell.with_offsets({1.0})),
                  "at most 12 dimensions");
    const Scene scene = scene_of(cell);
    BayesDetector detector(cell);
    const Eigen::VectorXd before = detector.detect(scene.slot.received).score;
    CHECK_REFUSED(detector.set_cell(cell.with_offsets({3.1})), "too wide for the pilot length");
    CHECK(detector.detect(scene.slot.received).score == before);
    CHECK(BayesDetector(cell.with_offsets({})).detect(scene.slot.received).score == before);
}

TEST_CASE("Channel estimates follow each device's own signature", "[offsets]") {
    Eigen::VectorXd reach = Eigen::VectorXd::LinSpaced(60, 0, 0.3);
    const auto [cell, slot] =
        scene_of(scene_of(sized(60, 64, 10, 0.4, 5, 0.1)).cell.with_offsets({reach}));
    const auto result = BayesDetector(cell).detect(slot.received);
    const Eigen::VectorXd active = slot.active().cast<double>();
    const double claimed = result.channel_variance.col(0).dot(active);
    CHECK(relative_error((result.channel - slot.channel).rowwise().squaredNorm().dot(active) / 64,
                         claimed) < 0.2);
    CHECK(claimed < 0.5 * 0.16 * active.sum());
    CHECK((result.findings.frequency_offset.array().abs() <= reach.array()).all());
}

TEST_CASE("Devices with offsets are found", "[statistics]") {
    const auto [frequency, delay, correlation] =
        GENERATE(std::tuple(0.3, 0.0, 0.0), std::tuple(0.0, 0.5, 0.0), std::tuple(0.3, 0.5, 0.0),
                 std::tuple(0.3, 0.0, 0.8));
    Scenario scenario = correlated(sized(500, 64, 10, 0.3, 10, 0.1), correlation);
    scenario.impairments.frequency_offset = frequency;
    scenario.impairments.delay = delay;
    const Offsets offsets{frequency, 0.0, delay};
    MonteCarlo<double> experiment(scenario, {32, 16});
    experiment.add([](const Cell<double>& cell) { return BayesDetector(cell); });
    experiment.add(
        [&](const Cell<double>& cell) { return BayesDetector(cell.with_offsets(offsets)); });
    experiment.add([](const Cell<double>& cell) { return MlDetector(cell); });
    const bool with_ml = delay == 0 && correlation == 0;
    experiment.add([&](const Cell<double>& cell) {
        return MlDetector(cell.with_offsets(offsets), {Initializer::lmmse, with_ml ? 10 : 0});
    });
    const auto tallies = experiment.run();
    CHECK(tallies[0].miss_rate(0.001).value > 0.02);
    CHECK(tallies[1].miss_rate(0.001).value <= (correlation == 0 ? 0.001 : 0.005));
    CHECK((!with_ml || tallies[3].miss_rate(0.001).value < tallies[2].miss_rate(0.001).value / 4));
}
