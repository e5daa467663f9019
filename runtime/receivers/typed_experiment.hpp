// An Experiment in one precision.
#pragma once

#include "any_packet_receiver.hpp"
#include "engine.hpp"

#include <grantfree/simulate/genie_receiver.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>

namespace runtime {

template <class Real>
grantfree::MonteCarlo<Real> trials_of(const Study& study) {
    using namespace grantfree;
    const Scenario scenario = study.scenario_to_draw();
    const ChannelSource channels = study.channel_source();
    if (!study.cells && !study.true_channel) {
        return channels ? MonteCarlo<Real>(scenario, study.options, channels)
                        : MonteCarlo<Real>(scenario, study.options);
    }
    const auto cells = [=](Random& random) {
        return (study.cells ? study.own_cell(random.bits())
                : channels  ? draw_deployment(channels(random), scenario, random).cell
                            : grantfree::draw_cell(scenario, random))
            .template cast<Real>();
    };
    const auto slots = [truth = study.true_channel](const grantfree::Cell<Real>& cell,
                                                    Random& random, const SlotOptions& options) {
        return truth ? draw_slot_over(cell, truth(cell.template cast<double>(), random.bits()),
                                      random, options)
                     : draw_slot(cell, random, options);
    };
    return MonteCarlo<Real>(cells, study.options,
                            {scenario.power_spread_db, false, scenario.impairments}, slots);
}

/// Adds an entrant to a run.
template <class Real>
class Entry {
    using Drawn = grantfree::Cell<Real>;
    using Slots = grantfree::ComplexMatrix<Real>;

public:
    Entry(Entrant entrant, const Study& study) : entrant_(std::move(entrant)), study_(study) {
        entrant_.settings = with_defaults(entrant_.settings, study);
        if (study.decodes()) {
            const Decisions decisions(entrant_.settings);
            const bool loops = decisions.loops || always_loops(entrant_.name);
            asked_ = {nullptr, nullptr, loops ? decisions.rounds : 1, false, false, loops};
            threshold_ = decisions.threshold;
        }
    }

    void add_to(grantfree::MonteCarlo<Real>& runner) const {
        constexpr Index enough = 64; // as many slots as learning samples from a cell of 140 devices
        // Or auto would beat the bound.
        const bool genie_learns = entrant_.name == "genie" && !follows_the_model(study_);
        const Index lessons = entrant_.name == "auto" || genie_learns ? enough : 0;
        const std::string label = entrant_.label.empty() ? entrant_.name : entrant_.label;
        const bool sees_truth = is_genie(entrant_.name) || entrant_.name == "lmmse-full-csi";
        if (sees_truth && study_.decodes()) {
            runner.add_learner(
                [*this](const Drawn& cell, const Slots& slots) { return genie(cell, slots); },
                lessons, label);
        } else if (sees_truth) {
            runner.add([](const Drawn& cell) { return grantfree::TrueChannelLmmse<Real>(cell); },
                       label);
        } else if (study_.decodes()) {
            runner.add_learner(
                [*this](const Drawn& cell, const Slots& slots) { return receiver(cell, slots); },
                lessons, label);
        } else {
            runner.add_learner(
                [*this](const Drawn& cell, const Slots& slots) { return detector(cell, slots); },
                lessons, label);
        }
    }

private:
    Recipe recipe_for(const Drawn& cell, const Slots& slots) const {
        Recipe recipe{{cell.template cast<double>()}, entrant_.name, entrant_.settings};
        recipe.own = entrant_.own;
        if (slots.size() > 0) {
            recipe.model =
                learn_model(recipe, {slots.template cast<std::complex<double>>()}, 1, {});
        }
        return recipe;
    }

    grantfree::AnyDetector<Real> detector(const Drawn& cell, const Slots& slots) const {
        return slots.size() > 0 || entrant_.own
                   ? any_detector<Real>(recipe_for(cell, slots))
                   : grantfree::AnyDetector<Real>(cell, entrant_.name, entrant_.settings);
    }

    AnyPacketReceiver<Real> receiver(const Drawn& cell, const Slots& slots) const {
        const Recipe recipe = recipe_for(cell, slots);
        return {recipe, any_detector<Real>(recipe),
                study_.code_in(grantfree::detail::grid_of(cell)), asked_, threshold_};
    }

    grantfree::GenieReceiver<Real> genie(const Drawn& cell, const Slots& slots) const {
        const auto declared = [&] {
            const auto options = options_of("bayes", with_faults_of(study_, entrant_.settings));
            return grantfree::BayesDetector<Real>(options.applied_to(cell), options.bayes);
        };
        grantfree::GenieReceiver<Real> told(
            slots.size() > 0 ? learnt_detector<Real>(recipe_for(cell, slots)) : declared(),
            entrant_.name == "genie" ? grantfree::Genie::senders : grantfree::Genie::channels,
            study_.code_in(grantfree::detail::grid_of(cell)), asked_.options());
        if (!is_genie(entrant_.name)) {
            told.detect_with(grantfree::TrueChannelLmmse<Real>(cell), threshold_);
        }
        return told;
    }

    Entrant entrant_;
    Study study_;
    PacketRequest asked_{};
    std::optional<double> threshold_;
};

template <class Real>
Experiment Engine<Real>::experiment(const Study& study) {
    const auto runner = std::make_shared<grantfree::MonteCarlo<Real>>(trials_of<Real>(study));
    for (const Entrant& entrant : study.entrants) {
        Entry<Real>(entrant, study).add_to(*runner);
    }
    runner->report_to(study.progress);
    return {runner->cells(), runner->options().slots_per_cell,
            [runner](Index first, Index end, Index stride, const std::vector<bool>& takes_part) {
                return runner->run_cells(first, end, stride, takes_part);
            },
            [runner](Index cells_done, const Experiment::Tallies& tallies) {
                return runner->next_stage(cells_done, tallies);
            }};
}

} // namespace runtime
