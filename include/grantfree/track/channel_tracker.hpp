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
///
/// On a grid g has a level for each subband. The slopes within them are left to each slot.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/function_ref.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/track/detail/tracker.hpp>
#include <grantfree/track/tracker_options.hpp>

#include <algorithm>
#include <utility>

namespace grantfree {

/// Each call that changes the CSI costs O(K(M + T)). One that throws changes nothing.
template <class Real>
class ChannelTracker {
public:
    explicit ChannelTracker(const Cell<Real>& cell, const TrackerOptions& options = {})
        : tracker_(cell, options), cell_(options.scatter ? tracker_.cell() : cell) {}

    /// The CSI for the coming slot, to hand to BayesDetector::set_cell.
    const Cell<Real>& cell() const { return cell_; }

    TrackerStatus status() const { return tracker_.status(); }

    /// Each device's frequency offset, averaged over its recent slots; 0 until it has been seen.
    Vector<Real> frequency_offset() const { return tracker_.frequency_offset(); }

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
        change([&](Tracker& tracker) {
            tracker.learn(cell_, detection);
            tracker.age(1, false);
        });
        devices_at_update_ = cell_.devices();
    }

    /// Ages the CSI over slots that were not detected. A drift that was learnt adds at most 5% of
    /// the gain to the errors until a device is seen again.
    void age(Index slots = 1) {
        change([slots](Tracker& tracker) { tracker.age(slots, false); });
    }

    /// Takes a channel estimate from elsewhere, such as from a decoded packet. One that is far from
    /// the known channel replaces it.
    /// @param estimate  M values, with any common phase
    /// @param variance  of its error per antenna: one value, or one per point
    template <class Estimate>
    void add_estimate(Index device, const Eigen::MatrixBase<Estimate>& estimate,
                      const Values& variance) {
        change([&](Tracker& tracker) {
            tracker.observe(device, detail::view_of(estimate), variance);
        });
    }

    /// Adds a device without CSI and returns its index: the lowest vacant one, or a new last one.
    /// Its offsets have the widest range that another device has.
    /// @param pilot  T values; on a grid, one for each of its pilots
    /// @param gain   β: one value, or one per point
    template <class Pilot>
    Index join(const Eigen::MatrixBase<Pilot>& pilot, const Values& gain, double activity = 0.1,
               double power = 1, const OffsetCentres& centres = {}) {
        Index device = 0;
        change([&](Tracker& tracker) {
            device = tracker.join(detail::view_of(pilot), gain, activity, power, centres);
        });
        return device;
    }

    /// Makes a device's index vacant. It is never detected, and the others keep their indices.
    void leave(Index device) {
        change([device](Tracker& tracker) { tracker.leave(device); });
    }

    bool is_present(Index device) const { return tracker_.is_present(device); }

private:
    using Tracker = detail::Tracker<Real>;

    void change(detail::FunctionRef<void(Tracker&)> apply);

    Tracker tracker_;
    Cell<Real> cell_;
    Index devices_at_update_ = cell_.devices();
};

template <class Real>
void ChannelTracker<Real>::change(detail::FunctionRef<void(Tracker&)> apply) {
    Tracker changed = tracker_;
    apply(changed);
    cell_ = changed.cell();
    tracker_ = std::move(changed);
}

GRANTFREE_EXTERN_CLASS(ChannelTracker)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
