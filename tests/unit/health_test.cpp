#include "support/scenes.hpp"

#include <grantfree/detect/any_detector.hpp>

using namespace support;

namespace {

Scenario busy_cell(double uncertainty = 0.5) {
    return sized(160, 24, 8, uncertainty, 10, 0.1);
}

/// The decoys' threshold, judged by the truth.
template <class Detector>
double true_rate(const Detector& detector, const Recording& recording, double rate) {
    const FalseAlarms alarms = measure_false_alarms(detector, recording.slots, {rate});
    const ActivityMask declared =
        decide(detect_batch(detector, recording.slots).score, alarms.threshold(rate));
    return count_errors(declared, recording.truth).false_alarm_rate();
}

template <class Detector>
ErrorCounts true_errors(const Detector& detector, const Recording& recording) {
    return count_errors(detector.decide(detect_batch(detector, recording.slots)), recording.truth);
}

Cell<double> with_pilots(const Cell<double>& cell, const Eigen::MatrixXcd& pilots) {
    return {pilots, cell.known_channel(), cell.uncertainty(), cell.noise_variance(),
            cell.options()};
}

} // namespace

TEST_CASE("Decoys give the false-alarm rate that was asked for", "[long-health]") {
    const std::string kind =
        GENERATE("white", "correlated", "pool", "cell-free", "offsets", "no CSI");
    INFO(kind);
    Scenario scenario = busy_cell();
    scenario.antenna_correlation = kind == "correlated" ? 0.9 : 0;
    scenario.pilots = kind == "pool" ? PilotKind::pool : PilotKind::gaussian;
    scenario.impairments.frequency_offset = kind == "offsets" ? 0.2 : 0;
    if (kind == "cell-free") {
        scenario.geometry = Geometry{4, 300};
    }
    if (kind == "no CSI") {
        scenario = sized(100, 24, 16, 1, 10, 0.1);
    }
    const Recording recording = record(scenario, 120);
    const BayesDetector detector(
        recording.cell.with_offsets({scenario.impairments.frequency_offset}));
    const double rate = true_rate(detector, recording, 0.01);
    CHECK(rate > 0.006);
    CHECK(rate < 0.016);
}

TEST_CASE("Decoys hold where drawn slots do not", "[long-health]") {
    Recording recording = record(busy_cell(), 120);
    const BayesDetector understated(recording.cell.with_csi(recording.cell.known_channel(), 0.1));
    const double drawn = calibrate_threshold(understated, 0.01, {200});
    CHECK(count_errors(decide(detect_batch(understated, recording.slots).score, drawn),
                       recording.truth)
              .false_alarm_rate() > 0.1);
    CHECK(std::abs(std::log(true_rate(understated, recording, 0.01) / 0.01)) < std::log(2));

    // Every device is declared, and the decoys take their share of the signal.
    recording.slots *= 10;
    CHECK(std::abs(std::log(true_rate(BayesDetector(recording.cell), recording, 0.01) / 0.01)) <
          std::log(2.5));
    CHECK(std::abs(std::log(true_rate(learn(recording.cell, recording.first(16)), recording, 0.01) /
                            0.01)) < std::log(1.6));
}

TEST_CASE("Every detector takes decoys", "[health]") {
    const Recording recording = record(sized(60, 24, 12, 0.6, 0, 0.1), 150);
    for (const std::string& name : AnyDetector<double>::names()) {
        INFO(name);
        const AnyDetector<double> detector(recording.cell, name);
        const Estimate rate = measure_false_alarms(detector, recording.slots, {0.02}).rate();
        const double truth = true_errors(detector, recording).false_alarm_rate();
        CHECK(rate.value < 2 * truth + 0.002);
        CHECK(rate.value > truth / 2 - 0.002);
    }
}

TEST_CASE("The interval covers the rate at a threshold", "[long-health]") {
    int covered = 0;
    double width = 0;
    for (std::uint64_t seed = 1; seed <= 10; ++seed) {
        const Recording recording = record(busy_cell(), 100, seed);
        const BayesDetector detector(recording.cell);
        const Estimate rate = measure_false_alarms(detector, recording.slots, {0.02}).rate(-6);
        const double truth =
            count_errors(decide(detect_batch(detector, recording.slots).score, -6), recording.truth)
                .false_alarm_rate();
        covered += rate.low <= truth && truth <= rate.high ? 1 : 0;
        width += rate.high / rate.low / 10;
    }
    CHECK(covered >= 9);
    CHECK(width < 3);
}

TEST_CASE("Decoys do not depend on threads, pass over bad slots, and say when slots are too few",
          "[health]") {
    Recording recording = record(busy_cell(), 40);
    const BayesDetector detector(recording.cell);
    const auto make = [](const Cell<double>& cell) { return BayesDetector(cell); };
    const double threshold =
        measure_false_alarms(detector, recording.slots, {0.02}).threshold(0.02);
    CHECK(
        measure_false_alarms(make, recording.cell, recording.slots, {0.02, 1, 3}).threshold(0.02) ==
        threshold);
    recording.slot(3).setZero();
    recording.slot(4)(0, 0) = std::nan("");
    CHECK(std::abs(measure_false_alarms(detector, recording.slots, {0.02}).threshold(0.02) -
                   threshold) <= 1);
    CHECK(check_health(detector, recording.slots).slots == 38);
    CHECK_REFUSED(measure_false_alarms(detector, recording.first(8), {0.02}).threshold(1e-4),
                  "lowest rate");
    CHECK_REFUSED(measure_false_alarms(detector, recording.first(2)).threshold(0.1), "lowest rate");
    CHECK(check_health(detector, recording.first(0)).cause == Cause::none);
    CHECK(measure_false_alarms(detector, recording.first(0)).rate().high == 1);
}

TEST_CASE("A sound run is not warned of, busy or idle", "[long-health]") {
    Scenario scenario = busy_cell(0.3);
    scenario.antenna_correlation = GENERATE(0.0, 0.6);
    const Cell<double> cell = record(scenario, 1).cell;
    scenario.activity = GENERATE(0.1, 0.005, 0.0);
    const Recording recording = record(scenario, GENERATE(5, 100));
    for (const Health& health : {check_health(BayesDetector(cell), recording.slots),
                                 check_health(BayesDetector(cell, robust()), recording.slots)}) {
        CHECK(health.warning().empty());
        CHECK(health.cause == Cause::none);
    }
}

TEST_CASE("A slip is named from five slots", "[long-health]") {
    const std::string kind = GENERATE("ml", "lmmse", "bayes", "robust", "planar");
    INFO(kind);
    const bool is_planar = kind == "planar";
    const std::string name = is_planar ? "ml" : kind;
    const Recording recording = record(is_planar ? planar() : sized(200, 32, 10, 0.3, 10, 0.1), 5);
    const Cell<double>& cell = recording.cell;
    const Eigen::MatrixXcd& known = cell.known_channel();
    const auto cause = [&](const Cell<double>& given, const Eigen::MatrixXcd& slots) {
        const Health health = check_health(AnyDetector<double>(given, name), slots);
        CHECK(health.calls_for_learning == (health.cause == Cause::wrong_scale));
        return health.cause;
    };
    const auto with_known = [&](const Eigen::MatrixXcd& channel) {
        return cause(cell.with_csi(channel, cell.uncertainty()), recording.slots);
    };
    CHECK(with_known(known.conjugate()) == Cause::conjugated_channels);
    CHECK(cause(with_pilots(cell, cell.pilots().conjugate()), recording.slots) ==
          Cause::conjugated_pilots);
    CHECK(cause(cell, recording.slots.conjugate()) == Cause::conjugated_samples);
    CHECK(cause(with_pilots(cell, 3.3 * cell.pilots()), recording.slots) == Cause::wrong_scale);
    CHECK(with_known(known.transpose().reshaped(known.rows(), known.cols())) ==
          Cause::swapped_axes);
    Eigen::MatrixXcd shifted(known.rows(), known.cols());
    shifted << known.bottomRows(1), known.topRows(known.rows() - 1);
    CHECK(with_known(shifted) == Cause::shifted_devices);
    CHECK(with_known(known.colwise().reverse()) == Cause::foreign_channels);
}

TEST_CASE("Swapped axes of equal length are named", "[health]") {
    Recording recording = record(sized(150, 12, 12, 0.3, 10, 0.05), 6);
    for (Index n = 0; n < recording.count(); ++n) {
        recording.slot(n).transposeInPlace();
    }
    CHECK(contains(check_health(BayesDetector(recording.cell), recording.slots).warning(),
                   "symbols and antennas are swapped"));
}

TEST_CASE("A conjugate is named without CSI, and under a learnt model", "[long-health]") {
    const Recording blind = record(sized(100, 32, 16, 1, 10, 0.1), 8);
    CHECK(check_health(BayesDetector(blind.cell), blind.slots).cause == Cause::none);
    CHECK(check_health(BayesDetector(blind.cell), blind.slots.conjugate()).cause ==
          Cause::conjugated_pilots);

    const Recording recording = record(sized(200, 24, 6, 0.3, 10, 0.1), 8);
    const auto learnt =
        learn(recording.cell.pilots(), recording.cell.known_channel().conjugate(), recording.slots);
    CHECK(check_health(learnt, recording.slots).cause == Cause::conjugated_channels);
}

TEST_CASE("A wrong model is sent to learning, which ends the warning", "[long-health]") {
    Scenario scenario = sized(200, 32, 8, 0.5, 10, 0.15);
    const bool is_jammed = GENERATE(false, true);
    scenario.impairments.interferers = is_jammed ? 1 : 0;
    const Recording recording = record(scenario, 40);
    const Cell<double> cell =
        recording.cell.with_csi(recording.cell.known_channel(), is_jammed ? 0.5 : 0.1);
    const BayesDetector detector(cell);
    const Health health = check_health(detector, recording.slots);
    CHECK(health.cause == Cause::wrong_model);
    CHECK(contains(health.warning("--detector auto"), "Use --detector auto"));
    const double truth = true_errors(detector, recording).false_alarm_rate();
    CHECK(std::abs(std::log(health.false_alarm_rate.value / truth)) < std::log(2));
    CHECK(check_health(learn(cell, recording.first(16)), recording.slots).cause == Cause::none);
}

TEST_CASE("Misses without false alarms are seen, and a threshold of one's own is not blamed",
          "[long-health]") {
    Recording recording = record(sized(120, 32, 10, 0.2, 20, 0.1), 60);
    const MlDetector detector(recording.cell);
    CHECK(check_health(detector, recording.slots).cause == Cause::none);
    CHECK(check_health(detector, recording.slots, {0.0}).cause == Cause::none);
    CHECK(check_health(detector, recording.slots, {0.0, 0.001}).cause != Cause::none);
    recording.slots *= 0.52;
    const ErrorCounts errors = true_errors(detector, recording);
    REQUIRE((errors.miss_rate() > 0.2 && errors.false_alarm_rate() < 0.002));
    const Health health = check_health(detector, recording.slots);
    CHECK(health.calls_for_learning);
    CHECK(health.miss_rate > errors.miss_rate() / 2);
    CHECK(health.miss_rate < 1.3 * errors.miss_rate());
}

TEST_CASE("A decision that is only too strict is told to calibrate", "[health]") {
    Random random(1);
    const Cell<double> cell = draw_cell(sized(2000, 64, 10, 0.3, 10, 0.01), random);
    const Health health = check_health(MlDetector(cell), draw_slots(cell, 8));
    CHECK((health.cause == Cause::weak_detector && !health.calls_for_learning));
    CHECK(health.warning().find("calibrate a threshold") != std::string::npos);
}
