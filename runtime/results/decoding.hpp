// The payloads' side of a run: reads them in step with the slots, and collects the packets.
#pragma once

#include "../receivers/receiver.hpp"
#include "packet_table.hpp"

#include <grantfree/packet/format.hpp>
#include <grantfree/packet/packets.hpp>

#include <exception>

namespace runtime {

/// All that is kept of the packets of one slot, or of many.
template <class Real>
struct Deliveries {
    Deliveries(const grantfree::Cell<Real>& cell, const grantfree::PacketCode& code)
        : packets((code.message_bits + 7) / 8), channel(cell.antennas()),
          channel_variance(cell.points()), soft_bits(2 * code.symbols) {}

    void add(Index slot, const grantfree::Packets<Real>& got, bool with_details) {
        packets.add(slot, got.devices(), got.bytes());
        failed_slots.repeat(slot, got.failed_devices().size());
        if (with_details) {
            channel.add(got.channel());
            channel_variance.add(got.channel_variance());
            failed_devices.add(got.failed_devices());
            soft_bits.add(got.soft_bits());
        }
    }

    void append(const Deliveries& other) {
        packets.append(other.packets);
        channel.append(other.channel);
        channel_variance.append(other.channel_variance);
        failed_slots.append(other.failed_slots);
        failed_devices.append(other.failed_devices);
        soft_bits.append(other.soft_bits);
    }

    PacketTable packets;
    PacketColumn<std::complex<Real>> channel;
    PacketColumn<Real> channel_variance;
    PacketColumn<Index> failed_slots;
    PacketColumn<Index> failed_devices;
    PacketColumn<float> soft_bits;
};

template <class Real>
class Decoding {
public:
    /// Refuses payloads that do not fit the slots or the code.
    Decoding(const grantfree::Cell<Real>& cell, const Recording& slots,
             const PacketRequest& request)
        : request_(request), payload_(*request.payload), code_(fitting_code(slots, request)),
          none_(cell, code_), all_(none_), rounds_(Eigen::ArrayXi::Zero(slots.count())),
          has_points_(cell.points() > 1) {
        payload_.require_complex();
        payload_.rewind();
    }

    const grantfree::PacketCode& code() const { return code_; }

    /// Slots for one thread at a time: enough to even out their rounds, and few enough to hold.
    Index piece() const { return std::max<Index>(4, 2048 / code_.symbols); }

    /// Goes on to the payloads of the next piece.
    void read(Index first, Index count) {
        first_ = first;
        piece_ = &payload_.read(count);
        slots_.assign(static_cast<std::size_t>(count), {none_});
    }

    /// Receives slot n of the piece. Threads may each do so with a receiver of their own.
    template <class Receiver>
    void receive(Receiver& receiver, const Eigen::MatrixXcd& slots, Index n) {
        Slot& slot = slots_[static_cast<std::size_t>(n)];
        const Index antennas = payload_.antennas();
        try {
            const auto& got = receiver.receive(slots.middleCols(n * antennas, antennas),
                                               piece_->middleCols(n * antennas, antennas));
            slot.deliveries.add(first_ + n, got, request_.with_details);
            slot.detection = receiver.detection();
            rounds_(first_ + n) = got.rounds();
        } catch (const std::invalid_argument&) {
            slot.refusal = std::current_exception();
        }
    }

    /// Takes the slots that were received, in order. It throws if this one was refused.
    const grantfree::Detection<Real>& collect(Index n) {
        const Slot& slot = slots_[static_cast<std::size_t>(n)];
        if (slot.refusal) {
            std::rethrow_exception(slot.refusal);
        }
        all_.append(slot.deliveries);
        return slot.detection;
    }

    /// Returns whether so many packets failed that the detection may be to blame. Otherwise they
    /// vouch for the run, however poor the pilots alone would be.
    bool conclude(Outcome& outcome) const {
        put(outcome.record);
        const Index passed = all_.packets.slots.rows();
        const Index failed = outcome.failed_packets = all_.failed_slots.rows();
        if (!code_.decode) {
            return true;
        }
        if (failed < fewest_failures ||
            static_cast<double>(failed) <= tolerated_share * static_cast<double>(passed + failed)) {
            return passed == 0;
        }
        outcome.warnings.push_back(
            passed > 0 ? grantfree::detail::message(failed, " of the ", passed + failed,
                                                    " senders that were detected gave no packet; "
                                                    "the slots may be too crowded or too noisy")
                       : grantfree::detail::message("none of the ", failed,
                                                    " senders that were detected gave a packet; "
                                                    "check that the payload is in the ",
                                                    "code's format, starts right after the pilot, "
                                                    "and belongs to the same slots and antennas"));
        return true;
    }

private:
    /// False alarms alone fail in smaller numbers than these.
    static constexpr double tolerated_share = 0.05;
    static constexpr Index fewest_failures = 10;

    struct Slot {
        Deliveries<Real> deliveries;
        grantfree::Detection<Real> detection = {};
        std::exception_ptr refusal = nullptr;
    };

    static grantfree::PacketCode fitting_code(const Recording& slots,
                                              const PacketRequest& request) {
        const Index symbols = request.payload->length();
        request.payload->require_to_follow(slots);
        if (!request.code) {
            return grantfree::PacketFormat::of_symbols(symbols).code();
        }
        if (symbols != request.code->symbols) {
            fail("payload: expected the code's ", request.code->symbols,
                 " symbols, without the pilot, got ", symbols);
        }
        return *request.code;
    }

    void put(Record& record) const {
        record.put("rounds", Rank::scalar, rounds_);
        all_.packets.put(record, "packet_");
        if (request_.with_details) {
            all_.channel.put(record, "packet_channel", Rank::matrix);
            all_.channel_variance.put(record, "packet_channel_variance",
                                      has_points_ ? Rank::matrix : Rank::vector);
            all_.failed_slots.put(record, "failed_slot", Rank::vector);
            all_.failed_devices.put(record, "failed_device", Rank::vector);
            all_.soft_bits.put(record, "soft_bits", Rank::matrix);
        }
        // Whatever the threshold.
        Field& active = record["active"];
        const auto& slots = std::get<std::vector<std::int64_t>>(record["packet_slot"].values);
        const auto& devices = std::get<std::vector<std::int64_t>>(record["packet_device"].values);
        for (std::size_t i = 0; i < slots.size(); ++i) {
            std::get<std::vector<Flag>>(active.values).data()[slots[i] * active.rows + devices[i]] =
                Flag{1};
        }
    }

    const PacketRequest& request_;
    Recording& payload_;
    grantfree::PacketCode code_;
    Deliveries<Real> none_;
    Deliveries<Real> all_;
    Eigen::ArrayXi rounds_;
    bool has_points_;
    Index first_ = 0;
    const Eigen::MatrixXcd* piece_ = nullptr;
    std::vector<Slot> slots_;
};

} // namespace runtime
