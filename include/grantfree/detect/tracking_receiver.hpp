/// @file
/// A receiver that can be left running: it detects each slot, and keeps its own CSI fresh.
/// model/channel_tracker.hpp has the method.
///
/// @code
/// TrackingReceiver<double> receiver(cell);
/// for (const auto& received : slots) {
///     ActivityMask active = receiver.decide(receiver.detect(received));
/// }
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/tracking/stored_state.hpp>
#include <grantfree/detect/bayes.hpp>
#include <grantfree/model/channel_tracker.hpp>

#include <map>
#include <optional>
#include <string>

namespace grantfree {

/// Named matrices to store. Later versions keep reading them.
using ReceiverState = std::map<std::string, ComplexMatrix<double>>;

/// detect() allocates nothing, except after a join or a leave, and when a tenth more devices have
/// CSI than when the beams were chosen. It can be moved but not copied; see state().
template <class Real>
class TrackingReceiver {
    using Double = detail::Double<Real>;
    using State = detail::TrackState<Double>;

public:
    /// Without `moved_probability` in the options, a device that moves is lost. `error_shape` is
    /// learnt, starting from the options' own.
    explicit TrackingReceiver(const Cell<Real>& cell,
                              const BayesOptions& options = robust_options(),
                              const TrackerOptions& tracker_options = {})
        : tracker_(cell, tracker_options), options_(options), beam_cell_(tracker_.cell()) {
        filter().state().learnt(State::error_shape) = options.error_shape;
        prepare();
    }

    TrackingReceiver(const TrackingReceiver&) = delete;
    TrackingReceiver& operator=(const TrackingReceiver&) = delete;
    TrackingReceiver(TrackingReceiver&&) noexcept(false) = default;
    TrackingReceiver& operator=(TrackingReceiver&&) noexcept(false) = default;
    ~TrackingReceiver() = default;

    /// Detects the next slot, T×M, and learns from it. A slot that is refused changes nothing.
    template <class Received>
    const BayesDetection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        if (!detector_ || has_outgrown_beams()) {
            beam_cell_ = cell();
            prepare();
        }
        pass_on_csi(false);
        const BayesDetection<Real>& result = detector_->detect(received);
        detector_->with_propagation([&](const auto& propagation) {
            Double& shape = filter().state().learnt(State::error_shape);
            shape = std::clamp(shape + 0.2 * propagation.misfit_slope(), 0.0, 1.0);
        });
        filter().mark_all_fresh();
        detail::take_slot(filter(), tracker_.whitened(), result);
        filter().age(1, true);
        return result;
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
    TrackerStatus status() const { return tracker_.status(); }
    Vector<Real> frequency_offset() const { return tracker_.frequency_offset(); }
    bool is_present(Index device) const { return tracker_.is_present(device); }
    void age(Index slots = 1) {
        detail::require_at_least("slots", slots, 0);
        filter().age(slots, true);
    }
    template <class Estimate>
    void add_estimate(Index device, const Eigen::MatrixBase<Estimate>& estimate,
                      const Values& variance) {
        tracker_.observe(filter(), device, estimate, variance);
    }
    template <class Pilot>
    Index join(const Eigen::MatrixBase<Pilot>& pilot, const Values& gain, double activity = 0.1,
               double power = 1) {
        const Index device = tracker_.join(pilot, gain, activity, power);
        detector_.reset();
        return device;
    }
    void leave(Index device) {
        tracker_.leave(device);
        detector_.reset();
    }
    /// @}

    /// A copy of the CSI for the coming slot.
    Cell<Real> cell() const { return tracker_.current_cell(tracker_.filter_); }

    /// A detector that would take the coming slot as this does, and learns nothing.
    BayesDetector<Real> detector() const {
        BayesOptions options = options_;
        options.error_shape = tracker_.filter_.state().learnt(State::error_shape);
        return BayesDetector<Real>(cell(), options);
    }

    /// All that it has learnt.
    ReceiverState state() const {
        const Cell<Real> chosen = detector_ ? beam_cell_ : cell();
        return detail::stored_state(tracker_.filter_.state(), tracker_.cell(),
                                    chosen.known_channel(), chosen.uncertainty());
    }

    /// Goes on exactly as the receiver that gave this state would have, if both have the same
    /// pilots and options. A state that does not fit throws std::invalid_argument, and changes
    /// nothing.
    void restore(const ReceiverState& stored) {
        ChannelTracker<Real> tracker = tracker_;
        ComplexMatrix<Double> known;
        Matrix<Double> uncertainty;
        tracker.change([&](auto& filter) {
            const Matrix<Double> own = filter.state().learnt;
            detail::load_state(stored, tracker_.cell(), filter.state(), known, uncertainty);
            filter.keep_fixed_values(own);
        });
        beam_cell_ = tracker.cell().with_csi(known, uncertainty);
        tracker_ = tracker;
        prepare();
    }

private:
    detail::ChannelFilter<Double>& filter() { return tracker_.filter_; }

    /// The detector gets a cell of its own, which pass_on_csi() changes in place.
    void prepare() {
        detector_.emplace(beam_cell_.template cast<Real>(), options_);
        pass_on_csi(true);
    }

    bool has_outgrown_beams() {
        const std::size_t before = detail::CellAccess::whitened(beam_cell_).with_csi.size();
        Index now = 0;
        for (Index k = 0;
             k < filter().devices() && before < static_cast<std::size_t>(filter().devices()); ++k) {
            now += filter().state().known.col(k).isZero(0) ? 0 : 1;
        }
        return 10 * static_cast<std::size_t>(now) > 11 * before;
    }

    void pass_on_csi(bool of_all) {
        const State& state = filter().state();
        detail::CellValues<Real>& values = detail::CellAccess::own_values(detector_->cell_);
        BayesDetection<Real>& result = detector_->result_;
        detector_->with_propagation([&](auto& propagation) {
            for (Index k = 0; k < filter().devices(); ++k) {
                if (!filter().take_change(k) && !of_all) {
                    continue;
                }
                propagation.reload_channel(k, &state.known(0, k));
                for (Index m = 0; m < state.known.rows(); ++m) {
                    result.channel(k, m) = values.known_channel(k, m) =
                        std::complex<Real>(state.known(m, k));
                }
                if (state.notes(State::frequency_count, k) > 0 &&
                    result.findings.frequency_offset.size() > 0) {
                    propagation.expect_frequency(k, state.notes(State::frequency, k),
                                                 state.notes(State::frequency_variance, k));
                }
            }
            propagation.reload_errors(
                [&](Index k, Index i) {
                    const double variance = filter().uncertainty(k, i);
                    values.uncertainty(k, i) = static_cast<Real>(std::sqrt(variance));
                    result.channel_variance(k, i) =
                        values.uncertainty(k, i) * values.uncertainty(k, i);
                    return variance;
                },
                state.learnt(State::error_shape));
        });
    }

    ChannelTracker<Real> tracker_; // its cell has the pilots and priors, but not the latest CSI
    BayesOptions options_;
    Cell<Real> beam_cell_; // the CSI from which the detector chose its beams
    std::optional<BayesDetector<Real>> detector_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
