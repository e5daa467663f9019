/// @file
/// Receives the packets that follow the pilots. A decoded packet is a long pilot, so decoding and
/// detection help each other. Over pilot and payload, Y = X Z + W, with a row γh of Z for each
/// device.
///
/// 1. Detect on the pilots. Devices with a probability above 0.02 are candidates.
/// 2. Estimate their channels, from the pilots and the means of their symbols.
/// 3. Equalise each, with the others' means cancelled.
/// 4. Decode with soft output, which gives new means. A packet that passes is exact from then on.
/// 5. If any passed, take them out of the pilots and detect again. Go on from 2.
///
/// PacketLoop::run in packet/detail/packet_loop.hpp is that loop.
///
/// @code
/// PacketReceiver<float> receiver(detector, PacketFormat(12).code());
/// const Packets<float>& packets = receiver.receive(received, payload);
/// for (Index i = 0; i < packets.count(); ++i) {
///     deliver(packets.devices()(i), packets.bytes().row(i));
/// }
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/packet/detail/reception.hpp>
#include <grantfree/packet/format.hpp>

namespace grantfree {

/// Prepare one per cell and thread; it then allocates nothing, unless the code does.
template <class Real>
class PacketReceiver {
public:
    /// It works on a copy of the detector, with its model and remedies. It throws
    /// std::invalid_argument if the cell has signatures of its own, or delays without a grid.
    explicit PacketReceiver(const BayesDetector<Real>& detector,
                            const PacketCode& code = PacketFormat().code(),
                            const PacketOptions& options = {})
        : engine_(detail::engine_of(detector)), reception_(code, options) {
        reception_.prepare(engine_);
    }

    /// @param received  T×M, as for a detector
    /// @param payload   D×M, the samples that follow
    template <class Received, class Payload>
    const Packets<Real>& receive(const Eigen::MatrixBase<Received>& received,
                                 const Eigen::MatrixBase<Payload>& payload) & {
        reception_.receive(engine_, detail::view_of(received), detail::view_of(payload));
        return reception_.packets();
    }

    /// For a cell on a grid, whose slots are (L·F)×M.
    template <class Slot>
    const Packets<Real>& receive(const Eigen::MatrixBase<Slot>& slot) & {
        const ResourceGrid grid = detail::required_grid(cell());
        return receive(grid.pilots_of(slot), grid.data_of(slot));
    }

    /// A temporary receiver gives a copy, which outlives it.
    template <class Received, class Payload>
    Packets<Real> receive(const Eigen::MatrixBase<Received>& received,
                          const Eigen::MatrixBase<Payload>& payload) && {
        return receive(received, payload);
    }

    /// After receive(): the detector's result with what decoding has added. A decoded device has a
    /// probability of 1, and its packet's channel. ChannelTracker::update takes it.
    const BayesDetection<Real>& detection() const { return engine_.result(); }

    const Cell<Real>& cell() const { return engine_.cell(); }
    const PacketCode& code() const { return reception_.code(); }

private:
    detail::BayesEngine<Real> engine_;
    detail::Reception<Real> reception_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
