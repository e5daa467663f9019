// An Experiment in one precision.
#pragma once

#include "any_packet_receiver.hpp"
#include "engine.hpp"

#include <grantfree/simulate/true_channel_lmmse.hpp>

namespace runtime {

/// The user's own detector, which works in double.
template <class Real>
struct ForeignDetector {
    Entrant::Detect call;

    template <class Received>
    grantfree::Detection<Real> detect(const Received& received) const {
        const auto result = call(received.template cast<std::complex<double>>());
        return {result.gamma.template cast<std::complex<Real>>(),
                result.score.template cast<Real>()};
    }
};

template <class Real>
grantfree::MonteCarlo<Real> trials_of(const Study& study) {
    using namespace grantfree;
    const Scenario& scenario = study.scenario;
    if (!study.cells && !study.channels) {
        return MonteCarlo<Real>(scenario, study.options);
    }
    const auto cells = [own = study.cells, file = study.channels, scenario](Random& random) {
        return (own ? own(random.bits()) : draw_deployment(*file, scenario, random).cell)
            .template cast<Real>();
    };
    const auto slots = [file = study.channels](const grantfree::Cell<Real>& cell, Random& random,
                                               const SlotOptions& options) {
        return file && file->truth ? draw_slot_over(cell, *file->truth, random, options)
                                   : draw_slot(cell, random, options);
    };
    return MonteCarlo<Real>(cells, study.options,
                            {scenario.power_spread_db, false, scenario.impairments}, slots);
}

template <class Real>
void add_named(grantfree::MonteCarlo<Real>& runner, const std::string& name,
               const Settings& settings, const Study& study, std::optional<int> rounds) {
    using Drawn = grantfree::Cell<Real>;
    using Slots = grantfree::ComplexMatrix<Real>;
    constexpr Index enough = 64; // as many slots as learning samples from a cell of 140 devices
    const Index lessons = name == "auto" ? enough : 0;
    const auto recipe_for = [=](const Drawn& cell, const Slots& slots) {
        Recipe recipe{{cell.template cast<double>()}, name, settings};
        if (lessons > 0) {
            recipe.model =
                learn_model(recipe, {slots.template cast<std::complex<double>>()}, 1, {});
        }
        return recipe;
    };
    const auto detector_for = [=](const Drawn& cell, const Slots& slots) {
        return lessons > 0 ? any_detector<Real>(recipe_for(cell, slots))
                           : grantfree::AnyDetector<Real>(cell, name, settings);
    };
    if (!study.decodes()) {
        runner.add_learner(detector_for, lessons);
        return;
    }
    runner.add_learner(
        [=, sizes = study.packets()](const Drawn& cell, const Slots& slots) {
            const Recipe recipe = recipe_for(cell, slots);
            return AnyPacketReceiver<Real>(recipe, any_detector<Real>(recipe),
                                           sizes.code_in(grantfree::detail::grid_of(cell)),
                                           PacketRequest{nullptr, nullptr, rounds}.options());
        },
        lessons);
}

template <class Real>
Experiment Engine<Real>::experiment(const Study& study) {
    using Drawn = grantfree::Cell<Real>;
    grantfree::MonteCarlo<Real> runner = trials_of<Real>(study);
    for (const Entrant& entrant : study.entrants) {
        Settings settings = with_defaults(entrant.settings, study);
        const std::optional<int> rounds = study.decodes() ? take_rounds(settings) : std::nullopt;
        if (entrant.prepare) {
            runner.add([prepare = entrant.prepare](const Drawn& cell) {
                return ForeignDetector<Real>{prepare(cell.template cast<double>())};
            });
        } else if (entrant.name == "lmmse-full-csi") {
            runner.add([](const Drawn& cell) { return grantfree::TrueChannelLmmse<Real>(cell); });
        } else {
            add_named(runner, entrant.name, settings, study, rounds);
        }
    }
    runner.report_to(study.progress);
    return {runner.cells(), runner.options().slots_per_cell,
            [runner](Index first, Index end, Index stride) {
                return runner.run_cells(first, end, stride);
            }};
}

} // namespace runtime
