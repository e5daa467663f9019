/// @file
/// Keeps partial CSI fresh from slot to slot. TrackingReceiver runs it with a detector.
///
/// A channel is a slow part, with correlation a between slots, plus fresh scatter of variance s.
/// For each device a Kalman filter keeps the slow part's estimate g and error P. In every slot:
///
/// 1. Each surely active device takes the share P/(P + s) of the detector's correction to g.
/// 2. One that has moved starts again. Its old channel is kept, in case that was a fade.
/// 3. a and s are learnt from how large those corrections are, and how alike from one to the next.
/// 4. All age: g ← a g and P ← a² P + (1 − a²)(β − s). The detector is told λ² = P + s.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/tracking/channel_filter.hpp>
#include <grantfree/detail/tracking/slot_notes.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

namespace grantfree {

struct TrackerOptions {
    /// The default `correlation`: learn it, starting from 0.999. It is the double next to 0.999.
    static constexpr double learnt = 0.999 + 0x1p-53;

    /// The correlation a of a channel between consecutive slots, from 0 to 1. Any value that you
    /// set stays fixed.
    double correlation = learnt;
    /// A device's estimate is trusted when its log-odds of activity exceed this, with and without
    /// a prior above one half; at least 0.
    double min_log_odds = 2;
    /// The long-run gain β: one value, K values or K×points. By default the cell's own.
    std::optional<Values> gain = std::nullopt;
    /// The rms of the fresh scatter over that of the channel, from 0 to 1. Unset learns it.
    std::optional<double> scatter = std::nullopt;
    /// While it is learnt, the share of the cell's least uncertainty λ²/β that is first taken to be
    /// scatter, from 0 to 1. Unset is one half, or 0 when `correlation` is set.
    std::optional<double> initial_scatter_share = std::nullopt;
};

struct TrackerStatus {
    /// As in TrackerOptions: fixed or learnt.
    double correlation;
    double scatter;
    /// Over the last hundred slots or so: the wrong decisions that the detector itself expects,
    /// over the active devices, and its misfit.
    double doubt;
    double misfit;

    /// Detection has become too poor to keep the CSI fresh. It takes estimates from outside, or
    /// fewer active devices, to recover.
    bool is_losing_track() const { return doubt > 0.05 || misfit > 1.3; }
};

template <class Real>
class TrackingReceiver;

/// Each call that changes the CSI costs O(K(M + T)). One that throws changes nothing.
template <class Real>
class ChannelTracker {
    using Double = detail::Double<Real>;
    using Filter = detail::ChannelFilter<Double>;
    using State = detail::TrackState<Double>;

public:
    explicit ChannelTracker(const Cell<Real>& cell, const TrackerOptions& options = {})
        : cell_(cell), filter_(whitened().points, cell.antennas(),
                               {options.min_log_odds, options.correlation == TrackerOptions::learnt,
                                !options.scatter}) {
        const Matrix<Double> gain = options.gain.value_or(cell.large_scale_gain())
                                        .expanded("gain", cell.devices(), cell.points());
        detail::require("correlation", options.correlation, detail::zero_to_one);
        detail::require("min_log_odds", options.min_log_odds, detail::non_negative);
        detail::require_each("gain", gain, detail::non_negative);
        detail::require("scatter", options.scatter.value_or(0), detail::zero_to_one);
        const double first_share = options.initial_scatter_share.value_or(
            options.correlation == TrackerOptions::learnt ? 0.5 : 0);
        detail::require("initial_scatter_share", first_share, detail::zero_to_one);
        const Matrix<Double> variance = cell.uncertainty().template cast<Double>().cwiseAbs2();
        double least = 1;
        for (Index i = 0; i < gain.size(); ++i) {
            least = gain(i) > 0 ? std::min(least, variance(i) / gain(i)) : least;
        }
        // A cell without any CSI says nothing of the scatter.
        const double scatter = options.scatter ? *options.scatter * *options.scatter
                               : least < 0.999 ? first_share * least
                                               : 0;
        filter_.grow(cell.devices());
        for (Index k = 0; k < cell.devices(); ++k) {
            filter_.reset_device(k);
        }
        State& state = filter_.state();
        state.learnt(State::drift) = (1 - options.correlation) * (1 + options.correlation);
        state.learnt(State::scatter) = scatter;
        state.known = cell.known_channel().transpose().template cast<std::complex<Double>>();
        state.gain = gain.transpose();
        state.error = (variance - scatter * gain).cwiseMax(0).transpose();
        if (options.scatter) {
            cell_ = current_cell(filter_);
        }
    }

    /// The CSI for the coming slot, to hand to BayesDetector::set_cell.
    const Cell<Real>& cell() const { return cell_; }

    TrackerStatus status() const {
        const Matrix<Double>& learnt = filter_.state().learnt;
        return {std::sqrt(1 - learnt(State::drift)), std::sqrt(learnt(State::scatter)),
                learnt(State::doubt), learnt(State::misfit)};
    }

    /// Each device's frequency offset, averaged over its recent slots; 0 until it has been seen.
    Vector<Real> frequency_offset() const {
        return filter_.state().notes.row(State::frequency).transpose().template cast<Real>();
    }

    /// Takes the channel estimates of the surely active devices, then ages all by one slot. It
    /// leaves out those that joined, left or got an estimate since the last update.
    /// @param detection  the BayesDetection of a slot detected with cell(), as it was then
    template <class Result>
    void update(const Result& detection) {
        const Index devices =
            std::clamp<Index>(detection.score.rows(), devices_at_update_, cell_.devices());
        detail::require_shape("detection.score", detection.score, devices, 1, "one per device");
        detail::require_shape("detection.channel", detection.channel, devices, cell_.antennas(),
                              "devices x antennas");
        detail::require_shape("detection.channel_variance", detection.channel_variance, devices,
                              cell_.points(), "devices x points");
        change([&](Filter& filter) {
            detail::take_slot(filter, whitened(), detection);
            filter.age(1, false);
        });
        devices_at_update_ = cell_.devices();
    }

    /// Ages the CSI over slots that were not detected.
    void age(Index slots = 1) {
        detail::require_at_least("slots", slots, 0);
        change([slots](Filter& filter) { filter.age(slots, false); });
    }

    /// Takes a channel estimate from elsewhere, such as from a decoded packet. One that is far from
    /// the known channel replaces it.
    /// @param estimate  M values, with any common phase
    /// @param variance  of its error per antenna: one value, or one per point
    template <class Estimate>
    void add_estimate(Index device, const Eigen::MatrixBase<Estimate>& estimate,
                      const Values& variance) {
        change([&](Filter& filter) { observe(filter, device, estimate, variance); });
    }

    /// Adds a device without CSI and returns its index: the lowest vacant one, or a new last one.
    /// @param pilot  T values
    /// @param gain   β: one value, or one per point
    template <class Pilot>
    Index join(const Eigen::MatrixBase<Pilot>& pilot, const Values& gain, double activity = 0.1,
               double power = 1) {
        detail::require_shape("pilot", pilot, cell_.pilot_length(), 1, "one value per symbol");
        const Matrix<Double> gains = gain.expanded("gain", cell_.points());
        detail::require_each("gain", gains, detail::non_negative);
        Index k = 0;
        while (k < cell_.devices() && is_present(k)) {
            ++k;
        }
        place(k, pilot.template cast<std::complex<Real>>(), gains, activity, power);
        return k;
    }

    /// Makes a device's index vacant. It is never detected, and the others keep their indices.
    void leave(Index device) {
        require_present(device);
        place(device, ComplexVector<Real>::Zero(cell_.pilot_length()),
              Matrix<Double>::Zero(cell_.points(), 1), 0, 1);
        filter_.state().notes(State::present, device) = 0;
    }

    bool is_present(Index device) const {
        detail::require_index("device", device, filter_.devices());
        return filter_.state().notes(State::present, device) != 0;
    }

private:
    friend class TrackingReceiver<Real>;

    const detail::WhitenedCell<Real>& whitened() const {
        return detail::CellAccess::whitened(cell_);
    }

    void require_present(Index device) const {
        if (!is_present(device)) {
            detail::reject("device: expected one that is present, but ", device, " has left");
        }
    }

    static Matrix<Double> uncertainty_of(const Filter& filter) {
        return Matrix<Double>::NullaryExpr(
            filter.devices(), filter.point_count(),
            [&](Index k, Index i) { return std::sqrt(filter.uncertainty(k, i)); });
    }

    Cell<Real> current_cell(const Filter& filter) const {
        return cell_.with_csi(filter.state().known.transpose(), uncertainty_of(filter));
    }

    template <class Change>
    void change(const Change& apply) {
        Filter changed = filter_;
        apply(changed);
        cell_ = current_cell(changed);
        filter_ = std::move(changed);
    }

    template <class Estimate>
    void observe(Filter& filter, Index device, const Eigen::MatrixBase<Estimate>& estimate,
                 const Values& variance) const {
        require_present(device);
        const auto& values = estimate.eval();
        const bool is_row = values.rows() == 1;
        detail::require_shape("estimate", values, is_row ? 1 : cell_.antennas(),
                              is_row ? cell_.antennas() : 1, "one value per antenna");
        detail::require_finite("estimate", values);
        const Matrix<Double> variances = variance.expanded("variance", cell_.points());
        detail::require_each("variance", variances, detail::non_negative);
        const double power =
            static_cast<double>(values.squaredNorm()) / static_cast<double>(cell_.antennas());
        const double expected = filter.state().gain.col(device).maxCoeff() + variances.maxCoeff();
        if (!(power <= 1e4 * expected)) {
            detail::reject("estimate: expected a power per antenna near the device's gain of ",
                           expected, ", got ", power, "; check its units");
        }
        filter.observe(device, values, variances.data());
    }

    /// Puts a device without CSI at index k, which may be one past the end.
    void place(Index k, const ComplexVector<Real>& pilot, const Matrix<Double>& gain,
               double activity, double power) {
        const auto with_row = [k](auto table, const auto& row) {
            table.conservativeResize(std::max(table.rows(), k + 1), table.cols());
            table.row(k) = row.transpose().template cast<typename decltype(table)::Scalar>();
            return table;
        };
        const auto with_value = [&](const Matrix<Double>& values, double value) {
            return with_row(values, Vector<Double>::Constant(1, value));
        };
        CellOptions options = cell_.options();
        options.activity = with_value(cell_.activity().template cast<Double>(), activity);
        options.power = with_value(cell_.power().template cast<Double>(), power);
        Offsets& offsets = options.offsets;
        // A newcomer may be anywhere in the range that the others span.
        for (const auto& [reach, centre] :
             {std::pair(&offsets.max_frequency, &offsets.frequency_centre),
              std::pair(&offsets.max_delay, &offsets.delay_centre)}) {
            const Matrix<Double> reaches = reach->expanded("offsets", cell_.devices());
            const Matrix<Double> centres = centre->expanded("offsets", cell_.devices());
            const double low = (centres - reaches).minCoeff();
            const double high = (centres + reaches).maxCoeff();
            *reach = with_value(reaches, (high - low) / 2);
            *centre = with_value(centres, (high + low) / 2);
        }
        for (ComplexMatrix<Double>& signature : offsets.signatures) {
            signature = with_row(ComplexMatrix<Double>(signature.transpose()), pilot).transpose();
        }
        Filter changed = filter_;
        changed.grow(k + 1);
        changed.reset_device(k);
        State& state = changed.state();
        state.gain.col(k) = gain;
        state.error.col(k) = (1 - state.learnt(State::scatter)) * gain;
        state.notes(State::is_stale, k) = 1;
        cell_ = Cell<Real>(
            with_row(ComplexMatrix<Real>(cell_.pilots().transpose()), pilot).transpose(),
            state.known.transpose(), uncertainty_of(changed), cell_.noise_variance(), options);
        filter_ = std::move(changed);
    }

    Cell<Real> cell_;
    Filter filter_;
    Index devices_at_update_ = cell_.devices();
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
