#include "support/scenes.hpp"

using namespace support;

namespace {

Cell<double> split(const Cell<double>& cell, const std::vector<Index>& antennas_per_point) {
    return {cell.pilots(),
            cell.known_channel(),
            cell.uncertainty(),
            cell.noise_variance(),
            {cell.activity(), cell.power(), antennas_per_point}};
}

/// The best likelihood along device k's amplitude and phase, by search. At a fixed amplitude the
/// likelihood is a + Re(b·e^{jφ}), so three phases give its maximum.
reference::Search search_device(const Scene& scene, Eigen::VectorXcd gamma, Index k) {
    const auto at = [&](Complex value) {
        gamma(k) = value;
        return reference::log_likelihood(scene.cell, scene.slot.received, gamma);
    };
    return reference::search_maximum(
        [&](long double amplitude) {
            const auto r = static_cast<double>(amplitude);
            const double east = at(r);
            const double mean = (east + at(-r)) / 2;
            return mean + std::hypot(east - mean, at({0, r}) - mean);
        },
        1e-4, 1e3, 100);
}

/// Points that disagree: each hears a slot of its own, at a very different level.
Scene conflicting_scene(std::uint64_t seed) {
    Random random(seed);
    const Eigen::MatrixXcd pilots = random.complex_normal(2, 2);
    Eigen::MatrixXcd channel = random.complex_normal(2, 6) * (seed % 2 == 0 ? 1 : 0);
    Eigen::MatrixXcd received = random.complex_normal(2, 6);
    Eigen::MatrixXd uncertainty(2, 3);
    for (Index i = 0; i < 3; ++i) {
        const double level = std::pow(10.0, 1.5 * static_cast<double>(i - 1));
        uncertainty.col(i).setConstant(level);
        channel.middleCols(2 * i, 2) *= level * random.uniform();
        received.middleCols(2 * i, 2) *=
            1 + (8.0 - 3.0 * static_cast<double>(i)) * random.uniform();
    }
    return {Cell<double>(pilots, channel, uncertainty, 1, {0.1, 1, {2, 2, 2}}), {received, {}, {}}};
}

} // namespace

TEMPLATE_TEST_CASE("One point, or one array split up, is the single cell", "[cell-free]", float,
                   double) {
    const Scene scene = mixed_scene(30, 12, 6);
    const auto received = received_as<TestType>(scene);
    const auto whole = scene.cell.cast<TestType>();
    const auto ml = MlDetector(whole).detect(received);
    const auto one_point = split(scene.cell, {12}).cast<TestType>();
    CHECK(MlDetector(one_point).detect(received).gamma == ml.gamma);
    CHECK(BayesDetector(one_point).detect(received).score ==
          BayesDetector(whole).detect(received).score);

    const auto parts = MlDetector(split(scene.cell, {1, 7, 4}).cast<TestType>()).detect(received);
    CHECK(difference(parts.gamma, ml.gamma) < by_precision<TestType>(1e-3, 1e-9));
    CHECK(difference(parts.score, ml.score) < by_precision<TestType>(1e-2, 1e-8));
}

TEST_CASE("The ML step finds the best of several maxima", "[cell-free]") {
    int with_several = 0;
    for (std::uint64_t seed = 0; seed < 30; ++seed) {
        const Scene scene = conflicting_scene(seed);
        Observer<double> observer = [&](const MlStep<double>& step) {
            const auto search = search_device(scene, step.gamma, step.device);
            with_several += search.local_maxima > 1 ? 1 : 0;
            CAPTURE(seed, search.best, step.gamma(step.device));
            CHECK(reference::log_likelihood(scene.cell, scene.slot.received, step.gamma) >
                  search.value - 1e-8);
        };
        MlDetector(scene.cell, {Initializer::zero, 1}).detect(scene.slot.received, observer);
    }
    CHECK(with_several >= 10);
}

TEMPLATE_TEST_CASE("The network's likelihood never falls", "[cell-free]", float, double) {
    Scenario scenario = sized(20, 12, 4, GENERATE(0.0, 0.5, 1.0), 20);
    scenario.geometry = Geometry{4, 400};
    const Scene scene = scene_of(scenario);
    CHECK(largest_fall(scene.cell.cast<TestType>(), received_as<TestType>(scene), {}) <
          by_precision<TestType>(1e-7, 1e-12));
}

TEST_CASE("With one strongest point, the others have no say", "[cell-free]") {
    // Every device is strongest at the second point, so the result is that point's alone.
    const auto [near, slot] = mixed_scene(20, 8, 5);
    Random random(1);
    Eigen::MatrixXcd channel(20, 11);
    channel << 0.01 * random.complex_normal(20, 3), near.known_channel();
    Eigen::MatrixXd uncertainty(20, 2);
    uncertainty << Eigen::VectorXd::Constant(20, 0.01), near.uncertainty();
    Eigen::MatrixXcd received(5, 11);
    received << random.complex_normal(5, 3), slot.received;
    const Cell<double> network(near.pilots(), channel, uncertainty, near.noise_variance(),
                               {near.activity(), near.power(), {3, 8}});

    MlOptions ml{Initializer::zero};
    const auto alone = MlDetector(near, ml).detect(slot.received);
    CHECK(difference(MlDetector(network, ml).detect(received).gamma, alone.gamma) > 1e-4);
    ml.strongest_points = 1;
    CHECK(difference(MlDetector(network, ml).detect(received).gamma, alone.gamma) < 1e-12);

    BayesOptions bayes{8, 0};
    bayes.strongest_points = 1;
    CHECK(difference(BayesDetector(network, bayes).detect(received).score,
                     BayesDetector(near, bayes).detect(slot.received).score) < 1e-10);
}
