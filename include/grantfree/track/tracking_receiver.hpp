/// @file
/// A receiver that can be left running: it detects each slot, and keeps its own CSI fresh.
/// track/channel_tracker.hpp has the method. Every few hundred slots it also reviews its model: it
/// chooses the beams again, takes the noise that it has measured, and tries remedies. When the
/// radios have been restarted, it finds the antennas' new phases once a dozen senders have
/// been heard.
///
/// @code
/// TrackingReceiver<double> receiver(learn(pilots, known_channel, first_slots));   // or a Cell
/// for (const auto& received : slots) {
///     ActivityMask active = receiver.decide(receiver.detect(received));
/// }
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/batch.hpp>
#include <grantfree/detect/bayes.hpp>
#include <grantfree/learn/detail/slot_sample.hpp>
#include <grantfree/track/channel_tracker.hpp>
#include <grantfree/track/detail/restarts.hpp>
#include <grantfree/track/detail/stored_state.hpp>

#include <algorithm>
#include <map>
#include <memory>
#include <optional>
#include <stdexcept>
#include <string>
#include <utility>
#include <vector>

namespace grantfree {

namespace detail {
template <class Real>
class SlotGroup;

/// What a tracker learns from.
template <class Real>
struct TrackedLook {
    const BayesDetection<Real>* result = nullptr;
    double misfit_slope = 0;
    PayloadVerdict verdict;
    /// The share of their usual step that the cell's numbers take.
    double pace = 1;
};
} // namespace detail

/// Named matrices to store. Later versions keep reading them.
using ReceiverState = std::map<std::string, ComplexMatrix<double>>;

/// detect() allocates only at a review, after a join or a leave, when a tenth more devices have CSI
/// than at the last review, and when it looks for a restart in a slot that does not fit. It can be
/// moved but not copied; see state().
template <class Real>
class TrackingReceiver {
    using Memory = detail::ReceiverMemory<Real>;
    using Engine = detail::BayesEngine<Real>;
    using Look = detail::TrackedLook<Real>;
    using Detect = detail::FunctionRef<detail::PayloadVerdict(Engine&)>;
    friend class detail::SlotGroup<Real>;

public:
    /// Without `moved_probability` in the options, a device that moves is lost. `error_shape` is
    /// learnt, starting from the options' own. Other remedies are added when the slots call for
    /// them.
    explicit TrackingReceiver(const Cell<Real>& cell,
                              const BayesOptions& options = robust_options(),
                              const TrackerOptions& tracker_options = {});

    /// Starts from a learnt detector's numbers and remedies. They go into the state, so a receiver
    /// that is made for the declared cell goes on from them. It also allows for interference and
    /// moves.
    explicit TrackingReceiver(const BayesDetector<Real>& learnt,
                              const TrackerOptions& tracker_options = {});

    TrackingReceiver(const TrackingReceiver&) = delete;
    TrackingReceiver& operator=(const TrackingReceiver&) = delete;
    TrackingReceiver(TrackingReceiver&&) noexcept(false) = default;
    TrackingReceiver& operator=(TrackingReceiver&&) noexcept(false) = default;
    ~TrackingReceiver() = default;

    /// Detects the next slot, T×M, and learns from it. A slot that is refused changes nothing.
    template <class Received>
    const BayesDetection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        const auto slot = detail::view_of(received);
        take_slot(slot, true, [&](Engine& engine) {
            engine.detect(slot);
            return detail::PayloadVerdict{};
        });
        return last_detection();
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    BayesDetection<Real> detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    /// Active when that is more likely than not.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return grantfree::decide(result.score, 0);
    }

    /// @name As in ChannelTracker
    /// @{
    TrackerStatus status() const { return memory_.tracker.status(); }
    Vector<Real> frequency_offset() const { return memory_.tracker.frequency_offset(); }
    bool is_present(Index device) const { return memory_.tracker.is_present(device); }
    void age(Index slots = 1) { memory_.tracker.age(slots, true); }
    template <class Estimate>
    void add_estimate(Index device, const Eigen::MatrixBase<Estimate>& estimate,
                      const Values& variance) {
        memory_.tracker.observe(device, detail::view_of(estimate), variance);
    }
    template <class Pilot>
    Index join(const Eigen::MatrixBase<Pilot>& pilot, const Values& gain, double activity = 0.1,
               double power = 1, const OffsetCentres& centres = {}) {
        const Index device =
            memory_.tracker.join(detail::view_of(pilot), gain, activity, power, centres);
        is_outdated_ = true;
        return device;
    }
    void leave(Index device) {
        memory_.tracker.leave(device);
        is_outdated_ = true;
    }
    /// @}

    /// How often it has found that the radios were restarted.
    Index restarts() const { return memory_.restarts.restarts; }
    /// As in LearntModel, with all restarts since.
    std::vector<double> antenna_phase() const { return memory_.turns.phase; }
    std::vector<double> antenna_delay() const { return memory_.turns.whole_delay(); }

    /// A copy of the CSI for the coming slot, with the noise and the offsets in use.
    Cell<Real> cell() const;

    /// A detector that would take the coming slot as this does, and learns nothing. Its options()
    /// have the remedies in use.
    BayesDetector<Real> detector() const;

    /// All that it needs to go on, with the devices that have joined.
    ReceiverState state() const;

    /// Goes on exactly as the receiver that gave this state would have, if both were made for the
    /// same cell and options. A state that does not fit throws std::invalid_argument, and changes
    /// nothing.
    void restore(const ReceiverState& stored);

    /// Restores a state, unless the coming slots clearly fit this receiver's own CSI better, as
    /// they do after new estimates or a change of gain. It then takes only the devices that had
    /// joined or left. If the radios were restarted in between, it first turns the state's CSI.
    /// @param slots  a few, side by side
    /// @return       whether the state's CSI is used
    template <class Slots>
    bool resume(const ReceiverState& stored, const Eigen::MatrixBase<Slots>& slots) {
        return resume_on(stored, detail::view_of(slots));
    }

protected:
    /// @cond
    const BayesDetection<Real>& last_detection() const { return engine_->result(); }
    const Cell<Real>& first_cell() const { return first_cell_; }

    /// Learns from the result that detect(engine) leaves.
    void take_slot(const detail::MatrixView& received, bool allows_delays, Detect detect);
    /// @endcond

private:
    /// A review costs as much as ten slots. They come sooner while remedies are being tried.
    static constexpr Index review_period = 256;
    static constexpr Index trial_period = 64;

    bool resume_on(const ReceiverState& stored, const detail::MatrixView& slots);

    /// Reviews the model and makes the engine anew, as far as those are due.
    void get_ready();

    /// A payload that fits the transmitters' error does not measure it again, so now and then none
    /// is allowed for.
    static detail::PayloadModel payload_at(Index slots_to_review,
                                           const detail::PayloadModel& model) {
        constexpr Index remeasuring_period = 8;
        return slots_to_review % remeasuring_period == 0 ? detail::PayloadModel{model.level}
                                                         : model;
    }

    Look own_look(Detect detect) {
        engine_->take_payload(payload_at(memory_.notes.slots_to_review, memory_.payload));
        const detail::PayloadVerdict verdict = detect(*engine_);
        return {&engine_->result(), engine_->misfit_slope(), verdict};
    }

    /// Learns from it, and goes on to the next slot. If it shows a restart, detect() first looks
    /// again.
    void take_look(const detail::MatrixView& received, bool allows_delays, Look look,
                   Detect detect);

    /// Each of the two returns whether it has turned the channels.
    bool finds_restart(const detail::MatrixView& received, const BayesDetection<Real>& result);
    bool follow_restart(const detail::SlotStack& slots);

    static BayesOptions without_remedies(BayesOptions options) {
        options.interference = robust_options().interference;
        options.moved_probability = robust_options().moved_probability;
        options.receiver_phase = ReceiverPhase::known;
        options.power_range_db = 0;
        return options;
    }

    static TrackerOptions without_gain(TrackerOptions options) {
        options.gain.reset();
        return options;
    }

    Memory new_memory() const {
        Memory memory{detail::Tracker<Real>(first_cell_, tracker_options_)};
        memory.tracker.filter().state().cell.error_shape = options_.error_shape;
        return memory;
    }

    auto& filter() { return memory_.tracker.filter(); }
    const Remedies& adopted() const { return memory_.trials.notes.adopted; }

    BayesOptions own_options() const {
        BayesOptions options = options_;
        options.error_shape = memory_.tracker.filter().state().cell.error_shape;
        return options;
    }

    /// A busy cell's pilots cannot measure the noise. But if the slots fit far too well, one that
    /// was measured earlier no longer holds, and it goes back toward the first.
    std::optional<Vector<detail::Double<Real>>> next_noise() {
        using Value = detail::Double<Real>;
        constexpr double too_well = 0.8;
        const Cell<Real>& roster = memory_.tracker.roster();
        const double misfit = filter().state().cell.misfit;
        const Vector<Value> now = roster.noise_variance().template cast<Value>();
        const Vector<Value> least =
            now.cwiseMin(first_cell_.noise_variance().template cast<Value>());
        auto noise = memory_.noise.news(roster);
        if (misfit < too_well && now != least) {
            noise = least;
        }
        return noise;
    }

    void review() {
        const Cell<Real>& roster = memory_.tracker.roster();
        if (const auto noise = next_noise()) {
            memory_.tracker.set_roster({roster.pilots(), roster.known_channel(),
                                        roster.uncertainty(), *noise, roster.options()});
            memory_.notes.has_learnt_noise = true;
        }
        memory_.trials.choose(own_options(), roster,
                              strain_of(filter().state().cell, filter().scatter_share()));
        memory_.notes.slots_to_review = memory_.trials.is_resting() ? review_period : trial_period;
        is_outdated_ = true;
    }

    void learn(const detail::MatrixView& received, const Look& look, bool allows_delays) {
        constexpr double shape_step = 0.2;
        const BayesDetection<Real>& result = *look.result;
        const detail::PayloadVerdict& verdict = look.verdict;
        double& shape = filter().state().cell.error_shape;
        shape = std::clamp(shape + look.pace * shape_step * look.misfit_slope, 0.0, 1.0);
        for (Index k = 0; k < filter().devices(); ++k) {
            filter().notes(k).is_stale =
                verdict.trusts_only_packets && !detail::is_of_a_packet(result.score(k));
        }
        memory_.exchanges.undo(filter(), engine_->cell(), received, result);
        if (memory_.tracker.learn(engine_->cell(), result, look.pace) > 0 &&
            !verdict.is_cut_short &&
            memory_.trials.compare(received, result.findings.evidence, allows_delays)) {
            is_outdated_ = true;
        }
        if (verdict.measured) {
            detail::follow(memory_.payload, *verdict.measured);
        }
        // The transmitters' errors are noise to the pilots, and not to the payload.
        if (verdict.measured && memory_.payload.error == 0) {
            memory_.noise.add(engine_->cell(), verdict.measured->noise);
        } else if (!verdict.is_cut_short) {
            memory_.noise.add(engine_->cell(), received, result.score);
        }
    }

    /// Every λ², and the known channels that have changed, or all of them.
    void hand_over_csi(Engine& engine, bool of_all) const {
        const auto& csi = memory_.tracker.filter();
        for (Index k = 0; k < csi.devices(); ++k) {
            if (csi.has_changed(k) || of_all) {
                engine.take_channel(k, &csi.state().known(0, k));
                if (const detail::DeviceNotes& notes = csi.notes(k); notes.frequency_count > 0) {
                    engine.expect_frequency(k, notes.frequency, notes.frequency_variance);
                }
            }
        }
        engine.take_errors([&](Index k, Index i) { return csi.uncertainty(k, i); },
                           csi.state().cell.error_shape);
    }

    void update_engine(bool of_all) {
        hand_over_csi(*engine_, of_all || crew_ != nullptr);
        filter().forget_changes();
        crew_.reset();
    }

    /// From what the state holds alone, so that a restored receiver gets the same.
    void prepare() {
        engine_ = Engine({detail::with_ranges(memory_.beam_cell, adopted())},
                         detail::with_remedies(options_, adopted()));
        update_engine(true);
        memory_.trials.prepare(options_, memory_.beam_cell);
        is_outdated_ = false;
    }

    bool has_outgrown_beams() {
        const auto before = static_cast<Index>(whitened_of(memory_.beam_cell).with_csi.size());
        Index now = 0;
        for (Index k = 0; k < filter().devices() && before < filter().devices(); ++k) {
            now += filter().state().known.col(k).isZero(0) ? 0 : 1;
        }
        return 10 * now > 11 * before;
    }

    Cell<Real> first_cell_;
    BayesOptions options_;
    TrackerOptions tracker_options_;
    Memory memory_;
    /// For the beam cell, with the remedies that have been adopted.
    std::optional<Engine> engine_;
    /// A stream's copies of it. While there are any, they get the new CSI in its place.
    std::shared_ptr<std::vector<std::optional<Engine>>> crew_;
    bool is_outdated_ = false;
};

template <class Real>
TrackingReceiver<Real>::TrackingReceiver(const Cell<Real>& cell, const BayesOptions& options,
                                         const TrackerOptions& tracker_options)
    : first_cell_(cell), options_(detail::checked(options)), tracker_options_(tracker_options),
      memory_(new_memory()) {
    prepare();
}

template <class Real>
TrackingReceiver<Real>::TrackingReceiver(const BayesDetector<Real>& learnt,
                                         const TrackerOptions& tracker_options)
    : TrackingReceiver(learnt.cell(), without_remedies(learnt.options()), tracker_options) {
    const BayesOptions& found = learnt.options();
    memory_.trials.notes.adopted = {found.interference, found.moved_probability,
                                    found.receiver_phase, found.power_range_db};
    memory_.payload = detail::engine_of(learnt).payload();
    memory_.turns = detail::engine_of(learnt).turns();
    memory_.notes.has_learnt_priors = memory_.notes.has_learnt_noise = true;
    prepare();
}

template <class Real>
Cell<Real> TrackingReceiver<Real>::cell() const {
    return detail::with_ranges(memory_.tracker.cell(), adopted());
}

template <class Real>
BayesDetector<Real> TrackingReceiver<Real>::detector() const {
    return BayesDetector<Real>(cell(), detail::with_remedies(own_options(), adopted()));
}

template <class Real>
ReceiverState TrackingReceiver<Real>::state() const {
    return detail::stored_state(memory_, is_outdated_ ? memory_.tracker.cell() : memory_.beam_cell);
}

template <class Real>
void TrackingReceiver<Real>::restore(const ReceiverState& stored) {
    TrackingReceiver other(first_cell_, options_, tracker_options_);
    if (const auto version = stored.find("version");
        version != stored.end() && version->second.isOnes()) {
        // That format has no devices of its own, so they are those of this receiver.
        other.memory_ =
            Memory{detail::Tracker<Real>(memory_.tracker.roster(), without_gain(tracker_options_))};
        other.memory_.notes = memory_.notes;
        other.memory_.trials.notes.adopted = adopted();
    }
    detail::StateLoader<Real>(stored, other.memory_).load();
    other.prepare();
    *this = std::move(other);
}

/// @cond
template <class Real>
void TrackingReceiver<Real>::take_slot(const detail::MatrixView& received, bool allows_delays,
                                       Detect detect) {
    get_ready();
    update_engine(false);
    take_look(received, allows_delays, own_look(detect), detect);
}
/// @endcond

template <class Real>
void TrackingReceiver<Real>::get_ready() {
    if (memory_.notes.slots_to_review == 0) {
        review();
    }
    if (is_outdated_ || has_outgrown_beams()) {
        memory_.beam_cell = memory_.tracker.cell();
        prepare();
    }
}

template <class Real>
void TrackingReceiver<Real>::take_look(const detail::MatrixView& received, bool allows_delays,
                                       Look look, Detect detect) {
    if (!look.verdict.is_drowned && finds_restart(received, *look.result)) {
        look = own_look(detect);
    }
    if (!look.verdict.is_drowned && !memory_.restarts.is_settling) {
        learn(received, look, allows_delays);
    }
    memory_.tracker.age(1, true);
    // A review waits for the end of a group.
    memory_.notes.slots_to_review = std::max<Index>(memory_.notes.slots_to_review - 1, 0);
}

template <class Real>
bool TrackingReceiver<Real>::finds_restart(const detail::MatrixView& received,
                                           const BayesDetection<Real>& result) {
    const detail::KnownPart part = detail::known_part(engine_->cell(), filter(), received, result);
    detail::SlotStack& held = memory_.held;
    if (part.senders == 0) {
        return false;
    }
    if (!memory_.restarts.holds(part, held.count())) {
        held = {};
        return false;
    }
    held.numbers.push_back(received.numbers()[0]);
    held.samples.conservativeResize(received.rows(), held.count() * received.cols());
    received.copy_to(&held.samples(0, held.samples.cols() - received.cols()));
    return detail::RestartWatch::is_time_to_look(held.count()) && follow_restart(held);
}

template <class Real>
bool TrackingReceiver<Real>::follow_restart(const detail::SlotStack& slots) {
    const BayesOptions options = detail::with_remedies(own_options(), adopted());
    const detail::AntennaTurns turns = detail::find_restart(
        cell().template cast<detail::Double<Real>>(), options, slots, memory_.restarts.is_settling);
    if (turns.empty()) {
        return false;
    }
    if (turns.common_delay != 0) {
        memory_.tracker.set_roster(detail::turned_cell(memory_.tracker.roster(), turns));
        memory_.notes.has_learnt_priors = true;
    }
    for (Index column = 0; column < first_cell_.antennas(); ++column) {
        filter().turn_antenna(column, turns.of_column(detail::grid_of(first_cell_), column));
    }
    memory_.turns += turns;
    detail::RestartWatch& watch = memory_.restarts;
    watch = {watch.restarts + (watch.is_settling ? 0 : 1), watch.usual_share, 0,
             memory_.held.count() > 0};
    memory_.beam_cell = memory_.tracker.cell();
    prepare();
    return true;
}

template <class Real>
bool TrackingReceiver<Real>::resume_on(const ReceiverState& stored,
                                       const detail::MatrixView& slots) {
    const Index count = detail::count_slots(first_cell_, slots);
    const ReceiverState own_state = state();
    Engine own = detail::engine_of(detector());
    restore(stored);
    try {
        follow_restart(detail::usable_sample(slots, first_cell_.antennas(), count));
    } catch (const std::invalid_argument&) {
        restore(stored); // a slot was refused, as it will be by detect()
    }
    Engine resumed = detail::engine_of(detector());
    double gain = 0;
    for (Index n = 0; n < count; ++n) {
        const detail::MatrixView slot =
            slots.columns(n * first_cell_.antennas(), first_cell_.antennas());
        try {
            gain += own.detect(slot).findings.evidence - resumed.detect(slot).findings.evidence;
        } catch (const std::invalid_argument&) {
            continue; // detect() will refuse it too
        }
    }
    if (gain <= detail::remedy_margin * static_cast<double>(slots.rows() * slots.cols())) {
        return true;
    }
    restore(detail::with_newcomers(own_state, state(), filter().state().notes));
    return false;
}

GRANTFREE_EXTERN_CLASS(TrackingReceiver)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
