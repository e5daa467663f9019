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

/// It starts from the detector's γ. If that is real it has no phases, and the CSI goes unused; if
/// it is 0 it is estimated for the declared devices. Unlike a PacketReceiver it allocates.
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
        named_ = detail::naming_of<Real>(detector_, found, cell().devices(), threshold_);
        return pass_.receive(detail::view_of(received), detail::view_of(payload), named_);
    }

    /// The detector's own result for the last slot.
    const Detection<Real>& detection() const { return named_.detection; }

    const Cell<Real>& cell() const { return pass_.cell(); }
    const PacketCode& code() const { return pass_.code(); }

private:
    Detector detector_;
    detail::OnePass<Real> pass_;
    std::optional<double> threshold_;
    detail::Naming<Real> named_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
