/// @file
/// Receives slots on all cores as they come, and hands on their packets in order. The results do
/// not depend on the threads.
///
/// @code
/// Stream stream(receiver);
/// stream.run(
///     [&](StreamSlot<float>& slot) {
///         slot.set(radio.next_slot());
///         return radio.is_open();
///     },
///     [&](const StreamSlot<float>& slot) { deliver(slot.index(), slot.packets()); });
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/in_order.hpp>
#include <grantfree/packet/packet_receiver.hpp>
#include <grantfree/packet/tracking_packet_receiver.hpp>
#include <grantfree/track/detail/slot_group.hpp>

#include <exception>
#include <functional>
#include <limits>
#include <optional>
#include <vector>

namespace grantfree {

/// A slot on its way through a Stream.
template <class Real>
class StreamSlot {
public:
    /// Each copies what the receiver's own receive() or detect() would take.
    template <class Received, class Payload>
    void set(const Eigen::MatrixBase<Received>& received,
             const Eigen::MatrixBase<Payload>& payload) {
        set(received);
        copy(detail::view_of(payload), payload_);
        has_payload_ = true;
    }
    template <class Slot>
    void set(const Eigen::MatrixBase<Slot>& slot) {
        const auto view = detail::view_of(slot);
        copy(view, samples_);
        number_ = view.numbers()[0];
        has_payload_ = false;
    }

    /// From 0 in each run.
    Index index() const { return index_; }

    /// If the receiver has refused the slot, these two throw its error. Catch that to go on.
    const Packets<Real>& packets() const {
        rethrow_refusal();
        return packets_;
    }
    const BayesDetection<Real>& detection() const {
        rethrow_refusal();
        return detection_;
    }

private:
    friend class Stream<Real>;

    static void copy(const detail::MatrixView& view, ComplexMatrix<double>& kept) {
        kept.resize(view.rows(), view.cols());
        view.copy_to(kept.data());
    }

    void rethrow_refusal() const {
        if (refusal_) {
            std::rethrow_exception(refusal_);
        }
    }

    /// Does nothing to a slot that has been refused.
    template <class Work>
    void attempt(const Work& work) {
        try {
            if (!refusal_) {
                work();
            }
        } catch (...) {
            refusal_ = std::current_exception();
        }
    }

    auto received() const { return detail::with_numbers(samples_, {number_}); }

    void split(const Cell<Real>& cell) {
        if (!has_payload_) {
            const ResourceGrid grid = detail::required_grid(cell);
            payload_ = grid.data_of(samples_);
            samples_ = ComplexMatrix<double>(grid.pilots_of(samples_));
            has_payload_ = true;
        }
    }

    ComplexMatrix<double> samples_;
    ComplexMatrix<double> payload_;
    Index number_ = detail::SlotNumbers::none;
    bool has_payload_ = false;
    Index index_ = 0;
    std::exception_ptr refusal_;
    Packets<Real> packets_;
    BayesDetection<Real> detection_;
    detail::TrackedLook<Real> look_;
};

/// Keep it for many runs, since each thread has its own room. A code of your own is called from all
/// threads at once.
template <class Real>
class Stream {
public:
    /// Sets the next slot. If it returns false the run ends, without that slot.
    using Next = std::function<bool(StreamSlot<Real>&)>;
    using Deliver = std::function<void(const StreamSlot<Real>&)>;

    /// Each thread gets a copy of the receiver. `threads` = 0 is one for each core.
    explicit Stream(const PacketReceiver<Real>& receiver, int threads = 0);

    /// The tracker learns from each slot before it is delivered. It must outlive the stream, and be
    /// left alone during a run. It keeps at most TrackerOptions::together threads busy, and the end
    /// of a run also ends such a group.
    explicit Stream(TrackingPacketReceiver<Real>& tracker, int threads = 0);
    /// Likewise, and its slots have no packets.
    explicit Stream(TrackingReceiver<Real>& tracker, int threads = 0);

    /// Each function is called by one thread at a time, in the slots' order, but the two may run at
    /// once. `next` may wait for the radio. If it throws, the earlier slots are still delivered; if
    /// `deliver` does, the later ones are dropped.
    /// @return  how many slots there were
    Index run(const Next& next, const Deliver& deliver);

private:
    using Slot = StreamSlot<Real>;
    using Engine = detail::BayesEngine<Real>;

    /// So many later slots can be done while a slow one holds them up.
    static constexpr Index places_for_each_thread = 4;

    Slot& slot_at(Index n) { return slots_.data()[n % static_cast<Index>(slots_.size())]; }

    /// At most `most` slots from index `first` on, of which the first has been fetched.
    Index run_part(Index first, Index most, const Next& next,
                   detail::FunctionRef<void(int, Slot&)> work,
                   detail::FunctionRef<void(Slot&)> deliver);
    Index run_group(Index first, const Next& next, const Deliver& deliver);

    bool fetch(Index n, const Next& next) {
        Slot& slot = slot_at(n);
        slot.index_ = n;
        slot.refusal_ = nullptr;
        slot.samples_.resize(0, 0); // so that one which was not set is refused
        return next(slot);
    }

    /// Leaves the results in the slot.
    detail::PayloadVerdict look(Engine& engine, int worker, Slot& slot);

    int workers_;
    std::vector<Slot> slots_ =
        std::vector<Slot>(static_cast<std::size_t>(places_for_each_thread * workers_));
    std::vector<PacketReceiver<Real>> receivers_;
    TrackingReceiver<Real>* tracker_ = nullptr;
    /// One for each worker, and one more for slots that are taken again.
    std::vector<detail::Reception<Real>> receptions_;
    bool allows_delays_ = true;
};

template <class Real>
Stream<Real>::Stream(const PacketReceiver<Real>& receiver, int threads)
    : workers_(detail::worker_count(threads, std::numeric_limits<int>::max())),
      receivers_(static_cast<std::size_t>(workers_), receiver) {}

template <class Real>
Stream<Real>::Stream(TrackingReceiver<Real>& tracker, int threads)
    : workers_(detail::worker_count(threads, detail::SlotGroup<Real>::size_for(tracker))),
      tracker_(&tracker) {}

template <class Real>
Stream<Real>::Stream(TrackingPacketReceiver<Real>& tracker, int threads)
    : Stream(static_cast<TrackingReceiver<Real>&>(tracker), threads) {
    receptions_.assign(static_cast<std::size_t>(workers_) + 1, tracker.reception_);
    allows_delays_ = tracker.allows_delays();
}

template <class Real>
Index Stream<Real>::run(const Next& next, const Deliver& deliver) {
    if (!next || !deliver) {
        detail::reject("run: expected two functions, got an empty one");
    }
    if (tracker_ != nullptr) {
        const Index together = detail::SlotGroup<Real>::size_for(*tracker_);
        Index count = 0;
        while (count % together == 0 && fetch(count, next)) {
            count += run_group(count, next, deliver);
        }
        return count;
    }
    const auto receive = [&](int worker, Slot& slot) {
        PacketReceiver<Real>& receiver = receivers_.data()[worker];
        slot.split(receiver.cell());
        slot.packets_ = receiver.receive(slot.received(), slot.payload_);
        slot.detection_ = receiver.detection();
    };
    return fetch(0, next) ? run_part(0, std::numeric_limits<Index>::max(), next, receive, deliver)
                          : 0;
}

template <class Real>
Index Stream<Real>::run_part(Index first, Index most, const Next& next,
                             detail::FunctionRef<void(int, Slot&)> work,
                             detail::FunctionRef<void(Slot&)> deliver) {
    const auto fetch_job = [&](Index n) { return n == 0 || (n < most && fetch(first + n, next)); };
    const auto do_job = [&](int worker, Index n) {
        Slot& slot = slot_at(first + n);
        slot.attempt([&] { work(worker, slot); });
    };
    const auto deliver_job = [&](Index n) { deliver(slot_at(first + n)); };
    return detail::InOrder(static_cast<Index>(slots_.size()), {fetch_job, do_job, deliver_job})
        .run(workers_);
}

template <class Real>
Index Stream<Real>::run_group(Index first, const Next& next, const Deliver& deliver) {
    detail::SlotGroup<Real> group(*tracker_, workers_);
    const auto look_early = [&](int worker, Slot& slot) {
        slot.look_ = group.look(worker, slot.index_ - first,
                                [&](Engine& engine) { return look(engine, worker, slot); });
        slot.look_.result = &slot.detection_;
    };
    const auto learn_and_deliver = [&](Slot& slot) {
        slot.attempt([&] {
            group.take(slot.index_ - first, detail::view_of(slot.received()), allows_delays_,
                       slot.look_, slot.detection_,
                       [&](Engine& engine) { return look(engine, workers_, slot); });
        });
        deliver(slot);
    };
    return run_part(first, detail::SlotGroup<Real>::size_for(*tracker_), next, look_early,
                    learn_and_deliver);
}

template <class Real>
detail::PayloadVerdict Stream<Real>::look(Engine& engine, int worker, Slot& slot) {
    if (receptions_.empty()) {
        slot.detection_ = engine.detect(detail::view_of(slot.received()));
        return {};
    }
    detail::Reception<Real>& reception = receptions_.data()[worker];
    slot.split(engine.cell());
    reception.receive(engine, detail::view_of(slot.received()), detail::view_of(slot.payload_));
    slot.packets_ = reception.packets();
    slot.detection_ = engine.result();
    return reception.verdict();
}

GRANTFREE_EXTERN_CLASS(Stream)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
