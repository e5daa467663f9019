/// @file
/// Receives the packets that follow the pilots. A decoded packet is a long pilot, so decoding and
/// detection help each other. Over pilot and payload, Y = X Z + W, with a row γh of Z for each
/// device.
///
/// 1. Detect on the pilots. Devices with a probability above 0.02 are candidates.
/// 2. Estimate their channels, from the pilots and the means of their symbols.
/// 3. Equalise each, with the others' means cancelled.
/// 4. Decode with soft output, which gives new means. A packet that passes is exact from then on.
/// 5. If any passed, take them out of the pilots and detect again. That waits while the others
///    are making headway. Go on from 2.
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

#include <optional>
#include <type_traits>
#include <utility>

namespace grantfree {

template <class Real>
class TrackingReceiver;

/// Prepare one per cell and thread. On a Bayesian detector it then allocates nothing, unless the
/// code does.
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

    /// On any other detector, which has cell(), detect() and decide(). It names the senders, in the
    /// slot and then in what the packets leave of the pilots, and no other device is tried. Its γ
    /// is not used.
    /// @param threshold   active from this score; unset is the detector's own rule
    /// @param estimation  what to allow for, as the senders' phases and offsets are found
    template <class Detector,
              class = std::enable_if_t<!std::is_base_of_v<BayesDetector<Real>, Detector> &&
                                       !std::is_base_of_v<PacketReceiver, Detector>>,
              class = detail::RealOf<Detector>>
    explicit PacketReceiver(Detector detector, const PacketCode& code = PacketFormat().code(),
                            const PacketOptions& options = {},
                            std::optional<double> threshold = std::nullopt,
                            const BayesOptions& estimation = {})
        : PacketReceiver(BayesDetector<Real>(detector.cell(), estimation), code, options) {
        static_assert(!std::is_same_v<Detector, TrackingReceiver<Real>>,
                      "a tracker needs a TrackingPacketReceiver");
        guide_ = detail::guide_of<Real>(std::move(detector), threshold);
    }

    /// @param received  T×M, as for a detector
    /// @param payload   D×M, the samples that follow
    template <class Received, class Payload>
    const Packets<Real>& receive(const Eigen::MatrixBase<Received>& received,
                                 const Eigen::MatrixBase<Payload>& payload) & {
        reception_.receive(engine_, detail::view_of(received), detail::view_of(payload), guide_);
        if (guide_) {
            guided_ = engine_.result();
            static_cast<Detection<Real>&>(guided_) = reception_.guides_look();
        }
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
    /// probability of 1, and its packet's channel. ChannelTracker::update takes it. From a detector
    /// that is not Bayesian, the part that is a Detection is its own for the whole slot.
    const BayesDetection<Real>& detection() const { return guide_ ? guided_ : engine_.result(); }

    const Cell<Real>& cell() const { return engine_.cell(); }
    const PacketCode& code() const { return reception_.code(); }

private:
    detail::BayesEngine<Real> engine_;
    detail::Reception<Real> reception_;
    detail::Guide<Real> guide_;
    BayesDetection<Real> guided_;
};

/// @cond
template <class Detector>
explicit PacketReceiver(Detector, const PacketCode& = {}, const PacketOptions& = {},
                        std::optional<double> = {}, const BayesOptions& = {})
    -> PacketReceiver<detail::RealOf<Detector>>;
/// @endcond

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
