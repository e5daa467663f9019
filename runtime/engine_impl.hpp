// Engine's definitions. Including this compiles every detector.
#pragma once

#include "checkup.hpp"
#include "engine.hpp"
#include "results.hpp"
#include "variables.hpp"

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/detect/tracking_receiver.hpp>
#include <grantfree/learn/learnt_detector.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>

namespace runtime {

using grantfree::detail::BatchWorkers;
using grantfree::detail::checked_slots;
using grantfree::detail::DecoyPlan;
using grantfree::detail::DecoyTally;
using grantfree::detail::Question;
using grantfree::detail::spread_slots;

template <class Real>
grantfree::DeclaredCell<Real> declared_with(const Recipe& recipe,
                                            const grantfree::DetectorOptions& options) {
    const auto& declared = recipe.cell.declared;
    return declared.with_cell(options.applied_to(declared.cell().template cast<Real>()));
}

template <class Real>
grantfree::BayesDetector<Real> learnt_detector(const Recipe& recipe) {
    const grantfree::DetectorOptions options = options_of("auto", detector_part(recipe.settings));
    return grantfree::LearntDetector<Real>(declared_with<Real>(recipe, options), *recipe.model,
                                           options.bayes);
}

/// A detector other than auto gets the learnt numbers, and none of the remedies.
template <class Real>
grantfree::Cell<Real> cell_for(const Recipe& recipe) {
    const Cell& declared = recipe.cell.declared.cell();
    if (!recipe.model) {
        return declared.cast<Real>();
    }
    const grantfree::Cell<Real> learnt = learnt_detector<Real>(recipe).cell();
    return recipe.name == "auto" ? learnt : learnt.with_offsets(declared.offsets());
}

template <class Real>
grantfree::AnyDetector<Real> any_detector(const Recipe& recipe) {
    using Any = grantfree::AnyDetector<Real>;
    return recipe.name == "auto" ? Any(learnt_detector<Real>(recipe))
                                 : Any(cell_for<Real>(recipe), recipe.name, recipe.settings);
}

template <class Real>
class TypedDetector final : public Detector {
    using Any = grantfree::AnyDetector<Real>;

public:
    explicit TypedDetector(const Recipe& given)
        : Detector(given), detector_(any_detector<Real>(given)), kind_(kind_of(given.name)),
          highest_(given.name == "auto" ? options_of(given.name, given.settings).active_count : 0),
          is_complex_(is_complex(given.cell.declared.cell())) {}

    Outcome detect(Recording& slots, const Request& request) override {
        std::unique_lock lock(mutex);
        fit_antennas(slots);
        Results<Real> results(detector_.cell(), is_complex_, kind_, slots, request);
        const auto run = [&](Any& detector, BatchWorkers<Any>* workers) {
            const auto sampled =
                spread_slots(request.learner.empty() ? 0 : slots.count(), checked_slots);
            Eigen::MatrixXcd sample;
            const auto detect_piece = [&](const Eigen::MatrixXcd& piece, Index first, auto& batch) {
                if (workers == nullptr || !is_taken_whole(*workers, piece, batch)) {
                    results.detect_in_order(detector, piece, first, batch, [] {});
                }
                results.keep(sampled, piece, first, sample);
            };
            Outcome outcome = results.run(
                workers != nullptr ? workers->piece() : 1, detect_piece, [&](const auto& batch) {
                    return highest_ > 0 ? grantfree::decide_highest(batch.score, highest_)
                                        : detector.decide(batch);
                });
            if (!sampled.empty()) {
                checkup_.conclude(recipe, request, outcome, [&](const Question& question) {
                    const Cell given = recipe.model ? recipe.cell.declared.cell()
                                                    : detector.cell().template cast<double>();
                    return examine(detector, given, sample, question, request.threads);
                });
            }
            return outcome;
        };
        if (slots.count() == 1 || request.with_channel) {
            return run(detector_, nullptr);
        }
        Any own = detector_;
        lock.unlock();
        BatchWorkers<Any> workers(own, slots.count(), request.threads, request.progress);
        return run(own, &workers);
    }

    grantfree::FalseAlarms measure(Recording& slots, const grantfree::DecoyOptions& options,
                                   const Progress& progress) override {
        constexpr Index piece = 4096;
        std::unique_lock lock(mutex);
        fit_antennas(slots);
        const Any own = detector_;
        lock.unlock();
        slots.require_shape(own.cell().pilot_length(), own.cell().antennas(), is_complex_);
        const auto run = [&](const DecoyPlan& plan, bool reports) {
            const std::vector<Index> chosen = spread_slots(slots.count(), plan.slots);
            DecoyTally tally;
            for (Index first = 0; first < plan.slots; first += piece) {
                DecoyPlan part = plan;
                part.slots = std::min(piece, plan.slots - first);
                const Progress report = [&](double done) {
                    progress((static_cast<double>(first) + done * static_cast<double>(part.slots)) /
                             static_cast<double>(plan.slots));
                };
                tally.merge(run_decoys(
                    grantfree::detail::rebuilder(own), own.cell(),
                    slots.pick({chosen.begin() + first, chosen.begin() + first + part.slots}), part,
                    options.seed + static_cast<std::uint64_t>(first), options.threads,
                    reports && progress ? report : Progress()));
            }
            return tally;
        };
        const DecoyPlan plan =
            grantfree::detail::plan_decoys(own.cell(), slots.count(), options.lowest_rate);
        return std::make_from_tuple<grantfree::FalseAlarms>(follow_plan(plan, run));
    }

    double calibrate(double false_alarm, const grantfree::CalibrationOptions& options,
                     const Progress& progress) override {
        recipe.cell.sized();
        std::unique_lock lock(mutex);
        const Any own = detector_;
        lock.unlock();
        return calibrate_threshold(own, false_alarm, options, progress);
    }

    Cell cell() override {
        const std::lock_guard lock(mutex);
        return detector_.cell().template cast<double>();
    }

private:
    /// False if it has a bad slot.
    static bool is_taken_whole(BatchWorkers<Any>& workers, const Eigen::MatrixXcd& piece,
                               grantfree::BatchDetection<Real>& batch) {
        try {
            workers.detect(piece, 0, batch);
            return true;
        } catch (const std::invalid_argument&) {
            return false;
        }
    }

    /// A cell without CSI may leave their number to the slots.
    void fit_antennas(const Recording& slots) {
        const Index antennas = slots.antennas();
        if (recipe.cell.has_antennas || antennas == detector_.cell().antennas()) {
            return;
        }
        const Cell& open = recipe.cell.declared.cell();
        grantfree::CellOptions options = open.options();
        options.antennas_per_point.clear();
        Recipe sized = recipe;
        sized.cell.declared = Cell(open.pilots(), Eigen::MatrixXcd::Zero(open.devices(), antennas),
                                   open.uncertainty(), open.noise_variance(), options);
        detector_ = any_detector<Real>(sized);
    }

    Any detector_;
    DetectorKind kind_;
    Index highest_;
    Checkup checkup_;
    bool is_complex_;
};

template <class Real>
class TypedTracker final : public Tracker {
    using Stretch = grantfree::detail::Stretch<grantfree::AnyDetector<Real>>;

public:
    explicit TypedTracker(const Recipe& given)
        : Tracker(given), receiver_(tracking_receiver(given)), layout_(receiver_.cell()),
          kind_(kind_of(given.name)), is_complex_(is_complex(given.cell.declared.cell())) {}

    Outcome detect(Recording& slots, const Request& request) override {
        Results<Real> results(layout_, is_complex_, kind_, slots, request);
        const auto before = slots.count() > 1 ? receiver_.state() : grantfree::ReceiverState{};
        // Each stretch is checked with the CSI of its time.
        constexpr Index piece = grantfree::detail::batch_run / 2;
        const auto sampled =
            spread_slots(request.learner.empty() ? 0 : (slots.count() + piece - 1) / piece,
                         checkup_.is_due(slots.count()) ? checked_slots / piece : 1);
        std::vector<Stretch> stretches;
        const auto detect_piece = [&](const Eigen::MatrixXcd& some, Index first, auto& batch) {
            const bool is_sampled = std::count(sampled.begin(), sampled.end(), first / piece) > 0;
            if (is_sampled) {
                stretches.push_back({grantfree::AnyDetector<Real>(receiver_.detector()), {}});
            }
            results.detect_in_order(receiver_, some, first, batch, [&] { receiver_.age(); });
            if (is_sampled) {
                std::vector<Index> numbers(static_cast<std::size_t>(batch.score.cols()));
                std::iota(numbers.begin(), numbers.end(), first);
                results.keep(numbers, some, first, stretches.back().slots);
            }
        };
        try {
            Outcome outcome = results.run(
                piece, detect_piece, [&](const auto& batch) { return receiver_.decide(batch); });
            if (!sampled.empty()) {
                checkup_.conclude(recipe, request, outcome, [&](const Question& question) {
                    return examine(stretches, recipe.cell.declared.cell(), question,
                                   request.threads);
                });
            }
            return outcome;
        } catch (...) {
            if (!before.empty()) {
                receiver_.restore(before);
            }
            throw;
        }
    }

    Cell cell() override { return receiver_.cell().template cast<double>(); }

    Record status() override {
        const grantfree::TrackerStatus status = receiver_.status();
        Record record;
        record.put("correlation", status.correlation);
        record.put("scatter", status.scatter);
        record.put("doubt", status.doubt);
        record.put("misfit", status.misfit);
        record.put("is_losing_track", status.is_losing_track());
        record.put("frequency_offset", Rank::vector, receiver_.frequency_offset());
        Eigen::Array<bool, Eigen::Dynamic, 1> present(layout_.devices());
        for (Index k = 0; k < layout_.devices(); ++k) {
            present(k) = receiver_.is_present(k);
        }
        record.put("present", Rank::vector, present);
        return record;
    }

    Record state() override { return record_of(receiver_.state()); }

    void restore(const Arrays& state) override {
        receiver_.restore(tables_of(state));
        layout_ = receiver_.cell();
    }

    bool resume(const Arrays& state, Recording& slots) override {
        constexpr Index compared_slots = 8;
        const bool is_used = receiver_.resume(tables_of(state), slots.first(compared_slots));
        layout_ = receiver_.cell();
        return is_used;
    }

    void age(Index slots) override { receiver_.age(slots); }

    void add_estimate(Index device, const Eigen::MatrixXcd& estimate,
                      const Eigen::MatrixXd& variance) override {
        receiver_.add_estimate(device, estimate, variance);
    }

    Index join(const Eigen::MatrixXcd& pilot, const Eigen::MatrixXd& gain, double activity,
               double power, const grantfree::OffsetCentres& centres) override {
        const Index device = receiver_.join(pilot, gain, activity, power, centres);
        layout_ = receiver_.cell();
        return device;
    }

    void leave(Index device) override { receiver_.leave(device); }

private:
    static grantfree::ReceiverState tables_of(const Arrays& state) {
        grantfree::ReceiverState tables;
        for (const auto& [name, table] : state) {
            tables[name] = matrix_of("state: " + name, table);
        }
        return tables;
    }

    static grantfree::TrackingReceiver<Real> tracking_receiver(const Recipe& given) {
        grantfree::TrackerOptions tracking =
            tracker_options(given.settings, given.cell.history_length);
        if (given.gain) {
            tracking.gain = *given.gain;
        }
        if (given.name == "auto") {
            return grantfree::TrackingReceiver<Real>(learnt_detector<Real>(given), tracking);
        }
        const grantfree::DetectorOptions options =
            options_of(given.name, detector_part(given.settings));
        return grantfree::TrackingReceiver<Real>(options.applied_to(cell_for<Real>(given)),
                                                 options.bayes, tracking);
    }

    grantfree::TrackingReceiver<Real> receiver_;
    grantfree::Cell<Real> layout_; // for its sizes: the receiver's own cell is costly to get
    DetectorKind kind_;
    Checkup checkup_;
    bool is_complex_;
};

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
std::unique_ptr<Receiver> Engine<Real>::receiver(const Recipe& recipe) {
    if (!recipe.tracks) {
        return std::make_unique<TypedDetector<Real>>(recipe);
    }
    recipe.cell.sized();
    return std::make_unique<TypedTracker<Real>>(recipe);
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
