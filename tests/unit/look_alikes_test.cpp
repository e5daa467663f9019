#include "support/scenes.hpp"

using namespace support;

TEST_CASE("A planar array does not lock onto look-alikes", "[look-alikes]") {
    const Recording recording = record(planar(), 60, GENERATE(1U, 2U, 3U));
    BayesOptions undamped;
    undamped.block_size = 16;
    CHECK(rates_of(BayesDetector(recording.cell, undamped), recording).missed > 0.1);
    CHECK(rates_of(BayesDetector(recording.cell), recording).missed <= 0.005);
    CHECK(rates_of(BayesDetector(recording.cell.cast<float>()), recording).missed <= 0.005);
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 0.01);
}

TEST_CASE("A damped run does not end while the prior hides the senders", "[look-alikes]") {
    const Recording recording = record(planar(), 20);
    BayesOptions slow;
    slow.damping = 0.3;
    slow.max_sweeps = 100;
    CHECK(rates_of(BayesDetector(recording.cell, slow), recording).missed <= 0.005);
    BayesDetector detector(recording.cell, slow);
    for (Index n = 0; n < recording.count(); ++n) {
        CHECK(detector.detect(recording.slots.middleCols(64 * n, 64)).findings.misfit > 0.8);
    }
}

TEST_CASE("Many look-alikes that have really moved are still found", "[look-alikes]") {
    Scenario scenario = planar();
    scenario.activity = 0.05;
    scenario.impairments.moved_share = 0.4;
    const Recording recording = record(scenario, 40);
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <
          0.5 * rates_of(BayesDetector(recording.cell), recording).missed);
}

TEMPLATE_TEST_CASE("Dropping ruled-out devices keeps the fixed point", "[look-alikes]", float,
                   double) {
    Recording recording = record(correlated(sized(150, 32, 8, 0.3, 15, 0.08), 0.8), 6);
    BayesOptions no_shortcut;
    no_shortcut.block_size = 1;
    no_shortcut.damping = 0.75;
    no_shortcut.max_sweeps = 40;
    no_shortcut.tolerance = 0;
    BayesDetector plain(recording.cell, no_shortcut);
    BayesDetector fast(recording.cell.cast<TestType>());
    for (Index n = 0; n < recording.count(); ++n) {
        const auto& expected = plain.detect(recording.slot(n));
        const auto& result = fast.detect(recording.slot(n));
        REQUIRE(expected.score.minCoeff() < -40);
        CHECK(difference(result.score, expected.score) < 0.02);
        CHECK(difference(result.channel, expected.channel) < 0.01);
        CHECK(std::abs(result.findings.evidence - expected.findings.evidence) < 0.1);
    }
}

TEST_CASE("Nor does a network of them with exact channels", "[look-alikes]") {
    const Recording recording = record(planar_network(1e-3), 30);
    CHECK(rates_of(BayesDetector(recording.cell), recording).missed <= 0.004);
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 0.008);
}

TEST_CASE("An interferer on a planar array is still found", "[look-alikes]") {
    Scenario scenario = planar();
    scenario.impairments.interferers = 1;
    const Recording recording = record(scenario, 40);
    CHECK(rates_of(BayesDetector(recording.cell), recording).missed > 0.2);
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 0.015);
}

TEST_CASE("No run starts once a slot has used its budget of sweeps", "[look-alikes]") {
    Scenario scenario = planar();
    scenario.impairments.interferers = 6;
    scenario.impairments.interferer_db = 5; // so weak that each takes a run
    Recording recording = record(scenario, 10);
    BayesOptions options = robust();
    options.max_sweeps = 6;
    detail::PreparedCell<double> cell;
    cell.prepare(detail::CellAccess::bands<double>(recording.cell),
                 detail::preparation_for(options));
    detail::RunState<double> run(options);
    run.prepare(cell);
    detail::Propagation<double> solver(cell, run);
    const auto assess = [&] { return solver.assess(); };
    const double budget = (4 + 12) * options.max_sweeps;
    double most = 0;
    for (Index n = 0; n < recording.count(); ++n) {
        solver.load(detail::view_of(recording.slot(n)));
        detail::Deadline none;
        const double sweeps = detail::RunSearch<double>(cell, run, assess, false, none).find_best();
        CHECK(sweeps - run.sweeps < budget);
        most = std::max(most, sweeps);
    }
    CHECK(most >= budget);
}

TEST_CASE("Without CSI, robust does not take devices for interferers", "[look-alikes]") {
    const Recording recording = record(sized(1000, 20, 96, 1, 0, 0.1), 20);
    const double plain = rates_of(BayesDetector(recording.cell), recording).missed;
    CHECK(rates_of(BayesDetector(recording.cell, robust()), recording).missed <= 1.5 * plain);
}

TEST_CASE("White channels are not damped", "[look-alikes]") {
    const Scene scene = scene_of(Scenario{});
    BayesOptions undamped;
    undamped.block_size = 32;
    const auto usual = BayesDetector(scene.cell).detect(scene.slot.received);
    CHECK(usual.score == BayesDetector(scene.cell, undamped).detect(scene.slot.received).score);
}
