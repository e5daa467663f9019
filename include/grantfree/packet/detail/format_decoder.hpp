// The built-in format's side of PacketCode: descrambles, decodes and checks.
#pragma once

#include <grantfree/packet/code.hpp>
#include <grantfree/packet/detail/lane_decoder.hpp>
#include <grantfree/packet/detail/word_checks.hpp>

#include <algorithm>
#include <vector>

namespace grantfree::detail {

struct FormatLayout {
    /// One for all devices, or one for each.
    std::vector<Index> bytes;
    Index symbols = 0;
    Constellation constellation = Constellation::qpsk();
    /// A shorter packet would be repeated, and not leave silence.
    bool fills = false;

    Index sent_bits() const { return constellation.bits() * symbols; }
    Index longest() const { return *std::max_element(bytes.begin(), bytes.end()); }
    Index bytes_of(Index device) const {
        if (bytes.size() == 1) {
            return bytes.front();
        }
        require_index("device (of those with a packet length)", device,
                      static_cast<Index>(bytes.size()));
        return bytes.data()[device];
    }
};

/// `Real` is float.
template <class Real>
class FormatDecoder {
public:
    explicit FormatDecoder(const FormatLayout& layout)
        : layout_(layout), sent_bits_(layout.sent_bits()),
          coded_bits_(2 * (8 * layout.longest() + crc_bits + tail_bits)), trellis_(coded_bits_ / 2),
          bits_(coded_bits_ / 2) {
        signs_.reset(lanes, sent_bits_ + GoldSequence::step);
        rows_.reset(lanes, coded_bits_);
        chance_rows_.reset(lanes, coded_bits_ / 2);
        llrs_.reset(rows_.width());
        chances_.reset(chance_rows_.width());
    }

    void operator()(Codewords& words) {
        require_shape("llrs", words.llrs, sent_bits_, words.devices.size(), "coded bits x words");
        for (Index first = 0; first < words.devices.size(); first += lanes) {
            const Index count = std::min(lanes, words.devices.size() - first);
            for (Index lane = 0; lane < count; ++lane) {
                combine(lane, first + lane, words);
            }
            llrs_.gather([&](Index lane) { return rows_.row(std::min(lane, count - 1)); });
            trellis_.decode(llrs_, chances_);
            llrs_.scatter([&](Index lane) { return rows_.row(lane); });
            chances_.scatter([&](Index lane) { return chance_rows_.row(lane); });
            for (Index lane = 0; lane < count; ++lane) {
                judge(lane, first + lane, words);
            }
        }
    }

private:
    static constexpr Index lanes = pack_size<Real>;
    /// The CRC passes one random word in 2²⁴, and the all-zero word. A word for which the decoder
    /// expects more than this share of wrong bits is hardly ever right, so it gets no such chance.
    /// Noise gives over 0.3.
    static constexpr double most_doubt = 0.15;
    static constexpr Real certain = 100;
    /// A word and a byte of zeros is a longer word, and the decoder fills silence with zeros. So a
    /// word that ends in such a byte must show that it was sent.
    static constexpr Index byte = 8;

    Eigen::Map<Vector<Real>> signs(Index lane) { return {signs_.row(lane), sent_bits_}; }
    Eigen::Map<Vector<Real>> coded(Index lane) { return {rows_.row(lane), coded_bits_}; }
    Index checked_bits(Index device) const { return 8 * layout_.bytes_of(device) + crc_bits; }

    /// Calls use(first, count) for each repetition of a device's codeword.
    template <class Use>
    void for_each_repetition(Index device, const Use& use) const {
        const Index length = 2 * (checked_bits(device) + tail_bits);
        for (Index first = 0; first < sent_bits_; first += length) {
            use(first, std::min(length, sent_bits_ - first));
        }
    }

    /// After a shorter word the encoder would rest at zero, so it fits the longest one's trellis.
    void combine(Index lane, Index word, const Codewords& words) {
        const Index device = words.devices(word);
        GoldSequence(device).write_signs(signs_.row(lane), sent_bits_);
        coded(lane).setConstant(certain);
        coded(lane).head(2 * (checked_bits(device) + tail_bits)).setZero();
        for_each_repetition(device, [&](Index first, Index count) {
            coded(lane).head(count) += words.llrs.col(word)
                                           .segment(first, count)
                                           .cwiseProduct(signs(lane).segment(first, count));
        });
    }

    /// For the word in bits_, which has passed its CRC.
    bool is_borne_out(const float* llrs, const float* levels, Index checked) const {
        const bool ends_in_zeros = bits_.segment(checked - byte, byte).isZero();
        if (layout_.fills) {
            return !ends_in_zeros ||
                   ends_as_sent(llrs, levels, 2 * (checked + tail_bits), sent_bits_);
        }
        return stands_out_of_noise(llrs, levels, sent_bits_, checked) &&
               (!ends_in_zeros || Presence(llrs, levels, sent_bits_).has_end());
    }

    void judge(Index lane, Index word, Codewords& words) {
        const Index checked = checked_bits(words.devices(word));
        const Eigen::Map<const Vector<Real>> chances(chance_rows_.row(lane), checked);
        std::transform(chances.data(), chances.data() + checked, bits_.data(),
                       [](Real chance) { return static_cast<Bit>(2 * chance > 1); });
        words.bits.col(word).head(checked - crc_bits) = bits_.head(checked - crc_bits);
        words.passed(word) =
            static_cast<double>(chances.array().min(1 - chances.array()).mean()) <= most_doubt &&
            crc24a(bits_.data(), checked) == 0;
        if (words.passed(word)) {
            float* levels = &words.posterior(0, word);
            words.posterior.col(word) = certain * signs(lane);
            convolve(bits_.data(), checked, levels, sent_bits_);
            words.passed(word) = is_borne_out(words.llrs.col(word).data(), levels, checked);
        }
        if (!words.passed(word)) {
            for_each_repetition(words.devices(word), [&](Index first, Index count) {
                words.posterior.col(word).segment(first, count) =
                    coded(lane).head(count).cwiseProduct(signs(lane).segment(first, count));
            });
        }
    }

    FormatLayout layout_;
    Index sent_bits_;
    Index coded_bits_; // of the longest word
    LaneDecoder<Real> trellis_;
    RealRows<Real> signs_;
    RealRows<Real> rows_;
    RealRows<Real> chance_rows_;
    Lanes<Real> llrs_;
    Lanes<Real> chances_;
    Vector<Bit> bits_;
};

} // namespace grantfree::detail
