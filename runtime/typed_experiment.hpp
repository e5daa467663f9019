// An Experiment in one precision.
#pragma once

#include "engine.hpp"
#include "from_recipe.hpp"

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
Experiment Engine<Real>::experiment(const Study& study) {
    using Drawn = grantfree::Cell<Real>;
    constexpr Index lessons = 64; // as many as learning samples from a cell of 140 devices
    grantfree::MonteCarlo<Real> runner = trials_of<Real>(study);
    for (const Entrant& entrant : study.entrants) {
        const Settings settings = with_defaults(entrant.settings, study);
        if (entrant.prepare) {
            runner.add([prepare = entrant.prepare](const Drawn& cell) {
                return ForeignDetector<Real>{prepare(cell.template cast<double>())};
            });
        } else if (entrant.name == "lmmse-full-csi") {
            runner.add([](const Drawn& cell) { return grantfree::TrueChannelLmmse<Real>(cell); });
        } else {
            const bool learns = entrant.name == "auto";
            const auto make = [=, name = entrant.name](const Drawn& cell, const auto& slots) {
                if (!learns) {
                    return grantfree::AnyDetector<Real>(cell, name, settings);
                }
                Recipe recipe{{cell.template cast<double>()}, name, settings};
                recipe.model =
                    learn_model(recipe, slots.template cast<std::complex<double>>(), 1, {});
                return any_detector<Real>(recipe);
            };
            runner.add_learner(make, learns ? lessons : 0);
        }
    }
    runner.report_to(study.progress);
    return {runner.cells(), runner.options().slots_per_cell,
            [runner](Index first, Index end, Index stride) {
                return runner.run_cells(first, end, stride);
            }};
}

} // namespace runtime
