/// @file
/// The usual receiver, as a baseline for any detector: detect, estimate the channels of the
/// declared devices, equalise, and decode once.
///
/// @code
/// OnePassReceiver receiver(MlDetector(cell), PacketCode{symbols});   // no code: soft bits alone
/// const auto& packets = receiver.receive(received, payload);
/// packets.failed_devices(), packets.soft_bits();
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/packet/detail/one_pass.hpp>
#include <grantfree/packet/packet_receiver.hpp>

#include <optional>
#include <type_traits>
#include <utility>

namespace grantfree {

/// Unlike a PacketReceiver it allocates, for the detector's decisions.
template <class Detector>
class OnePassReceiver {
    using Real = typename std::decay_t<decltype(std::declval<Detector&>().cell().power())>::Scalar;

public:
    /// @param threshold  active from this score; unset is the detector's own rule
    explicit OnePassReceiver(Detector detector, const PacketCode& code = PacketFormat().code(),
                             std::optional<double> threshold = std::nullopt)
        : detector_(std::move(detector)), pass_(detector_.cell(), code), threshold_(threshold) {}

    /// As PacketReceiver::receive.
    template <class Received, class Payload>
    const Packets<Real>& receive(const Eigen::MatrixBase<Received>& received,
                                 const Eigen::MatrixBase<Payload>& payload) & {
        const auto& found = detector_.detect(received);
        detection_ = found;
        return pass_.receive(detail::view_of(received), detail::view_of(payload), detection_,
                             threshold_ ? decide(found.score, *threshold_)
                                        : detector_.decide(found));
    }

    /// The detector's own result for the last slot.
    const Detection<Real>& detection() const { return detection_; }

    const Cell<Real>& cell() const { return pass_.cell(); }
    const PacketCode& code() const { return pass_.code(); }

private:
    Detector detector_;
    detail::OnePass<Real> pass_;
    std::optional<double> threshold_;
    Detection<Real> detection_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
