// A program as a user of the third release wrote it: every public header, and options by position.
// It must keep compiling unchanged. The expected numbers and the stored tables are that release's.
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
#include <grantfree/learn/declared_cell.hpp>
#include <grantfree/learn/false_alarms.hpp>
#include <grantfree/learn/health.hpp>
#include <grantfree/learn/health_report.hpp>
#include <grantfree/learn/learn.hpp>
#include <grantfree/learn/learnt_detector.hpp>
#include <grantfree/learn/learnt_model.hpp>
#include <grantfree/learn/model_summary.hpp>
#include <grantfree/learn/remedies.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/model/channel_history.hpp>
#include <grantfree/model/channel_tracker.hpp>
#include <grantfree/model/correlation.hpp>
#include <grantfree/model/likelihood.hpp>
#include <grantfree/model/offsets.hpp>
#include <grantfree/model/settings.hpp>
#include <grantfree/model/tracker_options.hpp>
#include <grantfree/model/values.hpp>
#include <grantfree/packet/code.hpp>
#include <grantfree/packet/format.hpp>
#include <grantfree/packet/one_pass_receiver.hpp>
#include <grantfree/packet/packet_receiver.hpp>
#include <grantfree/packet/packets.hpp>
#include <grantfree/packet/tracking_packet_receiver.hpp>
#include <grantfree/simulate/calibration.hpp>
#include <grantfree/simulate/impairments.hpp>
#include <grantfree/simulate/measured_channels.hpp>
#include <grantfree/simulate/metrics.hpp>
#include <grantfree/simulate/monte_carlo.hpp>
#include <grantfree/simulate/payload.hpp>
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

#include <fstream>

namespace third_release {

using namespace grantfree;

bool near(double value, double expected) {
    UNSCOPED_INFO("got " << std::to_string(value));
    return support::relative_error(value, expected) < 1e-5;
}

/// Each table is its name, its shape, and its values by columns.
template <class Tables>
Tables stored(const std::string& name) {
    std::ifstream file(GRANTFREE_TEST_DATA "/" + name);
    Tables tables;
    std::string key;
    for (Index rows = 0, columns = 0; file >> key >> rows >> columns;) {
        auto& table = tables[key];
        table.resize(rows, columns);
        for (Index i = 0; i < table.size(); ++i) {
            file >> table(i);
        }
    }
    REQUIRE((file.eof() && !tables.empty()));
    return tables;
}

/// Slots with an interferer, and with frequency offsets that the cell does not declare.
struct Drawn {
    static constexpr Index count = 24;
    Random random{5};
    Cell<double> cell = draw_cell<double>(Scenario{16, 12, 8, 0.2, 0.2, 0, 15}, random);
    Impairments faults{0, 1, 10, 0, InterfererKind::burst, 0, false, 0.25};
    PacketFormat format{3};
    Eigen::MatrixXcd slots{8, 12 * count};
    Slot<double> last;
    Payload<double> payload;

    Drawn() {
        for (Index n = 0; n < count; ++n) {
            last = draw_slot(cell, random, SlotOptions{0, true, faults});
            slots.middleCols(12 * n, 12) = last.received;
        }
        payload = draw_payload(cell, last, random, format, faults);
    }

    DeclaredCell<double> declared() const { return {cell.pilots(), cell.known_channel()}; }
    LearntDetector<double> detector() const {
        return {declared(), LearntModel(stored<ModelState>("third_release.model")), BayesOptions{}};
    }
};

TEST_CASE("A seed draws the payloads and arrays that the third release drew", "[compatibility]") {
    Drawn drawn;
    CHECK(near(drawn.payload.samples.cwiseAbs().sum(), 2276.941018));
    CHECK(near(drawn.payload.bytes.cast<double>().sum(), 1537));
    CHECK(PacketFormat::of_symbols(drawn.format.symbols()).bytes() == 3);
    CHECK(near(drawn.format.encode(7, {1, 2, 3}).head(20).real().sum(), -2.828427));
    Scenario scenario;
    apply_settings(scenario_settings(),
                   {{"devices", 9}, {"rays", 3}, {"array_rows", 8}, {"estimate_snr_db", 10}},
                   scenario);
    const Deployment<double> array = draw_deployment<double>(scenario, drawn.random);
    CHECK(near(draw_slot(array, drawn.random).received.cwiseAbs().sum(), 56.29238));
    const MeasuredChannels<double> measured{array.cell.known_channel(), array.true_channel};
    CHECK(
        near(draw_deployment(measured, scenario, drawn.random).cell.uncertainty().sum(), 2.573906));
}

TEST_CASE("The third release's model opens whole, and is learnt again", "[compatibility]") {
    const Drawn drawn;
    LearntDetector<double> detector = drawn.detector();
    const LearntModel& model = detector.model();
    CHECK(model.state() == stored<ModelState>("third_release.model"));
    const auto [interference, moved, phase, power_db, frequency, frequency_centre, delay,
                delay_centre] = model.remedies();
    CHECK((interference && moved == 0 && phase == ReceiverPhase::known && power_db == 0));
    CHECK((near(frequency + frequency_centre, 0.375) && delay + delay_centre == 0));
    CHECK((Remedies{false, 0, ReceiverPhase::point}.any() && !Remedies{}.any()));
    CHECK(support::contains(model.text(), "interference; frequency offsets"));
    CHECK(near(detector.detect(drawn.last.received).findings.evidence, -98.524995));

    const ModelSummary summary =
        learn(drawn.declared(), drawn.slots, LearnOptions{BayesOptions{}, 2}, Progress())
            .model()
            .summary();
    CHECK(summary.slots == model.summary().slots);
    CHECK(support::relative_error(summary.noise_variance, model.summary().noise_variance) < 0.01);
    CHECK_FALSE(detector.declared().is_complete());
    detector.set_cell(drawn.declared().cast<float>().cast<double>());
    CHECK(near(detector.cell().uncertainty().sum(), 3.117283));
}

TEST_CASE("The third release's decoys and check keep their calls", "[compatibility]") {
    const Drawn drawn;
    const MlDetector ml(drawn.cell);
    const FalseAlarms alarms = measure_false_alarms(ml, drawn.slots, DecoyOptions{0.1, 1, 2});
    CHECK(near(alarms.rate().value, 0.858796));
    CHECK((alarms.lowest_rate() < 0.1 && alarms.rate(alarms.threshold(0.1)).low < 0.1));
    const auto make = [](const Cell<double>& cell) { return MlDetector(cell); };
    CHECK(measure_false_alarms(make, drawn.cell, drawn.slots, {0.1}).rate().value ==
          alarms.rate().value);
    const Health health =
        check_health(ml, drawn.slots, HealthOptions{std::nullopt, std::nullopt, 1});
    CHECK((health.cause == Cause::wrong_model && health.slots == Drawn::count));
    CHECK(near(health.misfit, 10.817758));
    CHECK(support::contains(health.warning("auto"), "Use auto"));
}

TEST_CASE("The third release's packet receivers keep their calls", "[compatibility]") {
    const Drawn drawn;
    const auto& [received, samples] = std::tie(drawn.last.received, drawn.payload.samples);
    Index words = 0;
    const PacketCode code{drawn.format.symbols(), 24,
                          [&, inner = drawn.format.code()](Codewords& given) {
                              words += given.devices.size();
                              inner.decode(given);
                          }};
    PacketReceiver<double> receiver(drawn.detector(), code, PacketOptions{10});
    const Packets<double> packets = receiver.receive(received, samples);
    const auto [sent, lost, wrong] = count_packet_errors(packets, drawn.payload);
    CHECK((sent > 0 && lost + wrong == 0 && words >= sent && packets.rounds() > 0));
    CHECK(near(packets.channel().cwiseAbs().sum() + packets.channel_variance().sum(), 44.198237));
    CHECK(receiver.detection().probability(packets.devices()(0)) == 1);

    OnePassReceiver once(MlDetector(drawn.cell), PacketCode{code.symbols}, 5.0);
    const Packets<double>& soft = once.receive(received, samples);
    CHECK((soft.failed_devices().size() == decide(once.detection().score, 5.0).count()));
    CHECK(near(soft.soft_bits().cwiseAbs().sum(), 3741.945312));
}

TEST_CASE("The third release's tracker state opens whole, and goes on", "[compatibility]") {
    const Drawn drawn;
    const auto state = stored<ReceiverState>("third_release.state");
    // A state repeats its cell's pilots, and the last bit of drawn ones depends on -march.
    const Cell<double> cell(state.at("cell_pilots"), drawn.cell.known_channel(),
                            drawn.cell.uncertainty(), drawn.cell.noise_variance(),
                            {drawn.cell.activity(), drawn.cell.power()});
    TrackingPacketReceiver<double> tracker{TrackingReceiver<double>(cell), drawn.format.code()};
    tracker.restore(state);
    CHECK(tracker.state() == state);
    CHECK(tracker.resume(state, drawn.slots.leftCols(24)));
    CHECK(tracker.detector().options().interference);
    // It was stored in the midst of a trial of remedies, which these slots end.
    for (Index n = 0; n < 8; ++n) {
        tracker.detect(drawn.slots.middleCols(12 * n, 12));
    }
    CHECK(near(tracker.cell().known_channel().cwiseAbs().sum(), 161.457849));
    tracker.set_code(drawn.format.code(), PacketOptions{5});
    const Packets<double>& packets = tracker.receive(drawn.last.received, drawn.payload.samples);
    CHECK(count_packet_errors(packets, drawn.payload).lost == 0);
    CHECK(near(tracker.detection().findings.evidence, -112.126883));
    CHECK(tracker.join(drawn.cell.pilots().col(0), 1.0, 0.1, 1.0, OffsetCentres{0.1, 0.0}) == 16);
    CHECK(tracker_settings().front().name == "correlation");
}

} // namespace third_release
