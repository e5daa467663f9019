// What real radios do, untold: new phases and delays after a restart, a DC offset, a noisy antenna.
#include "support/catch.hpp"
#include "support/grids.hpp"
#include "support/scenes.hpp"

using namespace support;

namespace {

/// Turns antenna m by phase − delay·f on subcarrier f from the middle.
struct Restart {
    Restart(Index antennas, double reach, double most_delay, Random random = Random(7))
        : phase(antennas), delay(antennas) {
        for (Index m = 0; m < antennas; ++m) {
            phase(m) = reach * (2 * random.uniform() - 1);
            delay(m) = most_delay * (2 * random.uniform() - 1);
        }
    }

    void apply(Eigen::MatrixXcd& slot, Index subcarriers = 1) const {
        for (Index i = 0; i < slot.size(); ++i) {
            const Index m = i / slot.rows() % phase.size();
            const double place = static_cast<double>(i % slot.rows() % subcarriers) -
                                 static_cast<double>(subcarriers - 1) / 2;
            slot(i) *= std::polar(1.0, phase(m) - delay(m) * place);
        }
    }

    /// In radians rms, beyond what is common to all antennas.
    double phase_error(const std::vector<double>& found) const {
        REQUIRE(static_cast<Index>(found.size()) == phase.size());
        std::complex<double> sum = 0;
        for (Index m = 0; m < phase.size(); ++m) {
            sum += std::polar(1.0, found.data()[m] - phase(m));
        }
        return std::sqrt(2 - 2 * std::abs(sum) / static_cast<double>(phase.size()));
    }

    Eigen::VectorXd phase;
    Eigen::VectorXd delay;
};

struct Narrowband {
    explicit Narrowband(Index count) : truth(cell.devices(), count), slots(8, 16 * count) {
        for (Index n = 0; n < count; ++n) {
            const Slot<double> slot = draw_slot(cell, random);
            slots.middleCols(16 * n, 16) = slot.received;
            truth.col(n) = slot.active();
        }
    }

    LearntDetector<double> learnt() const {
        return learn(cell.pilots(), cell.known_channel(), slots);
    }

    template <class Detector>
    Index errors(Detector&& detector, Index first = 0, Index end = -1) const {
        Index wrong = 0;
        for (Index n = first; n < (end < 0 ? truth.cols() : end); ++n) {
            const Eigen::MatrixXcd slot = slots.middleCols(16 * n, 16);
            const ErrorCounts own =
                count_errors(detector.decide(detector.detect(slot)), ActivityMask(truth.col(n)));
            wrong += own.misses + own.false_alarms;
        }
        return wrong;
    }

    Random random{1};
    Cell<double> cell = draw_cell(sized(100, 16, 8, 0.3, 10, 0.1), random);
    ActivityMask truth;
    Eigen::MatrixXcd slots;
};

} // namespace

TEST_CASE("Sound radios get no turns, no offset and no weights", "[radios]") {
    const ModelState state = Narrowband(24).learnt().model().state();
    CHECK(state.count("antenna_phase") + state.count("dc_offset") + state.count("antenna_weight") ==
          0);
}

TEST_CASE("The antennas' phases are learnt, stored, and left out for newer CSI", "[radios]") {
    Narrowband scene(24);
    const Restart restart(16, GENERATE(1.0, 3.14), 0);
    restart.apply(scene.slots);
    const LearntModel model(scene.learnt().model().state());
    CHECK(restart.phase_error(model.antenna_phase()) < 0.05);
    CHECK(contains(model.text(), "antenna phases"));
    const auto errors_with = [&](const Eigen::MatrixXcd& known) {
        return scene.errors(
            LearntDetector<double>(DeclaredCell<double>(scene.cell.pilots(), known), model));
    };
    Eigen::MatrixXcd measured_again = scene.cell.known_channel();
    restart.apply(measured_again);
    CHECK((errors_with(scene.cell.known_channel()) <= 3 && errors_with(measured_again) <= 3));
}

TEST_CASE("On a large array the phases and a DC offset are found from a part of it", "[radios]") {
    constexpr Index antennas = 300;
    Random random(1);
    const Cell<double> cell = draw_cell(sized(30, antennas, 6, 0.3, 10, 0.2), random);
    const Restart restart(antennas, 3.14, 0);
    detail::SlotStack slots{Eigen::MatrixXcd(6, 16 * antennas), std::vector<Index>(16)};
    for (Index n = 0; n < 16; ++n) {
        slots.samples.middleCols(n * antennas, antennas) = draw_slot(cell, random).received;
    }
    CHECK((detail::find_turns(cell, slots).empty() && detail::find_dc(cell, slots).dc.empty()));
    restart.apply(slots.samples);
    CHECK(restart.phase_error(detail::find_turns(cell, slots).phase) < 0.3);
    for (Index n = 0; n < 16; ++n) {
        slots.samples.middleCols((n + 1) * antennas - 40, 40).array() += 3;
    }
    CHECK(!detail::find_dc(cell, slots).dc.empty());

    Slot<double> slot = draw_slot(cell, random);
    restart.apply(slot.received);
    BayesDetector detector(cell, robust(ReceiverPhase::antenna));
    CHECK((detector.decide(detector.detect(slot.received)) == slot.active()).all());
}

TEST_CASE("Phases that may be too small to show blindly cost nothing", "[radios]") {
    Narrowband scene(24);
    const Index when_sound = scene.errors(BayesDetector(scene.cell));
    Restart(16, GENERATE(0.3, 0.6), 0).apply(scene.slots);
    CHECK(scene.errors(scene.learnt()) <= when_sound + 3);
}

TEST_CASE("A detector that does not learn is told of the restart", "[radios]") {
    Narrowband scene(24);
    Restart(16, 3.14, 0).apply(scene.slots);
    const Health health = check_health(BayesDetector(scene.cell), scene.slots);
    CHECK((health.cause == Cause::turned_antennas && health.calls_for_learning));
}

TEST_CASE("A DC offset is removed, and a noisy antenna counts for less", "[radios]") {
    Narrowband scene(48);
    const Index when_sound = scene.errors(BayesDetector(scene.cell));
    const Eigen::RowVectorXcd offset = 3 * scene.random.complex_normal(1, 16);
    for (Index n = 0; n < 48; ++n) {
        scene.slots.middleCols(16 * n, 16).rowwise() += offset;
        scene.slots.col(16 * n + 5) += 10 * scene.random.complex_normal(8, 1);
    }
    const LearntModel model(scene.learnt().model().state());
    CHECK((contains(model.text(), "noisy antennas  5 by") && contains(model.text(), "DC offset")));
    CHECK(scene.errors(BayesDetector(scene.cell)) > 100);
    const LearntDetector<double> detector(
        DeclaredCell<double>(scene.cell.pilots(), scene.cell.known_channel()), model);
    CHECK(scene.errors(LearntDetector<double>(detector)) <= when_sound + 8);
    TrackingReceiver<double> resumed(scene.cell);
    resumed.restore(TrackingReceiver<double>(detector).state());
    CHECK(scene.errors(resumed) <= when_sound + 8);
}

TEST_CASE("A tracker notices a restart, and resumes exactly in the middle of it", "[radios]") {
    Narrowband scene(40);
    const Restart restart(16, 3.14, 0);
    Eigen::MatrixXcd later = scene.slots.rightCols(16 * 24);
    restart.apply(later);
    scene.slots.rightCols(later.cols()) = later;
    TrackingReceiver<double> tracker(scene.cell);
    CHECK((scene.errors(tracker, 0, 16) <= 2 && tracker.restarts() == 0));
    const ReceiverState before = tracker.state();
    scene.errors(tracker, 16, 19);
    TrackingReceiver<double> resumed(scene.cell);
    resumed.restore(tracker.state());
    CHECK(resumed.state().count("held_slots") == 1);
    CHECK((scene.errors(tracker, 19) <= 3 && scene.errors(resumed, 19) <= 3));
    CHECK((tracker.restarts() == 1 && resumed.state() == tracker.state()));
    CHECK(restart.phase_error(tracker.antenna_phase()) < 0.1);

    TrackingReceiver<double> next_day(scene.cell);
    CHECK((next_day.resume(before, later.leftCols(16 * 8).eval()) && next_day.restarts() == 1));
    CHECK(scene.errors(next_day, 16) <= 3);
}

TEST_CASE("A tracker does not take a jammer or new channels for a restart", "[radios]") {
    Narrowband scene(40);
    if (GENERATE(true, false)) {
        scene.slots += 10 * scene.random.complex_normal(8, 1).lazyProduct(
                                scene.random.complex_normal(1, scene.slots.cols()));
    } else {
        scene.cell =
            scene.cell.with_csi(scene.random.complex_normal(100, 16), scene.cell.uncertainty());
    }
    TrackingReceiver<double> tracker(scene.cell);
    scene.errors(tracker);
    CHECK(tracker.restarts() == 0);
}

TEST_CASE("On a grid each antenna's delay is learnt too, and the packets arrive", "[long-radios]") {
    GridScene scene(on_grid(40, 12, 6, 48), 12);
    const Restart restart(12, 3.14, 0.04);
    for (Eigen::MatrixXcd& slot : scene.whole) {
        restart.apply(slot, 48);
    }
    const LearntDetector<double> detector = scene.learnt();
    CHECK(restart.phase_error(detector.model().antenna_phase()) < 0.1);
    const std::vector<double> found = detector.model().antenna_delay();
    const Eigen::ArrayXd errors = Eigen::VectorXd::Map(found.data(), 12) - restart.delay;
    CHECK((errors - errors.mean()).abs().maxCoeff() < 0.005);
    CHECK(scene.errors(PacketReceiver(detector, scene.format.code())).lost == 0);
}
