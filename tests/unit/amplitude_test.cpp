#include "support/scenes.hpp"

using namespace support;

namespace {

/// The cubic's positive root by bisection on the logarithm, in long double.
double bisected_root(long double m, long double alpha, long double beta, long double delta) {
    long double low = 1e-150L;
    long double high = 1e100L;
    for (int round = 0; round < 120; ++round) {
        const long double r = std::sqrt(low) * std::sqrt(high);
        const long double value =
            ((2 * m * delta * delta * r + beta * delta) * r + 2 * (m * delta - alpha)) * r - beta;
        (value > 0 ? high : low) = r;
    }
    return static_cast<double>(low);
}

} // namespace

TEST_CASE("The amplitude matches bisection over many orders of magnitude", "[amplitude]") {
    Random random(1);
    const auto magnitude = [&] { return std::pow(10.0, 40 * random.uniform() - 20); };
    double worst = 0;
    for (int trial = 0; trial < 10000; ++trial) {
        const auto antennas = static_cast<Index>(1 + random.bits() % 256);
        const double alpha = magnitude() * (trial % 2 == 0 ? 1 : -1);
        const double beta = magnitude();
        const double delta = magnitude();
        const double error =
            relative_error(best_amplitude(antennas, alpha, beta, delta),
                           bisected_root(static_cast<double>(antennas), alpha, beta, delta));
        worst = error <= worst ? worst : error;
    }
    CHECK(worst < 1e-12);
}

TEST_CASE("The amplitude maximises the likelihood by brute force", "[amplitude]") {
    Random random(2);
    const auto magnitude = [&] { return std::pow(10.0, 4 * random.uniform() - 2); };
    for (int trial = 0; trial < 100; ++trial) {
        const double alpha = magnitude() * (trial % 2 == 0 ? 1 : -1);
        const double beta = magnitude();
        const double delta = magnitude();
        const auto search = reference::search_maximum(
            [&](long double r) {
                return -8 * std::log1p(delta * r * r) +
                       (alpha * r + beta) * r / (1 + delta * r * r);
            },
            1e-7, 1e5, 200);
        CHECK(relative_error(best_amplitude(8, alpha, beta, delta), search.best) < 1e-6);
    }
}

TEST_CASE("The amplitude meets its closed forms at both limits", "[amplitude]") {
    for (const double tiny : {0.0, 1e-300, 1e-100, 1e-30, 1e-15}) {
        CAPTURE(tiny);
        CHECK(relative_error(best_amplitude(4, 20, tiny, 0.5), std::sqrt(18.0)) < 1e-14);
        CHECK(best_amplitude(4, 1, tiny, 0.5) <= tiny);
        CHECK(relative_error(best_amplitude(4, -3, 5, tiny), 5.0 / 6) < 1e-14);
    }
    CHECK(best_amplitude(4, 0, 0, 0) == 0);
    CHECK_REFUSED(best_amplitude(0, 1, 1, 1), "antennas");
    CHECK_REFUSED(best_amplitude(4, std::nan(""), 1, 1), "alpha");
    CHECK_REFUSED(best_amplitude(4, 1, -1, 1), "beta");
    CHECK_REFUSED(best_amplitude(4, 1, 1, -1), "delta");
    CHECK_REFUSED(best_amplitude(4, 1, 1, 0), "no maximum");
}
