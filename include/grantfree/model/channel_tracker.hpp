/// @file
/// Keeps partial CSI fresh from slot to slot: a Kalman filter for each device.
#pragma once

#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace grantfree {

struct TrackerOptions {
    /// The correlation a of a channel between consecutive slots, from 0 to 1.
    double correlation = 0.999;
    /// A device's estimate is trusted when its log-odds of activity exceed this; at least 0.
    double min_log_odds = 2;
    /// The long-run gain β: one value, K values or K×points. By default the cell's own.
    std::optional<Values> gain = std::nullopt;
};

/// Each call that changes the CSI costs O(K(M + T)). One that throws changes nothing.
template <class Real>
class ChannelTracker {
    using Double = detail::Double<Real>;

public:
    explicit ChannelTracker(const Cell<Real>& cell, const TrackerOptions& options = {})
        : cell_(cell), correlation_(options.correlation), min_log_odds_(options.min_log_odds),
          gain_(options.gain.value_or(cell.large_scale_gain())
                    .expanded("gain", cell.devices(), cell.points())),
          vacant_(static_cast<std::size_t>(cell.devices()), false) {
        detail::require("correlation", correlation_, detail::zero_to_one);
        detail::require("min_log_odds", min_log_odds_, detail::non_negative);
        detail::require_each("gain", gain_, detail::non_negative);
    }

    /// The CSI for the coming slot, to hand to BayesDetector::set_cell.
    const Cell<Real>& cell() const { return cell_; }

    /// Takes the channel estimates of the surely active devices, then ages all by one slot.
    /// @param detection  the BayesDetection of a slot detected with cell()
    template <class Result>
    void update(const Result& detection) {
        const Index devices = cell_.devices();
        detail::require_shape("detection.score", detection.score, devices, 1, "one per device");
        detail::require_shape("detection.channel", detection.channel, devices, cell_.antennas(),
                              "devices x antennas");
        detail::require_shape("detection.channel_variance", detection.channel_variance, devices,
                              cell_.points(), "devices x points");
        ComplexMatrix<Real> channel = cell_.known_channel();
        Matrix<Double> variance = error_variance();
        for (Index k = 0; k < devices; ++k) {
            if (static_cast<double>(detection.score(k)) > min_log_odds_ && is_present(k)) {
                channel.row(k) = detection.channel.row(k);
                variance.row(k) = detection.channel_variance.row(k).template cast<double>();
            }
        }
        set_aged(channel, variance, correlation_);
    }

    /// Ages the CSI over slots that were not detected.
    void age(Index slots = 1) {
        detail::require_at_least("slots", slots, 0);
        set_aged(cell_.known_channel(), error_variance(),
                 std::pow(correlation_, static_cast<double>(slots)));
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
        const Index k = std::find(vacant_.begin(), vacant_.end(), true) - vacant_.begin();
        place(k, pilot.template cast<std::complex<Real>>(), gains, activity, power);
        vacant_.resize(static_cast<std::size_t>(cell_.devices()));
        vacant_[static_cast<std::size_t>(k)] = false;
        return k;
    }

    /// Makes a device's index vacant. It is never detected, and the others keep their indices.
    void leave(Index device) {
        if (!is_present(device)) {
            detail::reject("device: expected one that is present, but ", device, " has left");
        }
        place(device, ComplexVector<Real>::Zero(cell_.pilot_length()),
              Matrix<Double>::Zero(cell_.points(), 1), 0, 1);
        vacant_[static_cast<std::size_t>(device)] = true;
    }

    bool is_present(Index device) const {
        detail::require_index("device", device, static_cast<Index>(vacant_.size()));
        return !vacant_[static_cast<std::size_t>(device)];
    }

private:
    Matrix<Double> error_variance() const {
        return cell_.uncertainty().template cast<double>().cwiseAbs2();
    }

    /// g ← a g,  λ² ← a² λ² + (1 − a²) β
    void set_aged(const ComplexMatrix<Real>& channel, const Matrix<Double>& variance, double a) {
        cell_ = cell_.with_csi(static_cast<Real>(a) * channel,
                               (a * a * variance + (1 - a * a) * gain_).cwiseSqrt());
    }

    /// Puts a device without CSI at index k, which may be one past the end.
    void place(Index k, const ComplexVector<Real>& pilot, const Matrix<Double>& gain,
               double activity, double power) {
        const auto with_row = [k](auto table, const auto& row) {
            table.conservativeResize(std::max(table.rows(), k + 1), table.cols());
            table.row(k) = row.transpose().template cast<typename decltype(table)::Scalar>();
            return table;
        };
        CellOptions options = cell_.options();
        options.activity = with_row(cell_.activity(), Vector<Double>::Constant(1, activity));
        options.power = with_row(cell_.power(), Vector<Double>::Constant(1, power));
        Offsets& offsets = options.offsets;
        // A newcomer may be anywhere in the range that the others span.
        for (const auto& [reach, centre] :
             {std::pair(&offsets.max_frequency, &offsets.frequency_centre),
              std::pair(&offsets.max_delay, &offsets.delay_centre)}) {
            const Matrix<Double> reaches = reach->expanded("offsets", cell_.devices());
            const Matrix<Double> centres = centre->expanded("offsets", cell_.devices());
            const double low = (centres - reaches).minCoeff();
            const double high = (centres + reaches).maxCoeff();
            *reach = with_row(reaches, Vector<Double>::Constant(1, (high - low) / 2));
            *centre = with_row(centres, Vector<Double>::Constant(1, (high + low) / 2));
        }
        for (ComplexMatrix<Double>& signature : offsets.signatures) {
            signature = with_row(ComplexMatrix<Double>(signature.transpose()), pilot).transpose();
        }
        cell_ = Cell<Real>(
            with_row(ComplexMatrix<Real>(cell_.pilots().transpose()), pilot).transpose(),
            with_row(cell_.known_channel(), ComplexVector<Real>::Zero(cell_.antennas())),
            with_row(cell_.uncertainty(), gain.cwiseSqrt()), cell_.noise_variance(), options);
        gain_ = with_row(gain_, gain);
    }

    Cell<Real> cell_;
    double correlation_;
    double min_log_odds_;
    Matrix<Double> gain_;
    std::vector<bool> vacant_;
};

} // namespace grantfree
