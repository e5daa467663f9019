// A tracker's slots, where several at a time share their CSI. They are asked for one by one, on the
// caller's thread, and the first of a group has them all received.
#pragma once

#include "../results/decoding.hpp"

#include <grantfree/packet/stream.hpp>

namespace runtime {

template <class Real>
class GroupedSlots {
    using Tracker = grantfree::TrackingPacketReceiver<Real>;
    using Slot = grantfree::StreamSlot<Real>;

public:
    /// @param decoding  null for the pilots alone
    /// @param learnt    is told each slot that the tracker has learnt from
    GroupedSlots(Tracker& tracker, Index together, int threads, const Recording& slots,
                 Decoding<Real>* decoding, std::function<void(Index)> learnt)
        : stream_(decoding
                      ? grantfree::Stream<Real>(tracker, threads)
                      : grantfree::Stream<Real>(
                            static_cast<grantfree::TrackingReceiver<Real>&>(tracker), threads)),
          together_(together), slots_(slots), decoding_(decoding), learnt_(std::move(learnt)),
          detected_(static_cast<std::size_t>(decoding ? 0 : together)) {}

    /// Slot n of a piece that starts a group. It throws if that was refused.
    const grantfree::Detection<Real>& take(const Eigen::MatrixXcd& piece, Index first, Index n) {
        if (first + n >= end_) {
            receive_from(piece, first, n);
        }
        return decoding_ ? decoding_->collect(n) : detected_.data()[n % together_].detection();
    }

private:
    /// A gap in the recording ends the group early.
    void receive_from(const Eigen::MatrixXcd& piece, Index first, Index start) {
        const Index antennas = slots_.antennas();
        const Index end = std::min(start - start % together_ + together_, piece.cols() / antennas);
        Index next = start;
        const auto fetch = [&](Slot& slot) {
            if (next == end || slots_.is_broken(first + next)) {
                return false;
            }
            const auto received = with_numbers(piece.middleCols(next * antennas, antennas),
                                               slots_.numbers(first + next));
            decoding_ ? slot.set(received, decoding_->payload(next)) : slot.set(received);
            ++next;
            return true;
        };
        end_ = first + start + stream_.run(fetch, [&](const Slot& slot) {
            const Index n = start + slot.index();
            if (decoding_) {
                decoding_->keep(
                    n, slot, [&]() -> auto& { return slot.packets(); });
            } else {
                detected_.data()[n % together_] = slot;
            }
            learnt_(first + n);
        });
    }

    grantfree::Stream<Real> stream_;
    Index together_;
    const Recording& slots_;
    Decoding<Real>* decoding_;
    std::function<void(Index)> learnt_;
    std::vector<Slot> detected_;
    Index end_ = 0; // of the slots that have been received
};

} // namespace runtime
