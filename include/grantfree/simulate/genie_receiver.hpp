/// @file
/// The packet receiver, told what it would have to find out: bounds to draw beside a detector.
///
/// @code
/// experiment.add([&](const Cell<double>& cell) {
///     return GenieReceiver(BayesDetector(cell), Genie::senders, code);
/// });
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/packet/packet_receiver.hpp>
#include <grantfree/simulate/detail/true_cell.hpp>

#include <functional>
#include <optional>
#include <utility>

namespace grantfree {

/// What it is told. It still estimates each sender's phase, power and offsets.
enum class Genie {
    senders,  ///< who sent
    channels, ///< and the slot's true channels; on a grid, their levels and slopes
};

template <class Real>
class GenieReceiver {
public:
    /// @param detector  has the cell, and what to allow for. With Genie::senders it may be a learnt
    /// one, which can beat a genie whose model is wrong.
    GenieReceiver(const BayesDetector<Real>& detector, Genie knows,
                  const PacketCode& code = PacketFormat().code(), const PacketOptions& options = {})
        : cell_(detector.cell()), knows_(knows), engine_(detail::engine_of(detector)),
          reception_(code, options) {}

    /// Leaves it to a detector to name the senders, as PacketReceiver does. That one has
    /// detect_with_truth() and decide(), like TrueChannelLmmse.
    template <class Detector>
    GenieReceiver& detect_with(Detector detector, std::optional<double> threshold = std::nullopt) {
        detect_ = [own = std::move(detector), threshold](const Slot<Real>& slot) mutable {
            const auto& found = own.detect_with_truth(slot);
            return detail::naming_of<Real>(own, found, slot.gamma.size(), threshold);
        };
        return *this;
    }

    /// @param slot     drawn with SlotOptions::keep_channel
    /// @param payload  as for PacketReceiver::receive
    const Packets<Real>& receive_with_truth(const Slot<Real>& slot,
                                            const ComplexMatrix<Real>& payload);

    /// The true γ, with scores of ±1; or the detector's result for the whole slot.
    const Detection<Real>& detection() const { return reception_.guides_look(); }

    const Cell<Real>& cell() const { return cell_; }
    const PacketCode& code() const { return reception_.code(); }

private:
    Cell<Real> cell_;
    Genie knows_;
    detail::BayesEngine<Real> engine_;
    detail::Reception<Real> reception_;
    std::function<detail::Naming<Real>(const Slot<Real>&)> detect_;
};

template <class Real>
const Packets<Real>& GenieReceiver<Real>::receive_with_truth(const Slot<Real>& slot,
                                                             const ComplexMatrix<Real>& payload) {
    if (detail::schedule_of(cell_) != nullptr) {
        detail::reject("cell: expected fixed pilots for a genie, as MonteCarlo gives them");
    }
    if (knows_ == Genie::channels) {
        engine_.set_cell(
            {detail::with_true_channels(cell_, slot, detect_ || !slot.active().any())});
    }
    const auto name = [&](const ComplexMatrix<Real>& pilots, detail::SlotNumbers) {
        const ActivityMask senders = slot.active();
        return detect_ ? detect_({pilots, slot.gamma, slot.channel})
                       : detail::Naming<Real>{{slot.gamma, 2 * senders.template cast<Real>() - 1},
                                              senders};
    };
    reception_.receive(engine_, detail::view_of(slot.received), detail::view_of(payload), name);
    return reception_.packets();
}

GRANTFREE_EXTERN_CLASS(GenieReceiver)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
