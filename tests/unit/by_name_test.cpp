#include "support/allocations.hpp"
#include "support/scenes.hpp"

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/simulate/scenario_settings.hpp>

using namespace support;

TEST_CASE("A detector by name is the detector itself", "[by-name]") {
    const Scene scene = mixed_scene(30, 12, 6);
    const Cell<double>& cell = scene.cell;
    const Eigen::MatrixXcd slots = draw_slots(cell, 40);
    const auto check = [&](const char* name, const Settings& settings, auto typed) {
        CAPTURE(name);
        const AnyDetector<double> original(cell, name, settings);
        AnyDetector<double> named(mixed_scene(3, 2, 2).cell, "mf");
        named = original;
        CHECK(count_allocations([&] { named.detect(slots.middleCols(12, 12)); }) == 0);
        const auto& expected = typed.detect(scene.slot.received);
        const auto& result = named.detect(scene.slot.received);
        CHECK(result.gamma == expected.gamma);
        CHECK((named.decide(result) == typed.decide(expected)).all());
        const auto batch = detect_batch(named, slots, 2);
        CHECK(batch.score == detect_batch(typed, slots).score);
        CHECK((named.decide(batch) == typed.decide(batch)).all());
    };
    check("ml", {}, MlDetector(cell));
    check("ml", {{"init", "mf"}, {"sweeps", 2}, {"order", "random"}, {"seed", ~std::uint64_t{0}}},
          MlDetector(cell, {Initializer::mf, 2, 0, Order::random, ~std::uint64_t{0}}));
    check("covariance", {}, MlDetector(cell.without_csi(), {Initializer::zero}));
    check("bayes", {{"power_range_db", 3.0}, {"damping", 0.8}, {"learn_activity", true}},
          BayesDetector(cell, {20, 1e-2, 0.8, 3, 0, true}));
    check("lmmse", {}, LinearDetector(cell));
    check("mf", {{"sweeps", 7}}, LinearDetector(cell, Initializer::mf));
    check("nnls", {{"tolerance", 0.1}}, NnlsDetector(cell, {100, 0.1}));
    check("amp", {{"damping", 0.5}, {"power_range_db", 2}}, AmpDetector(cell, {50, 1e-3, 0.5, 2}));
    check("somp", {{"active_count", 9}}, SompDetector(cell, {9}));
    check("clmp", {{"active_count", 4}}, ClmpDetector(cell, {4}));
}

TEST_CASE("Wrong names and settings are refused with the choices", "[by-name]") {
    const Cell<double> cell = mixed_scene(12, 5, 4).cell;
    const auto make = [&](const char* name, const Settings& settings) {
        return AnyDetector<double>(cell, name, settings);
    };
    CHECK_REFUSED(make("best", {}), "detector: expected one of ml, bayes");
    CHECK_REFUSED(make("ml", {{"sweep", 3}}), "got 'sweep'");
    CHECK_REFUSED(make("ml", {{"sweeps", 2.5}}), "sweeps: expected a whole number");
    CHECK_REFUSED(make("ml", {{"sweeps", -1}}), "got -1");
    CHECK_REFUSED(make("ml", {{"init", 1}}), "init: expected one of");
    CHECK_REFUSED(make("bayes", {{"damping", "half"}}), "got 'half'");
    CHECK_REFUSED(make("bayes", {{"tolerance", std::nan("")}}), "tolerance");
    Eigen::MatrixXcd slots = draw_slots(cell, 40);
    slots(0, Index{37} * 5) = HUGE_VAL;
    CHECK_REFUSED(detect_batch(make("ml", {}), slots), "slot 37: received");
}

TEST_CASE("The defaults in the tables are the options' own", "[by-name]") {
    const auto defaults_of = [](const auto& table) {
        Settings settings;
        for (const auto& row : table) {
            if (row.default_value) {
                settings.emplace(row.name, *row.default_value);
            }
        }
        return settings;
    };
    Settings model = defaults_of(scenario_settings());
    Scenario described;
    CHECK_REFUSED(apply_settings(scenario_settings(), model, described),
                  "side: expected it only with points");
    model.at("points") = 2;
    apply_settings(scenario_settings(), model, described);
    Scenario usual;
    usual.geometry = Geometry{2};
    const MonteCarlo<double> trials(usual);
    const Cell<double> cell = trials.cell(0);
    const Eigen::MatrixXcd received = trials.slot(cell, 0, 0).received;
    const MonteCarlo<double> described_trials(described);
    CHECK(described_trials.slot(described_trials.cell(0), 0, 0).received == received);
    for (const char* name : {"ml", "bayes"}) {
        CHECK(AnyDetector<double>(cell, name, defaults_of(detector_settings()))
                  .detect(received)
                  .score == AnyDetector<double>(cell, name).detect(received).score);
    }
}

TEST_CASE("Monte Carlo takes the caller's own slots", "[by-name]") {
    const Cell<double> cell = scene_of(sized(30, 16, 8)).cell;
    const auto run = [&](const MonteCarlo<double>::SlotSource& slots) {
        MonteCarlo<double> experiment([&](Random&) { return cell; }, {64}, {}, slots);
        experiment.add([](const Cell<double>& drawn) { return AnyDetector<double>(drawn, "ml"); });
        return experiment.run().front().miss_rate(0.01).value;
    };
    const auto over = [](const Eigen::MatrixXcd& channel) {
        return [channel](const Cell<double>& drawn, Random& random, const SlotOptions& options) {
            return draw_slot_over(drawn, channel, random, options);
        };
    };
    CHECK(run(over(cell.known_channel())) == 0);
    CHECK(run(over(cell.known_channel().colwise().reverse())) > 0.2);
    CHECK_REFUSED(
        run([](const Cell<double>&, Random&, const SlotOptions&) { return Slot<double>{}; }),
        "slot_source: received");
}
