// A program as a user of the second release wrote it: every public header, and options by position.
// It must keep compiling unchanged. The expected numbers are that release's.
#include <grantfree/detect/amp.hpp>
#include <grantfree/detect/amplitude.hpp>
#include <grantfree/detect/any_detector.hpp>
#include <grantfree/detect/batch.hpp>
#include <grantfree/detect/batch_runner.hpp>
#include <grantfree/detect/bayes.hpp>
#include <grantfree/detect/clmp.hpp>
#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/detect/detector_settings.hpp>
#include <grantfree/detect/initializer.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/detect/ml.hpp>
#include <grantfree/detect/nnls.hpp>
#include <grantfree/detect/somp.hpp>
#include <grantfree/detect/tracking_receiver.hpp>
#include <grantfree/grantfree.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/model/channel_history.hpp>
#include <grantfree/model/channel_tracker.hpp>
#include <grantfree/model/correlation.hpp>
#include <grantfree/model/likelihood.hpp>
#include <grantfree/model/offsets.hpp>
#include <grantfree/model/settings.hpp>
#include <grantfree/model/values.hpp>
#include <grantfree/simulate/calibration.hpp>
#include <grantfree/simulate/impairments.hpp>
#include <grantfree/simulate/metrics.hpp>
#include <grantfree/simulate/monte_carlo.hpp>
#include <grantfree/simulate/pilots.hpp>
#include <grantfree/simulate/random.hpp>
#include <grantfree/simulate/scenario.hpp>
#include <grantfree/simulate/scenario_settings.hpp>
#include <grantfree/simulate/slot.hpp>
#include <grantfree/simulate/tally.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>
#include <grantfree/types.hpp>
#include <grantfree/version.hpp>

#include "support/catch.hpp"

namespace second_release {

using namespace grantfree;

bool near(double value, double expected) {
    UNSCOPED_INFO("got " << value);
    return support::relative_error(value, expected) < 1e-5;
}

struct Drawn {
    Random random{11};
    Cell<double> cell = draw_cell<double>(
        Scenario{40, 16, 8, 0.15, 0.3, 0, 15, 0, PilotKind::zadoff_chu, std::nullopt, 0, 0, {}},
        random);
    Slot<double> slot = draw_slot(cell, random);
};

TEST_CASE("A seed draws the faults that the second release drew", "[compatibility]") {
    Drawn drawn;
    const Impairments faults{0.3, 2, 10, 3, InterfererKind::burst, 0.2, false, 0.1, 0.2, 5};
    const Slot<double> slot = draw_slot(drawn.cell, drawn.random, SlotOptions{1, true, faults});
    CHECK(slot.active().count() == 5);
    CHECK(near(slot.received.cwiseAbs().sum(), 511.593225));
    Scenario scenario;
    apply_settings(scenario_settings(),
                   {{"devices", 9}, {"pilots", "pool"}, {"antenna_correlation", 0.7}}, scenario);
    CHECK(near(draw_cell<double>(scenario, drawn.random).known_channel().cwiseAbs().sum(),
               483.522453));
}

TEST_CASE("The second release's detectors give its results", "[compatibility]") {
    const Drawn drawn;
    const auto& [cell, received] = std::tie(drawn.cell, drawn.slot.received);
    const AmpDetection<double> amp =
        AmpDetector(cell, AmpOptions{30, 1e-3, 0.6, 0}).detect(received);
    CHECK(near(amp.gamma.cwiseAbs().sum() + amp.effective_noise.sum(), 4.065297));
    CHECK(amp.status != Status::diverged);
    CHECK(near(SompDetector(cell, SompOptions{4}).detect(received).score.sum(), 87.660163));
    CHECK(near(ClmpDetector(cell, ClmpOptions{4}).detect(received).score.sum(), 96.826613));

    AnyDetector<double> any(cell, "bayes", Settings{{"power_range_db", 2}, {"order", "cyclic"}});
    const Detection<double>& result = any.detect(received);
    CHECK(near(result.findings.misfit, 0.934312));
    CHECK((any.decide(result) == drawn.slot.active()).all());
    CHECK(decide_highest(result.score, 3).count() == 3);
    double done = 0;
    const Progress progress = [&](double share) { done = share; };
    const BatchDetection<double> batch = detect_batch(any, received.replicate(1, 200), 1, progress);
    CHECK((done > 0 && near(batch.findings.back().misfit, result.findings.misfit)));

    const std::vector<std::string> names = AnyDetector<double>::names();
    CHECK(std::vector(names.begin(), names.begin() + 3) ==
          std::vector<std::string>{"ml", "bayes", "robust"});
    CHECK((AnyDetector<double>::kind("somp").is_greedy &&
           AnyDetector<double>::kind("amp").may_diverge));
    const DetectorOptions options = AnyDetector<double>::options("robust", {{"max_delay", 0.25}});
    CHECK(options.bayes.moved_probability == robust_options().moved_probability);
    CHECK(options.applied_to(cell).offsets().max_delay.expanded("delay", 40)(0) == 0.25);
}

TEST_CASE("The second release's options and findings keep their places", "[compatibility]") {
    const Drawn drawn;
    const BayesOptions options{20, 1e-2, 1,    0,   0,    false, Order::cyclic,          0,
                               0,  8,    true, 3.0, true, 0.05,  ReceiverPhase::antenna, 0.5};
    const Cell<double> cell = drawn.cell.with_offsets(Offsets{0.1, 0.0, 0.1, 0.0, {}});
    const Findings<float> found =
        BayesDetector(cell, options).detect(drawn.slot.received).findings.cast<float>();
    std::string given;
    found.for_each([&](const char* name, const Vector<float>& values, bool) {
        given += values.size() > 0 ? std::string(name) + " " : "";
    });
    CHECK(given == "moved interferer_power receiver_phase frequency_offset delay ");
    CHECK(found.interferers() == 0);

    const Setting<int> row{
        "n",
        "--n",
        SettingRange::whole(0, 9),
        SettingValue(1),
        "help",
        [](int& target, const SettingValue& value) { target = static_cast<int>(value.count()); }};
    int target = 0;
    apply_settings<int>({row}, {{"n", 7}}, target);
    CHECK(target == 7);
}

TEST_CASE("The second release's tracking receiver keeps its calls", "[compatibility]") {
    Drawn drawn;
    TrackerOptions options;
    options.correlation = TrackerOptions::learnt;
    options.scatter = 0.2;
    options.initial_scatter_share = 0.5;
    TrackingReceiver<double> receiver(drawn.cell, robust_options(), options);
    CHECK((receiver.decide(receiver.detect(drawn.slot.received)) == drawn.slot.active()).all());
    receiver.age(2);
    receiver.add_estimate(0, drawn.cell.known_channel().row(0), 0.01);
    receiver.leave(3);
    CHECK_FALSE(receiver.is_present(3));
    CHECK(receiver.join(drawn.cell.pilots().col(3), 1.0, 0.1, 1.0) == 3);
    const TrackerStatus status{receiver.status().correlation, receiver.status().scatter, 0, 1};
    CHECK((near(status.scatter, 0.2) && !status.is_losing_track()));
    CHECK(receiver.frequency_offset().isZero());

    const ReceiverState state = receiver.state();
    TrackingReceiver<double> other(drawn.cell, robust_options(), options);
    other.restore(state);
    CHECK(other.cell().known_channel() == receiver.cell().known_channel());
}

} // namespace second_release
