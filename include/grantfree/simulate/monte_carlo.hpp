/// @file
/// Runs detectors over the same random trials, on several threads.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/batch.hpp>
#include <grantfree/simulate/detail/stopping.hpp>
#include <grantfree/simulate/measured_channels.hpp>
#include <grantfree/simulate/payload.hpp>
#include <grantfree/simulate/scenario.hpp>
#include <grantfree/simulate/slot.hpp>
#include <grantfree/simulate/tally.hpp>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace grantfree {

struct MonteCarloOptions {
    /// Slots in all; with `errors`, the most.
    Index trials = 1000;
    /// Slots that share a drawn cell, and so its preparation. 0 chooses up to 32, while keeping at
    /// least 32 cells for the confidence intervals; with `errors`, up to 16 and at least 128.
    Index slots_per_cell = 0;
    std::uint64_t seed = 1;
    /// 0 means one per core. Results do not depend on it.
    int threads = 0;
    /// Above 0, each detector stops once it has lost so many packets, or without packets has missed
    /// so many devices. Errors that come in bursts count as fewer. It runs at least 16 cells.
    Index errors = 0;
    /// The rate at which those misses are counted.
    double false_alarm = 1e-3;
    /// @cond
    std::optional<double> target_loss = std::nullopt; // of a search; see StopRule
    /// @endcond
};

/// The cells that a run may take before it looks at its tallies again.
struct Stage {
    /// The run is over if this is where it stands.
    Index end = 0;
    /// For each detector, whether it still runs.
    std::vector<bool> takes_part = {};
};

namespace detail {

template <class Detector, class Real, class = void>
inline constexpr bool is_genie = false;
template <class Detector, class Real>
inline constexpr bool is_genie<Detector, Real,
                               std::void_t<decltype(std::declval<Detector&>().detect_with_truth(
                                   std::declval<const Slot<Real>&>()))>> = true;

template <class Receiver, class = void>
inline constexpr bool receives_packets = false;
template <class Receiver>
inline constexpr bool
    receives_packets<Receiver, std::void_t<decltype(std::declval<Receiver&>().code().symbols),
                                           decltype(std::declval<Receiver&>().detection())>> = true;

template <class Receiver, class = void>
inline constexpr bool receives_with_truth = false;
template <class Receiver>
inline constexpr bool
    receives_with_truth<Receiver, std::void_t<decltype(&Receiver::receive_with_truth)>> = true;

template <class Real>
Cell<Real> fixed_for_trials(const Cell<Real>& cell, Index number) {
    return fixed_at(cell, drawn_slot_number(cell, number));
}

} // namespace detail

/// Trials are numbered, and each is drawn from the seed and its number alone. A cell with a
/// PilotSchedule keeps the pilots of one slot for all of its trials, so any detector can take them.
template <class Real = double>
class MonteCarlo {
public:
    /// Draws a cell. It is called from several threads at once.
    using CellSource = std::function<Cell<Real>(Random&)>;
    /// Draws a slot of a cell, likewise. It must keep the channel if the options ask for it.
    using SlotSource = std::function<Slot<Real>(const Cell<Real>&, Random&, const SlotOptions&)>;

    explicit MonteCarlo(const Scenario& scenario, const MonteCarloOptions& options = {});

    /// Over the caller's own channels, with the scenario's pilots, grid, activity and noise.
    MonteCarlo(const Scenario& scenario, const MonteCarloOptions& options,
               const ChannelSource& channels);

    /// Over the caller's own cells, and with a `slot_source` the caller's own slots.
    explicit MonteCarlo(const CellSource& source, const MonteCarloOptions& options = {},
                        const SlotOptions& slot_options = {}, SlotSource slot_source = {});

    /// Adds a detector. make(cell) is called for each drawn cell, from several threads at once. It
    /// returns an object whose detect(received) gives a Detection<Real>. A genie has
    /// detect_with_truth(const Slot<Real>&) instead, and is shown the true γ and channel. A
    /// PacketReceiver, OnePassReceiver or GenieReceiver also gets payloads in its code, and its
    /// tally counts the packets.
    /// @param label  names it if its result is refused; by default its place does
    template <class Make>
    MonteCarlo& add(Make make, const std::string& label = "") {
        return add_learner(
            [make = std::move(make)](const Cell<Real>& cell, const ComplexMatrix<Real>&) {
                return make(cell);
            },
            0, label);
    }

    /// Adds a detector that learns. make(cell, slots) also gets so many slots of the cell, side by
    /// side, which are none of the trials.
    template <class Make>
    MonteCarlo& add_learner(Make make, Index slots, const std::string& label = "") {
        using Detector = std::decay_t<
            std::invoke_result_t<const Make&, const Cell<Real>&, const ComplexMatrix<Real>&>>;
        detail::require_at_least("slots", slots, 0);
        slot_options_.keep_channel = slot_options_.keep_channel ||
                                     detail::is_genie<Detector, Real> ||
                                     detail::receives_packets<Detector>;
        const auto prepare = [make =
                                  std::move(make)](const Cell<Real>& cell,
                                                   const ComplexMatrix<Real>& lessons) -> Prepared {
            const std::shared_ptr<detail::BatchRunner<Detector>> runner(
                new detail::BatchRunner<Detector>{make(cell, lessons)});
            return [runner](const Run& run, BatchDetection<Real>& batch) {
                const Index count = batch.gamma.cols();
                std::vector<PacketErrors> errors;
                if constexpr (detail::receives_packets<Detector>) {
                    for (Index n = 0; n < count; ++n) {
                        auto& receiver = runner->detector;
                        const Payload<Real> payload = run.payload(n, receiver.code());
                        errors.push_back(
                            count_packet_errors(receive(receiver, run.slot(n), payload), payload));
                        batch.set(n, receiver.detection());
                    }
                } else if constexpr (detail::is_genie<Detector, Real>) {
                    for (Index n = 0; n < count; ++n) {
                        batch.set(n, runner->detector.detect_with_truth(run.slot(n)));
                    }
                } else {
                    runner->detect(detail::SlotRun<ComplexMatrix<Real>>{run.received,
                                                                        run.received.cols() / count,
                                                                        0, count},
                                   batch);
                }
                return errors;
            };
        };
        detectors_.push_back(
            {prepare, slots,
             label.empty() ? std::to_string(detectors_.size()) : "'" + label + "'"});
        return *this;
    }

    /// Has each later run() or run_cells() report how far it is.
    MonteCarlo& report_to(Progress progress) {
        progress_ = std::move(progress);
        return *this;
    }

    /// One tally for each detector, in the order they were added.
    std::vector<Tally> run() const;

    /// A part of the run: cells first, first + stride, … below end. The merged tallies of parts
    /// that cover all cells equal those of run(), so parts can go to other ranks or other days.
    /// With `errors` they must cover one stage after another.
    /// @param takes_part  as in Stage; empty is all
    std::vector<Tally> run_cells(Index first, Index end, Index stride = 1,
                                 const std::vector<bool>& takes_part = {}) const {
        return run_part(first, end, stride, takes_part, progress_);
    }

    /// What is to follow, given the merged tallies of the first so many cells.
    Stage next_stage(Index cells_done, const std::vector<Tally>& tallies) const;

    Index cells() const { return (options_.trials - 1) / options_.slots_per_cell + 1; }
    /// With slots_per_cell filled in.
    const MonteCarloOptions& options() const { return options_; }

    /// The cell with this number, as the run draws it.
    Cell<Real> cell(Index number) const { return deployment(number).cell; }

    /// That cell with its true channels, where the scenario has fixed ones.
    Deployment<Real> deployment(Index number) const;

    /// A slot of cell(number), as the run draws it.
    Slot<Real> slot(const Cell<Real>& drawn, Index number, Index slot_in_cell) const {
        Deployment<Real> deployed =
            of_deployments_ ? deployment(number) : Deployment<Real>{drawn, {}};
        deployed.cell = drawn;
        return slot(deployed, number, slot_in_cell);
    }

    /// Likewise of deployment(number), which saves drawing fixed channels again.
    Slot<Real> slot(const Deployment<Real>& drawn, Index number, Index slot_in_cell) const;

private:
    /// A few slots of one cell.
    struct Run {
        const Cell<Real>& cell;
        const Impairments& impairments;
        ComplexMatrix<Real> received; // side by side
        std::vector<Slot<Real>> slots = {};
        std::vector<Random> streams = {}; // as each slot has left its own

        const Slot<Real>& slot(Index n) const { return slots[static_cast<std::size_t>(n)]; }
        Payload<Real> payload(Index n, const PacketCode& code) const {
            return draw_payload(cell, slot(n), streams[static_cast<std::size_t>(n)], code,
                                impairments);
        }
    };
    /// Only a receiver of packets returns their errors.
    using Prepared = std::function<std::vector<PacketErrors>(const Run&, BatchDetection<Real>&)>;

    struct Entrant {
        std::function<Prepared(const Cell<Real>&, const ComplexMatrix<Real>&)> prepare;
        Index lessons; // slots that it learns from
        std::string label;
    };

    template <class Receiver>
    static decltype(auto) receive(Receiver& receiver, const Slot<Real>& slot,
                                  const Payload<Real>& payload) {
        if constexpr (detail::receives_with_truth<Receiver>) {
            return receiver.receive_with_truth(slot, payload.samples);
        } else {
            return receiver.receive(slot.received, payload.samples);
        }
    }

    MonteCarlo(std::function<Deployment<Real>(Random&)> source, bool is_deployed,
               const MonteCarloOptions& options, const SlotOptions& slot_options);

    detail::StopRule stop_rule() const {
        return {options_.errors, options_.false_alarm, options_.target_loss};
    }

    std::vector<Tally> run_part(Index first, Index end, Index stride,
                                const std::vector<bool>& takes_part, const Progress& report) const;

    Random stream_of(Index number, Index slot_in_cell) const {
        return Random(options_.seed, static_cast<std::uint64_t>(number),
                      static_cast<std::uint64_t>(slot_in_cell) + 1);
    }

    Slot<Real> draw(const Deployment<Real>& drawn, Random& random) const {
        const Cell<Real>& cell = drawn.cell;
        if (!slot_source_) {
            return draw_slot(drawn, random, slot_options_);
        }
        Slot<Real> result = slot_source_(cell, random, slot_options_);
        detail::require_shape("slot_source: received", result.received, cell.pilot_length(),
                              cell.antennas(), "pilot length x antennas");
        detail::require_shape("slot_source: gamma", result.gamma, cell.devices(), 1,
                              "one value per device");
        return result;
    }

    /// They count down from −2. The trials count up from 0, and −1 has the cell's own stream.
    ComplexMatrix<Real> lessons(const Deployment<Real>& drawn, Index number, Index count) const {
        const Index antennas = drawn.cell.antennas();
        ComplexMatrix<Real> slots(drawn.cell.pilot_length(), count * antennas);
        for (Index n = 0; n < count; ++n) {
            slots.middleCols(n * antennas, antennas) = slot(drawn, number, -2 - n).received;
        }
        return slots;
    }

    Index slots_of(Index number) const {
        return std::min(options_.slots_per_cell,
                        options_.trials - number * options_.slots_per_cell);
    }

    void run_cell(Index number, const std::vector<bool>& takes_part, std::vector<Tally>& tallies,
                  int worker, detail::ProgressCounter& progress) const;
    static void score(const Prepared& detector, const Run& run, Index number, Tally& tally);

    std::function<Deployment<Real>(Random&)> source_;
    bool of_deployments_; // where a cell does not say all
    SlotSource slot_source_;
    MonteCarloOptions options_;
    SlotOptions slot_options_;
    Progress progress_;
    std::vector<Entrant> detectors_;
};

template <class Real>
MonteCarlo<Real>::MonteCarlo(const Scenario& scenario, const MonteCarloOptions& options)
    : MonteCarlo([scenario](Random& random) { return draw_deployment<Real>(scenario, random); },
                 scenario.has_fixed_channels() || scenario.ofdm, options,
                 {scenario.power_spread_db, false, scenario.impairments}) {
    detail::check(scenario);
}

template <class Real>
MonteCarlo<Real>::MonteCarlo(const Scenario& scenario, const MonteCarloOptions& options,
                             const ChannelSource& channels)
    : MonteCarlo(
          [scenario, channels](Random& random) -> Deployment<Real> {
              const auto drawn =
                  draw_deployment<detail::Double<Real>>(channels(random), scenario, random);
              return {drawn.cell.template cast<Real>(),
                      drawn.true_channel.template cast<std::complex<Real>>()};
          },
          true, options, {scenario.power_spread_db, false, scenario.impairments}) {
    if (!channels) {
        detail::reject("channels: expected a function that draws them, got an empty one");
    }
}

template <class Real>
MonteCarlo<Real>::MonteCarlo(const CellSource& source, const MonteCarloOptions& options,
                             const SlotOptions& slot_options, SlotSource slot_source)
    : MonteCarlo(
          [source](Random& random) {
              return Deployment<Real>{source(random), {}};
          },
          false, options, slot_options) {
    if (!source) {
        detail::reject("source: expected a function that draws a cell, got an empty one");
    }
    slot_source_ = std::move(slot_source);
}

template <class Real>
MonteCarlo<Real>::MonteCarlo(std::function<Deployment<Real>(Random&)> source, bool is_deployed,
                             const MonteCarloOptions& options, const SlotOptions& slot_options)
    : source_(std::move(source)), of_deployments_(is_deployed), options_(options),
      slot_options_(slot_options) {
    detail::require_at_least("trials", options.trials, 1);
    detail::require_at_least("slots_per_cell", options.slots_per_cell, 0);
    detail::require_at_least("threads", options.threads, 0);
    detail::require_at_least("errors", options.errors, 0);
    detail::require("false_alarm", options.false_alarm, detail::inside_zero_one);
    if (options.slots_per_cell == 0) {
        // Smaller cells let a run stop after an eighth of its trials, or fewer.
        options_.slots_per_cell =
            stop_rule().may_stop()
                ? std::clamp<Index>(options.trials / (8 * detail::first_look), 1, 16)
                : std::clamp<Index>(options.trials / 32, 1, 32);
    }
}

template <class Real>
std::vector<Tally> MonteCarlo<Real>::run() const {
    std::vector<Tally> tallies(detectors_.size());
    Index done = 0;
    for (Stage stage; (stage = next_stage(done, tallies)).end > done; done = stage.end) {
        const auto report = [&](double share) {
            progress_((static_cast<double>(done) + share * static_cast<double>(stage.end - done)) /
                      static_cast<double>(cells()));
        };
        const auto part =
            run_part(done, stage.end, 1, stage.takes_part, progress_ ? report : Progress());
        for (std::size_t d = 0; d < part.size(); ++d) {
            tallies[d].merge(part[d]);
        }
    }
    return tallies;
}

template <class Real>
Stage MonteCarlo<Real>::next_stage(Index cells_done, const std::vector<Tally>& tallies) const {
    detail::require_index("cells_done", cells_done, cells() + 1);
    if (tallies.size() != detectors_.size()) {
        detail::reject("tallies: expected one for each of the ", detectors_.size(),
                       " detectors, got ", tallies.size());
    }
    if (!stop_rule().may_stop() || cells_done == cells()) {
        return {cells(), std::vector<bool>(tallies.size(), true)};
    }
    const bool looks = detail::next_look(cells_done - 1) == cells_done;
    Stage stage{cells_done};
    for (const Tally& tally : tallies) {
        const bool has_stopped =
            static_cast<Index>(tally.slots()) < cells_done * options_.slots_per_cell;
        stage.takes_part.push_back(!has_stopped && !(looks && stop_rule().is_met(tally)));
        stage.end =
            stage.takes_part.back() ? std::min(detail::next_look(cells_done), cells()) : stage.end;
    }
    return stage;
}

template <class Real>
std::vector<Tally> MonteCarlo<Real>::run_part(Index first, Index end, Index stride,
                                              const std::vector<bool>& takes_part,
                                              const Progress& report) const {
    if (!takes_part.empty() && takes_part.size() != detectors_.size()) {
        detail::reject("takes_part: expected one for each of the ", detectors_.size(),
                       " detectors, got ", takes_part.size());
    }
    detail::require_at_least("first", first, 0);
    detail::require_at_least("stride", stride, 1);
    detail::require_index("end", end, cells() + 1);
    const Index jobs = first < end ? (end - first - 1) / stride + 1 : 0;
    const int workers = detail::worker_count(options_.threads, jobs);
    std::vector<std::vector<Tally>> parts(static_cast<std::size_t>(workers),
                                          std::vector<Tally>(detectors_.size()));
    const Index slots =
        jobs > 0 ? (jobs - 1) * options_.slots_per_cell + slots_of(first + (jobs - 1) * stride) : 0;
    detail::ProgressCounter progress(report, slots);
    detail::parallel_for(workers, jobs, [&](int worker, Index job) {
        run_cell(first + job * stride, takes_part, parts[static_cast<std::size_t>(worker)], worker,
                 progress);
    });
    for (std::size_t worker = 1; worker < parts.size(); ++worker) {
        for (std::size_t d = 0; d < detectors_.size(); ++d) {
            parts.front()[d].merge(parts[worker][d]);
        }
    }
    return std::move(parts.front());
}

template <class Real>
void MonteCarlo<Real>::run_cell(Index number, const std::vector<bool>& takes_part,
                                std::vector<Tally>& tallies, int worker,
                                detail::ProgressCounter& progress) const {
    const Deployment<Real> deployed = deployment(number);
    const Cell<Real>& drawn = deployed.cell;
    std::vector<Prepared> prepared(detectors_.size());
    for (std::size_t d = 0; d < prepared.size(); ++d) {
        if (takes_part.empty() || takes_part[d]) {
            prepared[d] =
                detectors_[d].prepare(drawn, lessons(deployed, number, detectors_[d].lessons));
        }
    }
    const Index slots = slots_of(number);
    for (Index first = 0; first < slots && !progress.is_stopped(); first += detail::batch_run) {
        const Index count = std::min(detail::batch_run, slots - first);
        Run run{drawn, slot_options_.impairments,
                ComplexMatrix<Real>(drawn.pilot_length(), count * drawn.antennas())};
        for (Index n = 0; n < count; ++n) {
            run.slots.push_back(
                draw(deployed, run.streams.emplace_back(stream_of(number, first + n))));
            run.received.middleCols(n * drawn.antennas(), drawn.antennas()) = run.slot(n).received;
        }
        for (std::size_t d = 0; d < prepared.size(); ++d) {
            try {
                if (prepared[d]) {
                    score(prepared[d], run, number, tallies[d]);
                }
            } catch (const std::invalid_argument& error) {
                detail::reject("detector ", detectors_[d].label, ": ", error.what());
            }
        }
        progress.add(worker, count);
    }
}

template <class Real>
void MonteCarlo<Real>::score(const Prepared& detector, const Run& run, Index number, Tally& tally) {
    const auto count = static_cast<Index>(run.slots.size());
    BatchDetection<Real> batch(run.cell.devices(), count);
    batch.findings.clear(); // tallies have no use for them
    for (const PacketErrors& errors : detector(run, batch)) {
        tally.add_packets(number, errors);
    }
    for (Index n = 0; n < count; ++n) {
        tally.add(number, batch.score.col(n), batch.gamma.col(n), run.slot(n).gamma);
    }
}

template <class Real>
Deployment<Real> MonteCarlo<Real>::deployment(Index number) const {
    Random random(options_.seed, static_cast<std::uint64_t>(number));
    Deployment<Real> drawn = source_(random);
    drawn.cell = detail::fixed_for_trials(drawn.cell, number);
    return drawn;
}

template <class Real>
Slot<Real> MonteCarlo<Real>::slot(const Deployment<Real>& drawn, Index number,
                                  Index slot_in_cell) const {
    Random random = stream_of(number, slot_in_cell);
    return draw(drawn, random);
}

GRANTFREE_EXTERN_CLASS(MonteCarlo)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
