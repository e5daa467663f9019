// A program as a user of release 1.0 wrote it: every public header, and options by position.
// It must keep compiling unchanged. The expected numbers are that release's.
#include <grantfree/detect/amplitude.hpp>
#include <grantfree/detect/batch.hpp>
#include <grantfree/detect/batch_runner.hpp>
#include <grantfree/detect/bayes.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/detect/initializer.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/detect/ml.hpp>
#include <grantfree/detect/nnls.hpp>
#include <grantfree/grantfree.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/model/channel_history.hpp>
#include <grantfree/model/channel_tracker.hpp>
#include <grantfree/model/correlation.hpp>
#include <grantfree/model/likelihood.hpp>
#include <grantfree/simulate/calibration.hpp>
#include <grantfree/simulate/metrics.hpp>
#include <grantfree/simulate/monte_carlo.hpp>
#include <grantfree/simulate/pilots.hpp>
#include <grantfree/simulate/random.hpp>
#include <grantfree/simulate/scenario.hpp>
#include <grantfree/simulate/slot.hpp>
#include <grantfree/simulate/tally.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>
#include <grantfree/types.hpp>
#include <grantfree/version.hpp>

#include "support/catch.hpp"

namespace released {

using namespace grantfree;

bool near(double value, double expected, double tolerance = 1e-9) {
    UNSCOPED_INFO("got " << value);
    return support::relative_error(value, expected) < tolerance;
}

Scenario scenario() {
    return {40, 12, 6, 0.2, 0.4, 0.1, 15, 2, PilotKind::qpsk, Geometry{2, 200, 20, 90, 3, 2}};
}

struct Drawn {
    Random random{7, 1, 2};
    Cell<double> cell = draw_cell<double>(scenario(), random);
    Slot<double> slot = draw_slot(cell, random, SlotOptions{2, true});
};

TEST_CASE("A seed draws what release 1.0 drew", "[compatibility]") {
    Drawn drawn;
    const auto& [received, gamma, channel] = drawn.slot;
    CHECK(near(drawn.cell.known_channel().sum().real(), 9.75148725739));
    CHECK(near(received.sum().imag(), 26.7609140174));
    CHECK(near(gamma.sum().real() + channel.sum().real(), 4.56042550017));
    CHECK(near(draw_slot_over(drawn.cell, channel, drawn.random, {1}).received.sum().real(),
               5.39765195846));
    CHECK(
        near(draw_pilots(3, 4, PilotKind::unit_modulus, drawn.random).sum().real(), 5.18212874195));
}

TEST_CASE("Release 1.0's detectors give its results", "[compatibility]") {
    const Drawn drawn;
    const Cell<double>& cell = drawn.cell;
    const Eigen::MatrixXcd& received = drawn.slot.received;

    MlDetector<double> ml(cell, MlOptions{Initializer::mf, 6, 1e-6, Order::random, 3, 1});
    const Detection<double> result = ml.detect(received);
    CHECK(near(log_likelihood(cell, received, result.gamma), -84.73029542));
    CHECK(near(ml.detect_from(received, drawn.slot.gamma).score.sum(), 163.626812537));
    CHECK(near(detect_batch(LinearDetector<double>(cell, Initializer::zf), received, 1).score.sum(),
               291.457750482));
    CHECK(near(NnlsDetector<double>(cell, NnlsOptions{30, 0}).detect(received).score.sum(),
               199.360351268));
    CHECK(near(TrueChannelLmmse<double>(cell).detect_with_truth(drawn.slot).score.sum(),
               165.326716181));
    CHECK(near(score(cell, result.gamma).sum() + amplitude_mse(result.gamma, drawn.slot.gamma),
               217.714656736));
    CHECK(near(best_amplitude(4, 3, 2, 0.5) + miss_rate_at(result.score, drawn.slot.active(), 0.1),
               1.14213876865));
    const ErrorCounts errors =
        count_errors(decide_by_amplitude(cell, result.gamma), decide(result.score, 10));
    CHECK(near(static_cast<double>(errors.active + 100 * errors.misses), 4));

    BayesDetector<double> bayes(cell,
                                BayesOptions{500, 1e-9, 0.6, 2, 3, false, Order::cyclic, 0, 0});
    const BayesDetection<double>& belief = bayes.detect(received);
    CHECK(belief.status == Status::converged);
    CHECK(near(belief.log_odds().sum() + belief.probability.sum() + belief.activity, 31567.117824,
               1e-6));

    ChannelTracker<double> tracker(cell, TrackerOptions{0.99, 2, 1.5});
    tracker.update(belief);
    tracker.age(2);
    // That release took all of λ to be error that can be learnt, which was wrong.
    CHECK(near(tracker.cell().uncertainty().sum() + tracker.cell().known_channel().norm(),
               99.4775561538, 0.05));
    tracker.leave(3);
    CHECK(tracker.join(cell.pilots().col(0), 1.0, 0.1, 1) == 3);
    bayes.set_cell(tracker.cell());
    const PartialCsi<double> csi = partial_csi_from_history(drawn.slot.channel.topRows(3));
    CHECK(near(csi.uncertainty + channel_correlation(csi.known_channel, drawn.slot.channel.row(0)),
               2.98314033297));
}

TEST_CASE("Release 1.0's studies give its results", "[compatibility]") {
    const auto ml = [](const Cell<double>& cell) { return MlDetector(cell); };
    MonteCarlo<double> experiment(scenario(), MonteCarloOptions{64, 4, 5, 1});
    const Tally tally = Tally::from_words(experiment.add(ml).run().front().to_words());
    CHECK(near(tally.miss_rate(0.05).value + tally.equal_error_rate().value, 0.0275590551181));
    CHECK(near(tally.mse().value + static_cast<double>(tally.active()), 508.02490209));

    const Drawn drawn;
    const Cell<double> own(drawn.cell.pilots(), drawn.cell.known_channel(), 0.2, 0.1,
                           CellOptions{0.1, 2, {4, 8}});
    MonteCarlo<double> over_own([&](Random&) { return own; }, {32}, {1});
    CHECK(near(over_own.add(ml).run().front().mse().value, 0.00449227241916, 1e-6));
    CHECK(near(calibrate_threshold(MlDetector(own), 0.1, CalibrationOptions{100, 0, 1, 1}),
               1.45984375, 0.2));
}

} // namespace released
