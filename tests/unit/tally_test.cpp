#include "support/scenes.hpp"

using namespace support;

namespace {

double normal_cdf(double x) {
    return std::erfc(-x / std::sqrt(2.0)) / 2;
}

/// Silent scores are N(0, 1) and active ones N(2, 1). The share `common` of the active scores'
/// variance is common to a whole cell.
Tally gaussian_tally(Random& random, Index cells, Index slots, double common) {
    Tally tally;
    Eigen::VectorXd truth = Eigen::VectorXd::Zero(20);
    truth.head(10).setOnes();
    for (Index cell = 0; cell < cells; ++cell) {
        const double offset = 2 + std::sqrt(common) * random.normal();
        for (Index slot = 0; slot < slots; ++slot) {
            Eigen::VectorXd scores =
                Eigen::VectorXd::NullaryExpr(20, [&] { return random.normal(); });
            scores.head(10) = std::sqrt(1 - common) * scores.head(10).array() + offset;
            tally.add(cell, scores, Eigen::VectorXd(truth * (1 + 0.1 * offset)), truth);
        }
    }
    return tally;
}

} // namespace

TEST_CASE("A tally reproduces the ROC of two Gaussians", "[tally]") {
    Random random(1);
    const Tally tally = gaussian_tally(random, 50, 200, 0);
    CHECK(tally.slots() == 10000);
    CHECK(tally.active() == 100000);
    const auto roc = tally.roc({0.9, normal_cdf(-2)});
    CHECK(std::abs(roc[0].threshold + 1.2816) < 0.02);
    CHECK(std::abs(roc[1].threshold - 2) < 0.03);
    CHECK(std::abs(roc[1].miss_rate.value - 0.5) < 0.012);
    CHECK(std::abs(tally.equal_error_rate().value - normal_cdf(-1)) < 0.003);
    CHECK(relative_error(tally.mse().value, 0.02) < 1e-6);
    CHECK(Tally::from_words(tally.to_words()).to_words() == tally.to_words());
    CHECK_REFUSED(Tally::from_words({1, 2, 3}), "words");
    CHECK_REFUSED(tally.miss_rate(0), "false_alarm");
    CHECK_REFUSED(Tally().miss_rate(0.1), "trials");
}

TEST_CASE("Intervals keep their coverage when slots of a cell are dependent", "[tally]") {
    // A binomial interval would cover in under a third of these runs.
    Random random(2);
    int miss_covered = 0;
    int mse_covered = 0;
    double width = 0;
    constexpr int runs = 60;
    for (int run = 0; run < runs; ++run) {
        const Tally tally = gaussian_tally(random, 32, 6, 0.5);
        const Estimate miss = tally.miss_rate(normal_cdf(-1));
        miss_covered += covers(miss, normal_cdf(-1)) ? 1 : 0;
        mse_covered += covers(tally.mse(), 0.01 * 4.5 / 2) ? 1 : 0;
        width += (miss.high - miss.low) / runs;
    }
    CHECK(miss_covered >= 52);
    CHECK(mse_covered >= 52);
    CHECK(width < 0.17);
}

TEST_CASE("Zero misses come with an upper bound", "[tally]") {
    Tally tally;
    const Eigen::VectorXd truth = Eigen::Vector2d(1, 0);
    for (Index slot = 0; slot < 300; ++slot) {
        tally.add(slot, truth, truth, truth);
    }
    const Estimate miss = tally.miss_rate(0.01);
    CHECK(miss.value == 0);
    CHECK(relative_error(miss.high, 3.0 / 300) < 0.01);
    CHECK(tally.threshold(0.01) > 0); // scores tied at 0 must not become alarms
    CHECK_REFUSED(tally.add(0, Eigen::VectorXd(truth * std::nan("")), truth, truth), "score");
    CHECK(tally.slots() == 300);
}

TEST_CASE("Intervals cover with few false alarms, and reach 1 with none", "[tally]") {
    const double z = GENERATE(1.8, 2.7, 4.5); // 45, 4.4 and 0.004 expected alarms
    Random random(3);
    int covered = 0;
    int unbounded = 0;
    for (int run = 0; run < 100; ++run) {
        const Estimate miss = gaussian_tally(random, 32, 4, 0).miss_rate(normal_cdf(-z));
        covered += covers(miss, normal_cdf(z - 2)) ? 1 : 0;
        unbounded += miss.high == 1 ? 1 : 0;
    }
    CHECK(covered >= 92);
    CHECK((z < 2 ? unbounded == 0 : z < 4 || unbounded == 100));
}

TEST_CASE("The bound for no miss counts cells, and is near that for one miss", "[tally]") {
    const auto bound = [](Index cells, bool with_miss) {
        Tally tally;
        Eigen::VectorXd truth = Eigen::VectorXd::Zero(100);
        truth.head(50).setOnes();
        for (Index slot = 0; slot < 300; ++slot) {
            Eigen::VectorXd scores = truth;
            scores(0) = with_miss && slot == 0 ? -1 : 1;
            tally.add(slot % cells, scores, truth, truth);
        }
        return tally.miss_rate(0.1).high;
    };
    CHECK(bound(1, false) > 0.9);
    CHECK(relative_error(bound(10, false), 1 - std::pow(0.05, 0.1)) < 1e-9);
    CHECK(bound(300, false) < 2.5 * bound(300, true));
}

TEST_CASE("A threshold stays above tied scores, and the miss rate is its own", "[tally]") {
    Tally tally;
    const Eigen::VectorXd truth = Eigen::Vector4d(0, 0, 1, 1);
    for (Index slot = 0; slot < 300; ++slot) {
        tally.add(slot, Eigen::VectorXd(Eigen::Vector4d(0.1, 0.1, 0.1, 1)), truth, truth);
    }
    const RocPoint point = tally.roc({GENERATE(0.1, 0.5, 0.9)}).front();
    CHECK(point.threshold > 0.1);
    CHECK(point.threshold < 0.101);
    CHECK(point.miss_rate.value == 0.5);
}
