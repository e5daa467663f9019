/// @file
/// A TrackingReceiver that also decodes, and learns the channels from the packets. It follows them
/// at loads where the pilots alone would lose them.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/packet/detail/reception.hpp>
#include <grantfree/packet/format.hpp>
#include <grantfree/track/tracking_receiver.hpp>

#include <utility>

namespace grantfree {

template <class Real>
class Stream;

/// Beside what a TrackingReceiver allocates, receive() does so only when a size has changed.
template <class Real>
class TrackingPacketReceiver : public TrackingReceiver<Real> {
public:
    explicit TrackingPacketReceiver(TrackingReceiver<Real>&& tracker,
                                    const PacketCode& code = PacketFormat().code(),
                                    const PacketOptions& options = {})
        : TrackingReceiver<Real>(std::move(tracker)), reception_(code, options) {}

    /// For the slots to come.
    void set_code(const PacketCode& code, const PacketOptions& options = {}) {
        reception_ = {code, options};
    }

    /// As PacketReceiver::receive, and it learns from the slot. Without a grid it does not take up
    /// delays as a remedy, since it would then have to refuse the payloads.
    template <class Received, class Payload>
    const Packets<Real>& receive(const Eigen::MatrixBase<Received>& received,
                                 const Eigen::MatrixBase<Payload>& payload) & {
        const auto pilots = detail::view_of(received);
        this->take_slot(pilots, allows_delays(), [&](detail::BayesEngine<Real>& engine) {
            reception_.receive(engine, pilots, detail::view_of(payload));
            return reception_.verdict();
        });
        return reception_.packets();
    }

    template <class Slot>
    const Packets<Real>& receive(const Eigen::MatrixBase<Slot>& slot) & {
        const ResourceGrid grid = detail::required_grid(this->first_cell());
        return receive(grid.pilots_of(slot), grid.data_of(slot));
    }

    /// As PacketReceiver::detection.
    const BayesDetection<Real>& detection() const { return this->last_detection(); }

private:
    friend class Stream<Real>;

    bool allows_delays() const { return detail::grid_of(this->first_cell()) != nullptr; }

    detail::Reception<Real> reception_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
