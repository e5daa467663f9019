#include "support/scenes.hpp"

using namespace support;

TEMPLATE_TEST_CASE("The Bessel functions match their integrals", "[bayes]", float, double) {
    for (const double x : {0.0, 1e-9, 0.3, 2.0, 8.99, 9.0, 17.99, 18.0, 25.0, 700.0, 1e4}) {
        // The trapezoid rule converges geometrically on a periodic integrand.
        constexpr int steps = 2000;
        long double i0 = 0;
        long double i1 = 0;
        for (int step = 0; step < steps; ++step) {
            const long double cosine = std::cos(2 * EIGEN_PI * step / steps);
            i0 += std::exp(x * (cosine - 1)) / steps;
            i1 += std::exp(x * (cosine - 1)) * cosine / steps;
        }
        CAPTURE(x);
        const auto functions = detail::bessel<TestType>(detail::all_lanes<TestType>(x));
        const double tolerance = by_precision<TestType>(1e-6 * (1 + x), 2e-12);
        CHECK(std::abs(functions.log_i0[1] - x - std::log(i0)) < tolerance);
        CHECK(std::abs(functions.shortfall[1] / (1 - i1 / i0) - 1) <
              by_precision<TestType>(2e-5, 1e-11));
    }
}

TEST_CASE("For a single device the Bayesian detector is exact", "[bayes]") {
    const auto points = GENERATE(std::vector<Index>{}, std::vector<Index>{1, 2});
    Random random(4);
    const Cell<double> cell(random.complex_normal(2, 1), random.complex_normal(1, 3), 0.6, 6,
                            {0.4, 1, points});
    const Eigen::MatrixXcd received = draw_slot(cell, random).received;
    const auto odds = [&](double power) {
        const double p = reference::exact_posterior(
            Cell<double>(cell.pilots(), cell.known_channel(), 0.6, 6, {0.4, power, points}),
            received)(0);
        return p / (1 - p);
    };
    CHECK(std::abs(BayesDetector(cell).detect(received).log_odds()(0) - std::log(odds(1))) < 1e-8);
    const double over_range = (odds(std::pow(10, -0.2)) + odds(1) + odds(std::pow(10, 0.2))) / 3;
    CHECK(std::abs(BayesDetector(cell, {20, 0, 1, 2}).detect(received).score(0) -
                   std::log(over_range)) < 1e-8);
}

TEMPLATE_TEST_CASE("Probabilities are close to the enumerated posterior", "[bayes]", float,
                   double) {
    Scenario scenario = sized(4, 6, 3, 0.5, -6, 0.3);
    if (GENERATE(false, true)) {
        scenario.geometry = Geometry{3, 100, 40, 55, 2, 2};
    }
    double total = 0;
    double largest = 0;
    double doubtful = 0;
    constexpr std::uint64_t slots = 25;
    for (std::uint64_t seed = 0; seed < slots; ++seed) {
        const Scene scene = scene_of(scenario, seed);
        const Eigen::VectorXd exact = reference::exact_posterior(scene.cell, scene.slot.received);
        const auto result =
            BayesDetector(scene.cell.cast<TestType>()).detect(received_as<TestType>(scene));
        const Eigen::VectorXd error =
            (result.probability.template cast<double>() - exact).cwiseAbs();
        total += error.mean() / slots;
        largest = std::max(largest, error.maxCoeff());
        doubtful += static_cast<double>(((exact.array() - 0.5).abs() < 0.45).count()) / (4 * slots);
    }
    CAPTURE(total, largest, doubtful);
    CHECK(doubtful > 0.3); // or the comparison would be between zeros and ones
    CHECK(total < 0.02);
    CHECK(largest < 0.2);
}

namespace {

/// ln p(Y), summed over all patterns of activity and all signatures.
double enumerated_evidence(const Cell<double>& cell, const Eigen::MatrixXcd& received) {
    std::vector<Eigen::MatrixXcd> ways = cell.offsets().signatures;
    ways.resize(std::max<std::size_t>(ways.size(), 1), cell.pilots());
    const auto states = static_cast<Index>(ways.size()) + 1;
    CellOptions options = cell.options();
    options.offsets = {};
    double total = 0;
    for (int pattern = 0; pattern < std::pow(states, cell.devices()); ++pattern) {
        Eigen::MatrixXcd pilots = cell.pilots();
        std::vector<Index> active;
        double weight = 1;
        for (Index k = 0, rest = pattern; k < cell.devices(); ++k, rest /= states) {
            const double p = cell.activity()(k);
            weight *= rest % states == 0 ? 1 - p : p / static_cast<double>(ways.size());
            if (rest % states > 0) {
                active.push_back(k);
                pilots.col(k) = ways.data()[rest % states - 1].col(k);
            }
        }
        const Cell<double> sent(pilots, cell.known_channel(), cell.uncertainty(),
                                cell.noise_variance(), options);
        total += weight * reference::pattern_likelihood(sent, received, active);
    }
    return std::log(total) - static_cast<double>(received.size()) * std::log(M_PI);
}

} // namespace

TEMPLATE_TEST_CASE("The evidence is close to the enumerated one", "[bayes]", float, double) {
    const Index devices = GENERATE(1, 3);
    const auto points = GENERATE(std::vector<Index>{}, std::vector<Index>{2, 3});
    const bool has_signatures = GENERATE(false, true);
    const double activity = GENERATE(0.3, 1.0);
    CAPTURE(devices, points.size(), has_signatures, activity);
    double mean_error = 0;
    double mean_gain = 0;
    for (std::uint64_t seed = 0; seed < 10; ++seed) {
        Random random(seed);
        const Eigen::MatrixXcd pilots = random.complex_normal(4, devices);
        CellOptions options{activity, 2.0, points};
        if (has_signatures) {
            options.offsets.signatures = {pilots, random.complex_normal(4, devices)};
        }
        const Cell<double> cell(pilots, random.complex_normal(devices, 5), 0.5, 3, options);
        const Eigen::MatrixXcd received = draw_slot(cell, random).received;
        const double exact = enumerated_evidence(cell, received);
        const auto result = BayesDetector(cell.cast<TestType>(), {100, 1e-4}).detect(received);
        mean_error += std::abs(result.findings.evidence - exact) / 10;
        mean_gain += (exact + received.squaredNorm() / 3 + 20 * std::log(3 * M_PI)) / 10;
    }
    CHECK(mean_gain > 1.5); // over that of noise alone
    CHECK(mean_error < (devices == 1 ? by_precision<TestType>(1e-4, 1e-8) : 0.1));
}

TEST_CASE("Silencing and beams keep the evidence", "[bayes]") {
    const auto [cell, slot] =
        scene_of(correlated(sized(150, 24, 8, 0.3, 10, 0.1), GENERATE(0.0, 0.8)));
    BayesOptions sequential{100, 1e-6};
    sequential.block_size = 1;
    const double evidence = BayesDetector(cell).detect(slot.received).findings.evidence;
    CHECK(std::abs(BayesDetector(cell, sequential).detect(slot.received).findings.evidence -
                   evidence) < 0.1);
    const Cell<double> wrong = cell.with_csi(cell.known_channel().conjugate(), 0.3);
    CHECK(BayesDetector(wrong).detect(slot.received).findings.evidence < evidence - 100);
}

TEST_CASE("Devices given probability p are active at about that rate", "[statistics]") {
    constexpr Index bins = 5;
    Eigen::ArrayXd count = Eigen::ArrayXd::Zero(bins);
    Eigen::ArrayXd claimed = count;
    Eigen::ArrayXd active = count;
    Random random(5);
    const auto cell = draw_cell(sized(500, 32, 10, 0.5, 20, 0.1), random);
    BayesDetector detector(cell);
    for (int n = 0; n < 200; ++n) {
        const auto slot = draw_slot(cell, random);
        const auto& probability = detector.detect(slot.received).probability;
        for (Index k = 0; k < cell.devices(); ++k) {
            const Index bin = std::min(bins - 1, static_cast<Index>(probability(k) * bins));
            count(bin) += 1;
            claimed(bin) += probability(k);
            active(bin) += slot.gamma(k) != 0.0 ? 1 : 0;
        }
    }
    for (Index bin = 0; bin < bins; ++bin) {
        const double p = claimed(bin) / count(bin);
        CAPTURE(bin, count(bin), p, active(bin) / count(bin));
        CHECK(count(bin) > 50);
        CHECK(std::abs(active(bin) / count(bin) - p) < 3.5 * std::sqrt(p * (1 - p) / count(bin)));
    }
}

TEST_CASE("Channel estimates have the error variance that they claim", "[bayes]") {
    const auto [cell, slot] = scene_of(sized(100, 64, 10, 0.4, 5, 0.08));
    BayesDetector detector(cell);
    detector.detect(scene_of(cell, 9).slot.received); // nothing of an earlier slot may remain
    const auto& result = detector.detect(slot.received);
    CHECK(result.status == Status::converged);
    double actual = 0;
    double claimed = 0;
    for (Index k = 0; k < cell.devices(); ++k) {
        if (slot.gamma(k) == 0.0) {
            CHECK(result.channel.row(k) == cell.known_channel().row(k));
            CHECK(result.channel_variance(k, 0) == 0.4 * 0.4);
        } else {
            actual += (result.channel.row(k) - slot.channel.row(k)).squaredNorm() / 64;
            claimed += result.channel_variance(k, 0);
        }
    }
    CHECK(relative_error(actual, claimed) < 0.15);
    CHECK(claimed < 0.5 * 0.16 * static_cast<double>(slot.active().count()));
}

TEST_CASE("The activity rate is learnt from a slot", "[bayes]") {
    const auto [cell, slot] = scene_of(sized(300, 64, 10, 0.3, 20, 0.2));
    const Cell<double> misinformed(cell.pilots(), cell.known_channel(), 0.3, 0.01, {0.01});
    BayesOptions options;
    CHECK(relative_error(BayesDetector(misinformed, options).detect(slot.received).activity, 0.01) <
          1e-12);
    options.learn_activity = true;
    CHECK(relative_error(BayesDetector(misinformed, options).detect(slot.received).activity,
                         static_cast<double>(slot.active().count()) / 300) < 0.03);
}

TEST_CASE("Damping and order do not move the fixed point", "[bayes]") {
    const auto [cell, slot] = mixed_scene(30, 16, 8);
    const auto plain = BayesDetector(cell, {500, 1e-9}).detect(slot.received);
    const auto other =
        BayesDetector(cell, {500, 1e-9, 0.6, 0, 0, false, Order::random}).detect(slot.received);
    CHECK(other.status == Status::converged);
    CHECK(other.sweeps > plain.sweeps);
    CHECK(difference(other.score, plain.score) < 1e-6);
}

TEMPLATE_TEST_CASE("Overload and wrong priors give finite results", "[bayes]", float, double) {
    const Scene scene = scene_of(sized(200, 4, 3, 0.5, 40, 0.9));
    const double activity = GENERATE(0.0, 1e-6, 0.9, 1.0);
    const double power = GENERATE(1e-6, 1.0, 1e6);
    const Cell<TestType> cell(scene.cell.pilots(), scene.cell.known_channel(), 0.5, 1e-4,
                              {activity, power});
    const auto result = BayesDetector(cell).detect(received_as<TestType>(scene));
    CHECK(result.score.allFinite());
    CHECK(result.gamma.allFinite());
    CHECK(result.channel.allFinite());
    CHECK((result.channel_variance.array() >= 0).all());
    CHECK(((result.probability.array() >= 0) && (result.probability.array() <= 1)).all());
}

TEST_CASE("A few senders without CSI are found, however high the SNR", "[bayes]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(500, 64, 10, 1, GENERATE(20, 40), 0.006), random);
    BayesDetector detector(cell);
    SlotOptions options;
    options.impairments.active_devices = 3;
    Index errors = 0;
    for (int n = 0; n < 60; ++n) {
        const Slot<double> slot = draw_slot(cell, random, options);
        const auto counts =
            count_errors(detector.decide(detector.detect(slot.received)), slot.active());
        errors += counts.misses + counts.false_alarms;
    }
    CHECK(errors == 0);
}
