// Fills a Packets from the loop's senders.
#pragma once

#include <grantfree/detect/bayes_options.hpp>
#include <grantfree/packet/detail/packet_loop.hpp>
#include <grantfree/packet/packets.hpp>

#include <algorithm>
#include <numeric>

namespace grantfree::detail {

template <class Real>
class PacketWriter : public Packets<Real> {
public:
    /// Empties it, and allocates only if a size has changed.
    template <class Work>
    void prepare(const PreparedCell<Work>& prepared, const PacketCode& code) {
        const BeamCell<Work>& cell = prepared.beams();
        const Index most = most_senders(prepared, code);
        this->devices_.resize(most);
        this->bytes_.resize(most, (code.message_bits + 7) / 8);
        this->channel_.resize(most, prepared.bands() * cell.antennas());
        this->channel_variance_.resize(most, prepared.bands() * cell.point_count());
        this->failed_devices_.resize(most);
        this->soft_bits_.resize(most, code.coded_bits());
        this->lengths_.resize(most);
        this->symbols_.resize(most, code.decode ? 0 : code.symbols);
        order_.resize(most);
        clear();
    }

    void clear() { this->count_ = this->failed_count_ = 0; }

    void close(int rounds, const Account& account, bool has_stopped = false) {
        this->has_stopped_ = has_stopped;
        this->rounds_ = rounds;
        this->account_ = account;
    }

    /// @param result  where the loop has put the channels
    template <class Work>
    void write(const PacketLoop<Work>& loop, const PacketCode& code,
               const BayesDetection<Real>& result) {
        clear();
        const Senders<Work>& senders = loop.senders();
        const Words<Work>& words = loop.words();
        Index* const end = order_.data() + senders.count();
        std::iota(order_.data(), end, 0);
        std::sort(order_.data(), end,
                  [&](Index a, Index b) { return senders[a].device < senders[b].device; });
        std::for_each(order_.data(), end, [&](Index j) {
            const Sender& sender = senders[j];
            if (sender.is_decoded) {
                const Index row = this->count_++;
                this->devices_(row) = sender.device;
                const Index bits = code.device_bits.empty()
                                       ? code.message_bits
                                       : code.device_bits.data()[sender.device];
                this->lengths_(row) = (bits + 7) / 8;
                this->bytes_.row(row).setZero();
                pack_bits(words.message(sender), bits, this->bytes_.row(row));
                this->channel_.row(row) = result.channel.row(sender.device);
                this->channel_variance_.row(row) = result.channel_variance.row(sender.device);
            } else if (sender.is_likely()) {
                const Index row = this->failed_count_++;
                this->failed_devices_(row) = sender.device;
                this->soft_bits_.row(row) = words.llrs(sender).transpose();
                for (Index t = 0; t < this->symbols_.cols(); ++t) {
                    this->symbols_(row, t) = std::complex<Real>(loop.seen(sender, t));
                }
            }
        });
    }

private:
    Vector<Index> order_;
};

} // namespace grantfree::detail
