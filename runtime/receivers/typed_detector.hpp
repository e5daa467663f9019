// A Detector in one precision.
#pragma once

#include "../results/decoding.hpp"
#include "../results/results.hpp"
#include "any_packet_receiver.hpp"
#include "checkup.hpp"

namespace runtime {

using grantfree::detail::BatchWorkers;
using grantfree::detail::checked_slots;
using grantfree::detail::DecoyPlan;
using grantfree::detail::DecoyTally;
using grantfree::detail::Question;
using grantfree::detail::spread_slots;
using grantfree::detail::Stretch;
using grantfree::detail::view_of;

template <class Real>
class TypedDetector final : public Detector {
    using Any = grantfree::AnyDetector<Real>;
    using Batch = grantfree::BatchDetection<Real>;

public:
    explicit TypedDetector(const Recipe& given)
        : Detector(given), detector_(any_detector<Real>(given)), kind_(kind_of(given.name)),
          highest_(given.name == "auto" ? options_of(given.name, given.settings).active_count : 0),
          is_complex_(is_complex(given.cell.declared.cell())) {}

    Outcome detect(Recording& slots, const Request& request) override {
        std::unique_lock lock(mutex);
        fit_antennas(slots);
        Results<Real> results(detector_.cell(), is_complex_, kind_, slots, request);
        if (request.packets) {
            return decode(results, slots, request, lock);
        }
        const auto run_with = [&](Any& detector, BatchWorkers<Any>* workers) {
            const auto detect_slot = [&](Index, const auto& slot) -> auto& {
                return detector.detect(slot);
            };
            const auto detect_piece = [&](const Eigen::MatrixXcd& piece, Index first, auto& batch) {
                if (workers == nullptr ||
                    !is_taken_whole(*workers, piece, slots.numbers(first, batch.score.cols()),
                                    batch)) {
                    results.detect_in_order(detect_slot, piece, first, batch, [] {});
                }
            };
            return run(results, slots, request, detector, workers != nullptr ? workers->piece() : 1,
                       detect_piece, [](Outcome&) { return true; });
        };
        if (slots.count() == 1 || request.with_channel) {
            return run_with(detector_, nullptr);
        }
        Any own = detector_;
        lock.unlock();
        BatchWorkers<Any> workers(own, slots.count(), request.threads, request.progress);
        return run_with(own, &workers);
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
                tally.merge(run_decoys(grantfree::detail::rebuilder(own), own.cell(),
                                       view_of(slots.pick({chosen.begin() + first,
                                                           chosen.begin() + first + part.slots})),
                                       part, options.seed + static_cast<std::uint64_t>(first),
                                       options.threads, reports && progress ? report : Progress()));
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
    /// Packet receivers, one for each thread, and what they were made for.
    struct Crew {
        using Purpose = std::tuple<PacketRequest::Purpose, Index, std::optional<double>>;

        Purpose purpose;
        Any detector;
        std::vector<AnyPacketReceiver<Real>> receivers = {};
    };

    /// conclude(outcome) tells whether the check may warn.
    Outcome run(Results<Real>& results, const Recording& slots, const Request& request,
                const Any& detector, Index piece,
                const std::function<void(const Eigen::MatrixXcd&, Index, Batch&)>& detect_piece,
                const std::function<bool(Outcome&)>& conclude) {
        const auto sampled =
            spread_slots(request.learner.empty() || recipe.own ? 0 : slots.count(), checked_slots);
        SlotStack sample;
        const auto detect_and_keep = [&](const Eigen::MatrixXcd& some, Index first, Batch& batch) {
            detect_piece(some, first, batch);
            results.keep(sampled, some, first, sample);
        };
        Outcome outcome = results.run(piece, detect_and_keep, [&](const Batch& batch) {
            return highest_ > 0 ? grantfree::decide_highest(batch.score, highest_)
                                : detector.decide(batch);
        });
        if (const bool may_warn = conclude(outcome); !sampled.empty()) {
            checkup_.conclude(recipe, request, outcome, may_warn, [&](const Question& question) {
                const Cell given = recipe.model ? recipe.cell.declared.cell()
                                                : detector.cell().template cast<double>();
                sample = usable_sample(view_of(sample), slots.antennas(), checked_slots);
                return examine(Stretch<Real>(detector, std::move(sample)), given, question,
                               request.threads);
            });
        }
        return outcome;
    }

    /// It takes the crew along and unlocks, so that a thread that comes meanwhile makes its own.
    Outcome decode(Results<Real>& results, Recording& slots, const Request& request,
                   std::unique_lock<std::recursive_mutex>& lock) {
        const PacketRequest& asked = request.packets.value();
        Decoding<Real> decoding(recipe.cell, detector_.cell(), slots, asked);
        const typename Crew::Purpose purpose{asked.purpose(decoding.code().symbols),
                                             slots.antennas(), request.threshold};
        std::unique_ptr<Crew> crew = std::move(idle_crew_);
        if (!crew || crew->purpose != purpose) {
            crew = std::make_unique<Crew>(Crew{purpose, detector_});
        }
        lock.unlock();
        auto& receivers = crew->receivers;
        if (receivers.empty()) {
            receivers.emplace_back(recipe, crew->detector, decoding.code(), asked,
                                   request.threshold);
        }
        const int workers = grantfree::detail::worker_count(request.threads, slots.count());
        while (static_cast<int>(receivers.size()) < workers) {
            receivers.push_back(receivers.front());
        }
        const auto receive_piece = [&](const Eigen::MatrixXcd& piece, Index first, Batch& batch) {
            decoding.read(first, batch.score.cols());
            grantfree::detail::parallel_for(workers, batch.score.cols(), [&](int worker, Index n) {
                decoding.receive(receivers.data()[worker], piece, n);
            });
            results.detect_in_order(
                [&](Index n, const auto&) -> auto& { return decoding.collect(n); }, piece, first,
                batch, [] {});
        };
        Outcome outcome =
            run(results, slots, request, crew->detector, workers * decoding.piece(), receive_piece,
                [&](Outcome& done) { return decoding.conclude(done); });
        if (recipe.own && !request.threshold) {
            declare_active(outcome.record, "failed_");
        }
        if (asked.warns_of_losses && !kind_.is_bayesian && !asked.loops && asked.rounds != 1 &&
            decoding.code().decode) {
            outcome.warnings.push_back(one_pass_warning(recipe.name));
        }
        lock.lock();
        idle_crew_ = std::move(crew);
        return outcome;
    }

    /// False if it has a bad slot.
    static bool is_taken_whole(BatchWorkers<Any>& workers, const Eigen::MatrixXcd& piece,
                               SlotNumbers numbers, Batch& batch) {
        try {
            workers.detect(with_numbers(piece, numbers), 0, batch);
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
    Checkup checkup_{mutex};
    bool is_complex_;
    std::unique_ptr<Crew> idle_crew_;
};

} // namespace runtime
