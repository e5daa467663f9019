// The packet receiver without its detector: the loop in the precision that the detector works in,
// and the result. Both public receivers are built on it.
#pragma once

#include <grantfree/detect/bayes.hpp>
#include <grantfree/packet/detail/packet_loop.hpp>
#include <grantfree/packet/packets.hpp>

#include <algorithm>
#include <numeric>
#include <tuple>
#include <type_traits>

namespace grantfree::detail {

template <class Real>
class Reception {
    using Engine = BayesEngine<Real, BayesOptions, BayesDetection<Real>>;

public:
    Reception(const PacketCode& code, const PacketOptions& options)
        : code_(checked(code)), options_(options) {
        require_at_least("max_rounds", options.max_rounds, 1);
    }

    const PacketCode& code() const { return code_; }
    const PacketOptions& options() const { return options_; }
    const Packets<Real>& packets() const { return packets_; }

    void prepare(Engine& engine) {
        engine.with_propagation([&](const auto& slot) { prepared_for(slot); });
    }

    /// Returns the engine's result, with what decoding has added. Its numbers for the whole slot
    /// stay those of the first look.
    template <class GiveBack, class Received, class Payload>
    const BayesDetection<Real>& receive(Engine& engine, const GiveBack& give_back,
                                        const Received& received, const Payload& payload) {
        BayesDetection<Real>& result = engine.result();
        engine.with_propagation([&](auto& slot) {
            auto& loop = prepared_for(slot);
            loop.load(slot, received, payload);
            slot.load(received);
            engine.propagate(slot, give_back);
            loop.start(slot, result,
                       [&](Index k) { return static_cast<double>(result.probability(k)); });
            auto of_slot = std::tie(result.sweeps, result.status, result.activity,
                                    result.findings.misfit, result.findings.evidence);
            const std::tuple<int, Status, double, double, double> first_look = of_slot;
            finish(engine, slot, loop, options_.max_rounds,
                   [&] { engine.propagate(slot, give_back); });
            of_slot = first_look;
        });
        return result;
    }

    /// One pass, on the decisions of another detector.
    template <class Received, class Payload>
    void receive_once(Engine& engine, const Received& received, const Payload& payload,
                      const Detection<Real>& detection, const ActivityMask& active) {
        engine.with_propagation([&](auto& slot) {
            const Index devices = slot.cell().devices();
            require_shape("the detector's decisions", active, devices, 1, "one per device");
            require_shape("the detector's gamma", detection.gamma, devices, 1, "one per device");
            require_finite("the detector's gamma", detection.gamma);
            auto& loop = prepared_for(slot);
            loop.load(slot, received, payload);
            loop.start(slot, detection, [&](Index k) { return active(k) ? 1.0 : 0.0; });
            if (detection.gamma.imag().isZero(0)) {
                loop.forget_phases();
            }
            finish(engine, slot, loop, 1, [] {});
        });
    }

private:
    template <class Work>
    PacketLoop<Work, BayesOptions>& prepared_for(const Propagation<Work, BayesOptions>& slot) {
        auto& loop = std::get < std::is_same_v<Work, Real> ? 0 : 1 > (loops_);
        loop.prepare(slot, code_);
        const Index most = most_senders(slot.cell().devices(), slot.cell().antennas());
        packets_.devices_.resize(most);
        packets_.bytes_.resize(most, (code_.message_bits + 7) / 8);
        packets_.channel_.resize(most, slot.cell().antennas());
        packets_.channel_variance_.resize(most, slot.cell().point_count());
        packets_.failed_devices_.resize(most);
        packets_.soft_bits_.resize(most, 2 * code_.symbols);
        order_.resize(most);
        packets_.count_ = packets_.failed_count_ = 0;
        return loop;
    }

    template <class Slot, class Loop, class Detect>
    void finish(Engine& engine, Slot& slot, Loop& loop, int rounds, const Detect& detect) {
        const BayesDetection<Real>& result = engine.result();
        packets_.rounds_ = loop.run(slot, code_, rounds, engine.result(), detect);
        engine.list_detected(slot.whitened().visible);
        const auto& senders = loop.senders();
        Index* const end = order_.data() + senders.count();
        std::iota(order_.data(), end, 0);
        std::sort(order_.data(), end,
                  [&](Index a, Index b) { return senders[a].device < senders[b].device; });
        std::for_each(order_.data(), end, [&](Index j) {
            const Sender& sender = senders[j];
            if (sender.is_decoded) {
                const Index row = packets_.count_++;
                packets_.devices_(row) = sender.device;
                pack_bits(loop.words().message(sender), code_.message_bits,
                          packets_.bytes_.row(row));
                packets_.channel_.row(row) = result.channel.row(sender.device);
                packets_.channel_variance_.row(row) = result.channel_variance.row(sender.device);
            } else if (sender.is_likely()) {
                const Index row = packets_.failed_count_++;
                packets_.failed_devices_(row) = sender.device;
                packets_.soft_bits_.row(row) = loop.words().llrs(sender).transpose();
            }
        });
    }

    PacketCode code_;
    PacketOptions options_;
    std::tuple<PacketLoop<Real, BayesOptions>, PacketLoop<Double<Real>, BayesOptions>> loops_;
    Vector<Index> order_;
    Packets<Real> packets_;
};

} // namespace grantfree::detail
