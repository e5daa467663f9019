// The payloads' side of a run: reads them in step with the slots, and collects the packets.
#pragma once

#include "../receivers/receiver.hpp"
#include "packet_table.hpp"

#include <grantfree/packet/packets.hpp>

#include <exception>

namespace runtime {

/// Those in the table whose columns have this prefix.
inline void declare_active(Record& record, const std::string& prefix) {
    Field& active = record["active"];
    const auto& slots = std::get<std::vector<std::int64_t>>(record[prefix + "slot"].values);
    const auto& devices = std::get<std::vector<std::int64_t>>(record[prefix + "device"].values);
    for (std::size_t i = 0; i < slots.size(); ++i) {
        std::get<std::vector<Flag>>(active.values).data()[slots[i] * active.rows + devices[i]] =
            Flag{1};
    }
}

/// All that is kept of the packets of one slot, or of many.
template <class Real>
struct Deliveries {
    Deliveries(const grantfree::Cell<Real>& cell, const grantfree::PacketCode& code)
        : packets((code.message_bits + 7) / 8), channel(cell.antennas()),
          channel_variance(cell.points()), soft_bits(code.coded_bits()), symbols(code.symbols) {}

    void add(Index slot, const grantfree::Packets<Real>& got, const PacketRequest& request) {
        packets.add(slot, got.devices(), got.bytes());
        lengths.add(got.lengths());
        if (request.with_details || request.equalises) {
            failed_slots.repeat(slot, got.failed_devices().size());
            failed_devices.add(got.failed_devices());
        }
        if (request.with_details) {
            channel.add(got.channel());
            channel_variance.add(got.channel_variance());
            soft_bits.add(got.soft_bits());
        }
        if (request.equalises) {
            symbols.add(got.symbols());
        }
    }

    void append(const Deliveries& other) {
        packets.append(other.packets);
        channel.append(other.channel);
        channel_variance.append(other.channel_variance);
        failed_slots.append(other.failed_slots);
        failed_devices.append(other.failed_devices);
        soft_bits.append(other.soft_bits);
        lengths.append(other.lengths);
        symbols.append(other.symbols);
    }

    PacketTable packets;
    PacketColumn<std::complex<Real>> channel;
    PacketColumn<Real> channel_variance;
    PacketColumn<Index> failed_slots;
    PacketColumn<Index> failed_devices;
    PacketColumn<float> soft_bits;
    PacketColumn<Index> lengths;
    PacketColumn<std::complex<Real>> symbols;
};

template <class Real>
class Decoding {
public:
    /// Refuses payloads that do not fit the slots or the code.
    Decoding(const KnownCell& known, const grantfree::Cell<Real>& cell, Recording& slots,
             const PacketRequest& request)
        : request_(request), received_(slots),
          pilot_settings_(grantfree::detail::schedule_of(cell)
                              ? grantfree::detail::schedule_of(cell)->settings
                              : ""),
          payload_(*request.payload),
          code_(fitting_code(known, slots, payload_, request.code.get())), none_(cell, code_),
          all_(none_), rounds_(Eigen::ArrayXi::Zero(slots.count())), failed_(rounds_),
          unexplained_(rounds_), stopped_(Stops::Zero(slots.count())),
          has_points_(cell.points() > 1), depth_(subband_antennas(cell)) {
        slots.keep_data();
        payload_.require_complex();
        payload_.rewind();
    }

    const grantfree::PacketCode& code() const { return code_; }

    /// Slots for one thread at a time: enough to even out their rounds, and few enough to hold.
    Index piece() const { return std::max<Index>(4, 2048 / code_.symbols); }

    /// Goes on to the payloads of the next piece.
    void read(Index first, Index count) {
        first_ = first;
        piece_ = depth_ > 0 ? &received_.kept_data() : &payload_.read(count);
        slots_.assign(static_cast<std::size_t>(count), {none_});
    }

    auto payload(Index n) const {
        return piece_->middleCols(n * payload_.antennas(), payload_.antennas());
    }

    /// Receives slot n of the piece. Threads may each do so with a receiver of their own.
    template <class Receiver>
    void receive(Receiver& receiver, const Eigen::MatrixXcd& slots, Index n) {
        const Index antennas = payload_.antennas();
        keep(
            n, receiver, [&]() -> auto& {
                return receiver.receive(with_numbers(slots.middleCols(n * antennas, antennas),
                                                     received_.numbers(first_ + n)),
                                        payload(n));
            });
    }

    /// Takes what packets() gives or refuses, and then the source's detection().
    template <class Source, class GetPackets>
    void keep(Index n, const Source& source, const GetPackets& packets) {
        Slot& slot = slots_[static_cast<std::size_t>(n)];
        try {
            const auto& got = packets();
            slot.deliveries.add(first_ + n, got, request_);
            slot.detection = source.detection();
            slot.account = got.account();
            rounds_(first_ + n) = got.rounds();
            stopped_(first_ + n) = got.has_stopped();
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
        first_drowned_ = total_.drowned_slots == 0 ? first_ + n : first_drowned_;
        total_ += slot.account;
        failed_(first_ + n) = static_cast<int>(slot.account.failed);
        unexplained_(first_ + n) = static_cast<int>(slot.account.unexplained);
        return slot.detection;
    }

    /// Returns whether the pilots' own troubles matter. Otherwise the packets vouch for the run,
    /// however poor the pilots alone would be.
    bool conclude(Outcome& outcome) const {
        put(outcome.record);
        const auto warn = [&](const std::string& text) {
            if (request_.warns_of_losses) {
                outcome.warnings.push_back(text);
            }
        };
        if (stopped_.any()) {
            warn(grantfree::detail::message(
                "the time budget stopped ", stopped_.count(), " of ", stopped_.size(),
                " slots, where undetected senders may not be counted; `stopped` has them"));
        }
        if (!code_.decode) {
            return true;
        }
        const std::string warning =
            outcome.account.emplace(total_).warning(code_.settings, pilot_settings_);
        if (!warning.empty()) {
            warn(warning + advice_on_phases());
        }
        if (const Index more = total_.drowned_slots - 1; more >= 0) {
            warn(grantfree::detail::message(
                "slot ", first_drowned_,
                more > 0 ? " and " + std::to_string(more) + " more are" : " is",
                " drowned in noise, far above the usual (slots count from 0)"));
        }
        // These have nothing to do with the pilots.
        using grantfree::LossCause;
        const bool is_in_payload =
            total_.cause() == LossCause::length || total_.cause() == LossCause::format ||
            total_.cause() == LossCause::out_of_step || total_.cause() == LossCause::time;
        return warning.empty() ? total_.received == 0 : !is_in_payload;
    }

private:
    using Stops = Eigen::Array<bool, Eigen::Dynamic, 1>;

    struct Slot {
        Deliveries<Real> deliveries;
        grantfree::Detection<Real> detection = {};
        grantfree::Account account = {};
        std::exception_ptr refusal = nullptr;
    };

    std::string advice_on_phases() const {
        const Sampling* sampling = received_.sampling();
        return sampling != nullptr && !pilot_settings_.empty() && total_.lost_share() > 0.5 &&
                       total_.cause() != grantfree::LossCause::time
                   ? ". A 5G device also turns each symbol by its carrier's phase, so check "
                     "carrier_frequency and sample_rate"
                   : "";
    }

    void put(Record& record) const {
        record.put("rounds", Rank::scalar, rounds_);
        if (request_.budget_ms) {
            record.put("stopped", Rank::scalar, stopped_);
        }
        if (code_.decode) {
            record.put("failed", Rank::scalar, failed_);
            record.put("unexplained", Rank::scalar, unexplained_);
        }
        all_.packets.put(record, "packet_");
        if (!code_.device_bits.empty()) {
            all_.lengths.put(record, "packet_length", Rank::vector);
        }
        if (request_.equalises) {
            all_.failed_slots.put(record, "symbol_slot", Rank::vector);
            all_.failed_devices.put(record, "symbol_device", Rank::vector);
            all_.symbols.put(record, "symbols", Rank::matrix);
        }
        if (request_.with_details) {
            all_.channel.put(record, "packet_channel", Rank::matrix, depth_);
            all_.channel_variance.put(record, "packet_channel_variance",
                                      has_points_ ? Rank::matrix : Rank::vector);
            all_.failed_slots.put(record, "failed_slot", Rank::vector);
            all_.failed_devices.put(record, "failed_device", Rank::vector);
            all_.soft_bits.put(record, "soft_bits", Rank::matrix);
        }
        declare_active(record, "packet_"); // whatever the threshold
    }

    const PacketRequest& request_;
    const Recording& received_;
    std::string pilot_settings_;
    Recording& payload_;
    grantfree::PacketCode code_;
    Deliveries<Real> none_;
    Deliveries<Real> all_;
    Eigen::ArrayXi rounds_;
    Eigen::ArrayXi failed_;
    Eigen::ArrayXi unexplained_;
    Stops stopped_;
    grantfree::Account total_;
    Index first_drowned_ = 0;
    bool has_points_;
    Index depth_;
    Index first_ = 0;
    const Eigen::MatrixXcd* piece_ = nullptr;
    std::vector<Slot> slots_;
};

} // namespace runtime
