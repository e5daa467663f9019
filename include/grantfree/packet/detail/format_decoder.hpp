// The built-in format's side of PacketCode: descrambles, decodes and checks.
#pragma once

#include <grantfree/packet/code.hpp>
#include <grantfree/packet/detail/lane_decoder.hpp>
#include <grantfree/packet/detail/word_checks.hpp>

#include <algorithm>

namespace grantfree::detail {

/// `Real` is float.
template <class Real>
class FormatDecoder {
public:
    explicit FormatDecoder(Index message_bits)
        : checked_bits_(message_bits + crc_bits), coded_bits_(2 * (checked_bits_ + tail_bits)),
          trellis_(coded_bits_ / 2), bits_(checked_bits_) {
        const Index width = (coded_bits_ / GoldSequence::step + 1) * GoldSequence::step;
        signs_.reset(lanes, width);
        rows_.reset(lanes, width);
        chance_rows_.reset(lanes, coded_bits_ / 2);
        llrs_.reset(rows_.width());
        chances_.reset(chance_rows_.width());
    }

    void operator()(Codewords& words) {
        require_shape("llrs", words.llrs, coded_bits_, words.devices.size(), "coded bits x words");
        for (Index first = 0; first < words.devices.size(); first += lanes) {
            const Index count = std::min(lanes, words.devices.size() - first);
            for (Index lane = 0; lane < count; ++lane) {
                GoldSequence(words.devices(first + lane))
                    .write_signs(signs_.row(lane), coded_bits_);
                row(rows_, lane) = words.llrs.col(first + lane).cwiseProduct(row(signs_, lane));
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

    Eigen::Map<Vector<Real>> row(RealRows<Real>& rows, Index lane) const {
        return {rows.row(lane), coded_bits_};
    }

    void judge(Index lane, Index word, Codewords& words) {
        const Eigen::Map<const Vector<Real>> chances(chance_rows_.row(lane), checked_bits_);
        std::transform(chances.data(), chances.data() + checked_bits_, bits_.data(),
                       [](Real chance) { return static_cast<Bit>(2 * chance > 1); });
        words.bits.col(word) = bits_.head(checked_bits_ - crc_bits);
        words.passed(word) =
            static_cast<double>(chances.array().min(1 - chances.array()).mean()) <= most_doubt &&
            crc24a(bits_.data(), checked_bits_) == 0;
        if (words.passed(word)) {
            words.posterior.col(word) = certain * row(signs_, lane);
            convolve(bits_.data(), checked_bits_, &words.posterior(0, word));
            words.passed(word) =
                !bits_.tail(byte).isZero() ||
                Presence(words.llrs.col(word).data(), &words.posterior(0, word), coded_bits_)
                    .has_end();
        }
        if (!words.passed(word)) {
            words.posterior.col(word) = row(rows_, lane).cwiseProduct(row(signs_, lane));
        }
    }

    Index checked_bits_;
    Index coded_bits_;
    LaneDecoder<Real> trellis_;
    RealRows<Real> signs_;
    RealRows<Real> rows_;
    RealRows<Real> chance_rows_;
    Lanes<Real> llrs_;
    Lanes<Real> chances_;
    Vector<Bit> bits_;
};

} // namespace grantfree::detail
