// The tracking receiver in the lives that a cell can have.
#include "support/world.hpp"

using namespace support;

namespace {

using Receiver = TrackingReceiver<float>;

Scenario paper_cell(double snr_db = 10) {
    return sized(500, 64, 10, 0.3, snr_db, 0.1);
}

Receiver receiver_for(const World& world, const TrackerOptions& options = {}) {
    return Receiver(world.cell().cast<float>(), robust_options(), options);
}

/// Over all of these slots.
template <class Detector, class Next>
ErrorCounts errors_of(Detector& detector, Index slots, const Next& next) {
    ErrorCounts total;
    for (Index n = 0; n < slots; ++n) {
        const Slot<double> slot = next();
        const ErrorCounts errors =
            count_errors(detector.decide(detector.detect(slot.received)), slot.active());
        total = {total.active + errors.active, total.silent + errors.silent,
                 total.misses + errors.misses, total.false_alarms + errors.false_alarms};
    }
    return total;
}

template <class Detector>
double missed(Detector& detector, World& world, Index slots) {
    return errors_of(detector, slots, [&] { return world.next_slot(); }).miss_rate();
}

Index signatures_of(const Cell<double>& cell) {
    return detail::CellAccess::values(cell).arrivals->count();
}

} // namespace

TEST_CASE("On a planar array with poor estimates, a few devices walk", "[long-lives]") {
    const Deployment<double> drawn = MonteCarlo<double>(planar(), {1}).deployment(0);
    Random random(1);
    const Eigen::MatrixXcd& first = drawn.true_channel;
    Receiver receiver(
        drawn.cell.with_csi(first + 0.5 * random.complex_normal(200, 64), 0.5).cast<float>());
    Eigen::MatrixXcd now = first;
    double turn = 0;
    const auto next = [&] {
        turn += 0.002;
        now.topRows(40) =
            std::cos(turn) * first.topRows(40) + std::sin(turn) * first.bottomRows(40).conjugate();
        return draw_slot_over(drawn.cell, now, random);
    };
    errors_of(receiver, 500, next);
    CHECK(errors_of(receiver, 250, next).miss_rate() <= 0.003);
    const Eigen::ArrayXf claimed = receiver.cell().uncertainty();
    CHECK(claimed.head(40).mean() > 1.2 * claimed.tail(160).mean());
}

TEST_CASE("The beams follow a room that changes", "[long-lives]") {
    World world(paper_cell(), {});
    Receiver receiver = receiver_for(world);
    world.change({0.999}, 0.8);
    missed(receiver, world, 1200);
    CHECK(missed(receiver, world, 300) <= 0.002);
}

TEST_CASE("Drift is met after any still spell, whether it was learnt or fixed", "[long-lives]") {
    World world(paper_cell(20), {});
    Receiver receiver = receiver_for(world);
    SECTION("learnt") {
        missed(receiver, world, 2000);
    }
    SECTION("fixed") {
        Receiver fixed = receiver_for(world, {GENERATE(1.0, 0.995)});
        missed(fixed, world, 10);
        receiver.restore(fixed.state());
    }
    CHECK(receiver.status().correlation > 0.99999);
    world.change({0.997});
    CHECK(missed(receiver, world, 500) <= 0.01);
    CHECK(missed(receiver, world, 700) <= 0.003);
}

TEST_CASE("CSI outlasts an idle spell, also after drift", "[long-lives]") {
    World world(paper_cell(), {0.999});
    Receiver receiver = receiver_for(world);
    missed(receiver, world, GENERATE(0, 300));
    world.change({1, 0, 0, 0, 0, 0});
    missed(receiver, world, 2000);
    receiver.age(100000);
    world.change({});
    CHECK(missed(receiver, world, 50) <= 0.002);
}

TEST_CASE("Devices that rarely send lose nothing by tracking", "[long-lives]") {
    const Scenario scenario = sized(1000, 16, 8, 0.3, -5, 0.001);
    World world(scenario, {});
    World same(scenario, {});
    Receiver receiver = receiver_for(world);
    BayesDetector untracked(world.cell().cast<float>());
    missed(receiver, world, 2000);
    missed(untracked, same, 2000);
    CHECK(missed(receiver, world, 3000) <= 1.25 * missed(untracked, same, 3000));
}

TEST_CASE("A crowded cell is tracked through drift, scatter and moves", "[long-lives]") {
    World world(sized(400, 56, 10, 0.3, 10, 0.1), {0.998, 0.25, 1 / 3000.0});
    Receiver receiver = receiver_for(world);
    CHECK(world.run(receiver, 4000).missed <= 0.005);
}

TEST_CASE("A cell near overload is not lost before its drift is learnt", "[lives]") {
    World world(sized(500, 24, 10, 0.3, 20, 0.1), {});
    Receiver receiver = receiver_for(world);
    missed(receiver, world, GENERATE(0, 200));
    CHECK(receiver.status().correlation > 0.99999);
    world.change({0.999});
    missed(receiver, world, 200);
    CHECK(missed(receiver, world, 200) <= 0.004);
    CHECK(std::abs(receiver.status().correlation - 0.999) < 0.0005);
}

TEST_CASE("One slot that is jammed does not age the cell", "[lives]") {
    World world(sized(200, 32, 8, 0.3, 10, 0.1), {});
    TrackingReceiver receiver(world.cell(), {});
    missed(receiver, world, 60);
    Random random(5);
    receiver.detect(world.next_slot().received + 2 * random.complex_normal(8, 32));
    CHECK(receiver.status().correlation > 0.9999);
    CHECK(missed(receiver, world, 30) <= 0.002);
}

TEST_CASE("A remedy is taken when its fault begins, and dropped when it is needless",
          "[long-lives]") {
    Random random(1);
    const Deployment<double> drawn{draw_cell(sized(150, 32, 8, 0.2, 10, 0.1), random), {}};
    const Eigen::MatrixXcd channel = draw_slot(drawn.cell, random, {0, true}).channel;
    SlotOptions options;
    const auto next = [&] { return draw_slot_over(drawn.cell, channel, random, options); };
    Receiver receiver(drawn.cell.cast<float>());
    const auto is_in_use = [&] {
        return std::pair(receiver.detector().options().receiver_phase == ReceiverPhase::antenna,
                         whitened_of(receiver.cell()).arrivals != nullptr);
    };
    errors_of(receiver, 600, next);
    CHECK(is_in_use() == std::pair(false, false));
    const bool is_phase = GENERATE(true, false);
    (is_phase ? options.impairments.antenna_phase_rms : options.impairments.frequency_offset) =
        is_phase ? 0.5 : 0.25;
    errors_of(receiver, 700, next);
    CHECK(is_in_use() == std::pair(is_phase, !is_phase));
    CHECK(errors_of(receiver, 200, next).miss_rate() <= 0.002);
    // The tracked channels' common phases at each antenna have wandered meanwhile, so that remedy
    // stays.
    options = {};
    errors_of(receiver, 5000, next);
    CHECK(is_in_use() == std::pair(is_phase, false));
    CHECK(errors_of(receiver, 200, next).miss_rate() <= 0.002);
}

TEST_CASE("The noise is measured in light slots, and an interferer is not taken for it",
          "[lives]") {
    Scenario scenario = sized(60, 32, 8, 0.2, 10, 0.03);
    const Cell<double> declared = record(scenario, 1).cell;
    const double factor = GENERATE(1.0, 5.0, 0.2);
    scenario.snr_db -= 10 * std::log10(factor);
    scenario.impairments.interferers = factor == 1 ? 1 : 0;
    Recording recording = record(scenario, 70);
    TrackingReceiver receiver(declared);
    for (Index n = 0; n < recording.count(); ++n) {
        receiver.detect(recording.slot(n));
    }
    TrackingReceiver resumed(declared);
    resumed.restore(receiver.state());
    CHECK(relative_error(resumed.cell().noise_variance()(0), 0.1 * factor) < 0.05);
}

TEST_CASE("A state holds the devices that joined, also where the cell's CSI is preferred",
          "[lives]") {
    World world(sized(60, 16, 8, 0.3, 10, 0.1), {});
    Random random(1);
    const Eigen::VectorXcd pilot = random.complex_normal(8, 1);
    const Eigen::RowVectorXcd channel = random.complex_normal(1, 16);
    TrackingReceiver old(world.cell());
    if (GENERATE(false, true)) {
        old.leave(3);
    }
    const Index device = old.join(pilot, 1.0);
    old.add_estimate(device, channel, 0.04);
    const double scale = GENERATE(1.0, 0.1);
    const Cell<double>& cell = world.cell();
    TrackingReceiver resumed(Cell<double>(cell.pilots(), scale * cell.known_channel(), scale * 0.3,
                                          scale * scale * 0.1));
    Eigen::MatrixXcd slots(8, 4 * 16);
    for (Index n = 0; n < 4; ++n) {
        slots.middleCols(16 * n, 16) = scale * world.next_slot().received;
    }
    CHECK(resumed.resume(old.state(), slots) == (scale == 1));
    for (int n = 0; n < 20; ++n) {
        const auto& result = resumed.detect(
            scale * (pilot.lazyProduct(channel) + 0.3 * random.complex_normal(8, 16)));
        CHECK((result.score(device) > 0 && result.findings.moved(device) < 0.5 &&
               resumed.decide(result).count() == 1));
    }
    CHECK_REFUSED(TrackingReceiver(scene_of(sized(60, 16, 8), 9).cell).restore(old.state()),
                  "other pilots");
}

TEST_CASE("A receiver starts from a learnt model, and its state carries that", "[lives]") {
    Scenario scenario = sized(80, 16, 8, 0.3, 10, 0.1);
    scenario.impairments.antenna_phase_rms = 0.5;
    Recording recording = record(scenario, 20);
    recording.slots *= 30;
    TrackingReceiver receiver(learn(recording.cell, recording.first(12)));
    TrackingReceiver declared(recording.cell);
    declared.restore(receiver.state());
    CHECK(declared.detector().options().receiver_phase == ReceiverPhase::antenna);
    for (Index n = 12; n < 20; ++n) {
        const auto& result = receiver.detect(recording.slot(n));
        CHECK(declared.detect(recording.slot(n)).score == result.score);
        CHECK((receiver.decide(result) == recording.truth.col(n)).all());
    }
}

TEST_CASE("Joining and leaving do not widen the others' grids", "[lives]") {
    const Eigen::VectorXd spread = Eigen::VectorXd::LinSpaced(40, -1, 1);
    const Scene scene =
        scene_of(scene_of(sized(40, 16, 10))
                     .cell.with_offsets({GENERATE(0.0, 0.05), spread, 0.0, 2.2 * spread}));
    TrackingReceiver receiver(scene.cell);
    receiver.leave(3);
    CHECK(signatures_of(receiver.cell()) == signatures_of(scene.cell));
    receiver.join(scene.cell.pilots().col(3), 1.0);
    const Index far = receiver.join(scene.cell.pilots().col(3), 1.0, 0.1, 1, {-0.9, 2.0});
    CHECK(signatures_of(receiver.cell()) == signatures_of(scene.cell));
    CHECK(receiver.cell().offsets().frequency_centre.expanded("centre", 41)(far) == -0.9);
    CHECK((receiver.decide(receiver.detect(scene.slot.received)).middleRows(4, 36) ==
           scene.slot.active().bottomRows(36))
              .all());
}

TEST_CASE("Random lives", "[long-lives]") {
    const std::uint64_t seed = GENERATE(2U, 5U);
    Random dice(seed, 99);
    World world(sized(120, 32, 8, 0.3, 10, 0.1), {}, seed);
    const Cell<float> first = world.cell().cast<float>();
    Receiver unbroken(first);
    Receiver in_parts(first);
    const auto next_for_both = [&] {
        Slot<double> slot = world.next_slot();
        const bool is_same =
            in_parts.detect(slot.received).score == unbroken.detect(slot.received).score;
        if (!is_same) {
            FAIL("the run in parts differs");
        }
        return slot;
    };
    const auto pick = [&](std::initializer_list<double> values) {
        return values.begin()[dice.bits() % values.size()];
    };
    std::vector<Index> vacant;
    const auto come_and_go = [&] {
        const auto k = static_cast<Index>(dice.bits() % 120);
        if (!vacant.empty() && dice.uniform() < 0.6) {
            const Eigen::VectorXcd pilot = dice.complex_normal(8, 1);
            world.replace(unbroken.join(pilot, 1.0), pilot);
            in_parts.join(pilot, 1.0);
            vacant.pop_back();
        } else if (unbroken.is_present(k)) {
            unbroken.leave(k);
            in_parts.leave(k);
            world.replace(k, Eigen::VectorXcd::Zero(8));
            vacant.push_back(k);
        }
    };
    const auto wrong = [](const ErrorCounts& errors) {
        return static_cast<double>(errors.misses + errors.false_alarms);
    };

    for (Index slots = 0; slots < 20000;) {
        const Dynamics spell{pick({1, 1, 0.9998, 0.999, 0.997}),
                             pick({0, 0, 0.2}),
                             pick({0, 0, 0.001}),
                             0,
                             0,
                             pick({0, 0.1, 1, 1, 1})};
        const double room = pick({0, 0, 0.7});
        CAPTURE(seed, slots, spell.correlation, spell.scatter, spell.move_rate, spell.traffic,
                room);
        world.change(spell, room);
        const Index settling = 300 + static_cast<Index>(dice.bits() % 900);
        for (Index n = 0; n < settling; ++n) {
            if (n < 200 && dice.uniform() < 0.01) {
                come_and_go();
            }
            if (dice.uniform() < 0.004) {
                const ReceiverState state = in_parts.state();
                in_parts = Receiver(first);
                in_parts.restore(state);
            }
            next_for_both();
        }
        constexpr Index judged = 300;
        Receiver afresh(world.measured_cell().cast<float>());
        BayesDetector untracked(world.cell().cast<float>(), robust_options());
        double own = 0;
        double of_afresh = 0;
        double of_untracked = 0;
        double active = 0;
        errors_of(afresh, judged, next_for_both); // it settles too
        for (Index n = 0; n < judged; ++n) {
            const Slot<double> slot = world.next_slot();
            const auto errors = [&](auto& detector) {
                return wrong(
                    count_errors(detector.decide(detector.detect(slot.received)), slot.active()));
            };
            own += errors(unbroken);
            errors(in_parts);
            of_afresh += errors(afresh);
            of_untracked += errors(untracked);
            active += static_cast<double>(slot.active().count());
        }
        // Clearly worse: twice the errors, and one more in two hundred beyond chance.
        CHECK(own <= 2 * std::min(of_afresh, of_untracked) + 0.005 * active + 4);
        slots += settling + 2 * judged;
    }
    CHECK(in_parts.state() == unbroken.state());
}

TEST_CASE("A state whose values would overflow is refused", "[lives]") {
    TrackingReceiver<double> receiver(scene_of(sized(6, 4, 3)).cell);
    for (const char* name : {"known", "error", "gain", "innovation", "spare", "spare_error"}) {
        ReceiverState state = receiver.state();
        state.erase("checksum"); // which a state of version 1 need not have
        state.at(name)(0) = 1e200;
        CAPTURE(name);
        CHECK_REFUSED(receiver.restore(state), "damaged");
    }
    ReceiverState state = receiver.state();
    state.erase("checksum");
    const Index power_range_row = 3;
    state.at("trials")(power_range_row) = 1e30;
    CHECK_REFUSED(receiver.restore(state), "power range");
}
