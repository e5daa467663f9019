// Priors at their limits, calibration on odd cells, and detectors with short lives.
#include "support/scenes.hpp"

#include <grantfree/detect/any_detector.hpp>

using namespace support;

namespace {

/// Among the silent ones of the first `devices`.
template <class Detector>
double alarm_rate(Detector detector, double threshold, Index devices, double spread_db) {
    Random random(9);
    double silent = 0;
    double alarms = 0;
    for (int n = 0; n < 1000; ++n) {
        const Slot<double> slot = draw_slot(detector.cell(), random, {spread_db});
        const ErrorCounts errors =
            count_errors(decide(detector.detect(slot.received).score.head(devices), threshold),
                         slot.active().topRows(devices));
        silent += static_cast<double>(errors.silent);
        alarms += static_cast<double>(errors.false_alarms);
    }
    return alarms / silent;
}

} // namespace

TEST_CASE("Calibration leaves out devices that have left, and follows the power range",
          "[simulate]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(80, 8, 6, 0.5, 10, 0.1), random);
    ChannelTracker tracker(cell);
    for (Index k = 20; k < 80; ++k) {
        tracker.leave(k);
    }
    const MlDetector ml(tracker.cell());
    CHECK(relative_error(alarm_rate(ml, calibrate_threshold(ml, 0.05), 20, 0), 0.05) < 0.2);

    const AnyDetector<double> bayes(cell, "bayes", {{"power_range_db", 10}});
    const double threshold = calibrate_threshold(bayes, 0.05);
    CHECK(relative_error(alarm_rate(bayes, threshold, 80, 10), 0.05) < 0.2);
    CHECK(threshold == calibrate_threshold(bayes, 0.05, {0, 10}));
}

TEST_CASE("The learnt activity shifts unequal priors to the right mean", "[bayes]") {
    Eigen::VectorXd activity = Eigen::VectorXd::Constant(200, 0.01);
    activity.head(40).setConstant(0.99);
    Random random(1);
    const Cell<double> plain = draw_cell(sized(200, 64, 16, 0.1, 10, 0.1), random);
    const auto with = [&](const Eigen::VectorXd& priors) {
        return Cell<double>(plain.pilots(), plain.known_channel(), plain.uncertainty(),
                            plain.noise_variance(), {priors});
    };
    const Eigen::MatrixXcd received = draw_slot(with(activity.cwiseMax(0.19)), random).received;
    BayesOptions options;
    options.learn_activity = true;
    const auto learnt = BayesDetector(with(activity), options).detect(received);
    const auto fixed = BayesDetector(with(activity)).detect(received);
    // Every decision is sure, so the scores differ by the shift alone.
    const double shift = (learnt.score - fixed.score).mean();
    const Eigen::ArrayXd odds = activity.array() / (1 - activity.array()) * std::exp(shift);
    CHECK(learnt.activity > 0.3);
    CHECK(std::abs((odds / (1 + odds)).mean() - learnt.activity) < 0.01);
}

TEMPLATE_TEST_CASE("No evidence outweighs an activity of 0 or 1", "[bayes]", float, double) {
    Random random(1);
    const Cell<double> plain = draw_cell(sized(4, 256, 8, 0.05, 30, 0.1), random);
    const Cell<double> cell(plain.pilots(), plain.known_channel(), plain.uncertainty(),
                            plain.noise_variance(), {Eigen::Vector4d(0, 1, 0.5, 0.5)});
    BayesOptions options;
    options.learn_activity = GENERATE(false, true);
    const Eigen::MatrixXcd only_first =
        plain.pilots().col(0).lazyProduct(plain.known_channel().row(0));
    const auto result = BayesDetector(cell.cast<TestType>(), options).detect(only_first);
    CHECK(result.probability(0) == 0);
    CHECK(result.probability(1) == 1);
    CHECK(result.score.allFinite());
    CHECK(result.gamma.allFinite());
}

TEST_CASE("A temporary detector's result lives on, and a moved-from one can be used again",
          "[robustness]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(20, 8, 4, 0.3, 10, 0.2), random);
    const Eigen::MatrixXcd received = draw_slot(cell, random).received;
    static_assert(!std::is_reference_v<decltype(MlDetector(cell).detect(received))>);
    static_assert(!std::is_reference_v<decltype(NnlsDetector(cell).detect(received))>);
    const auto& kept = BayesDetector(cell).detect(received);
    std::vector<BayesDetector<double>> detectors{BayesDetector(cell)};
    BayesDetector taken = std::move(detectors.front());
    CHECK(taken.detect(received).score == kept.score);
    CHECK_REFUSED(detectors.front().detect(received), "moved from");
    detectors.front().set_cell(cell);
    CHECK(detectors.front().detect(received).score == kept.score);
}
