// A Detector in one precision.
#pragma once

#include "checkup.hpp"
#include "from_recipe.hpp"
#include "results.hpp"

namespace runtime {

using grantfree::detail::BatchWorkers;
using grantfree::detail::checked_slots;
using grantfree::detail::DecoyPlan;
using grantfree::detail::DecoyTally;
using grantfree::detail::Question;
using grantfree::detail::spread_slots;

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

} // namespace runtime
