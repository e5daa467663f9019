// PUSCH's side of PacketCode: descrambles, undoes the rate matching, decodes and checks. It keeps
// the checks' messages of the last call, for the words that go on.
#pragma once

#include <grantfree/nr/detail/layered_decoder.hpp>
#include <grantfree/nr/detail/transport_block.hpp>
#include <grantfree/packet/code.hpp>

#include <algorithm>
#include <memory>
#include <utility>

namespace grantfree::detail {

/// `Real` is float.
template <class Real>
class PuschDecoder {
public:
    explicit PuschDecoder(std::shared_ptr<const TransportBlock> block)
        : block_(std::move(block)), lanes_(code()), word_(code().variables()),
          last_columns_(Vector<Index>::Constant(block_->devices(), none)) {
        signs_.reset(lanes, block_->sent_bits() + GoldSequence::step);
        rows_.reset(lanes, code().variables());
        no_messages_.reset(1, edges());
    }

    void operator()(Codewords& words) {
        const Index count = words.devices.size();
        require_shape("llrs", words.llrs, block_->sent_bits(), count, "coded bits x words");
        std::swap(messages_, last_messages_);
        if (messages_.rows < padded<Real>(count)) {
            messages_.rows = padded<Real>(count);
            messages_.values.reset(messages_.rows, edges());
        }
        for (Index first = 0; first < count; first += lanes) {
            decode_pack(first, std::min(lanes, count - first), words);
        }
        last_columns_.setConstant(none);
        for (Index word = 0; word < count; ++word) {
            last_columns_(words.devices(word)) = word;
        }
    }

private:
    static constexpr Index lanes = pack_size<Real>;
    static constexpr Index none = -1;
    static constexpr Real certain = 100;

    /// A row for each word of a call.
    struct Messages {
        RealRows<Real> values;
        Index rows = 0;
    };

    const LdpcCode& code() const { return block_->code(); }
    Index edges() const { return static_cast<Index>(code().edges().size()); }

    void decode_pack(Index first, Index count, Codewords& words) {
        for (Index lane = 0; lane < count; ++lane) {
            combine(lane, first + lane, words);
        }
        lanes_.beliefs().gather([&](Index lane) { return rows_.row(std::min(lane, count - 1)); });
        lanes_.messages().gather(
            [&](Index lane) { return first_messages(first + std::min(lane, count - 1), words); });
        const Pack<Real> found = lanes_.decode(code());
        lanes_.beliefs().scatter([&](Index lane) { return rows_.row(lane); });
        lanes_.messages().scatter([&](Index lane) { return messages_.values.row(first + lane); });
        for (Index lane = 0; lane < count; ++lane) {
            judge(lane, first + lane, found[lane] > 0, words);
        }
    }

    const Real* first_messages(Index word, const Codewords& words) const {
        const Index column = words.goes_on != nullptr && words.goes_on[word]
                                 ? last_columns_(words.devices(word))
                                 : none;
        return column != none ? last_messages_.values.row(column) : no_messages_.row(0);
    }

    void combine(Index lane, Index word, const Codewords& words) {
        Real* const llrs = rows_.row(lane);
        const Real* const signs = signs_.row(lane);
        block_->write_scrambling(words.devices(word), signs_.row(lane));
        std::fill_n(llrs, rows_.width(), Real{0});
        for (Index i = 0; i < block_->sent_bits(); ++i) {
            llrs[code().sources().data()[i]] += signs[i] * words.llrs(i, word);
        }
    }

    void judge(Index lane, Index word, bool is_codeword, Codewords& words) {
        const Real* const posterior = rows_.row(lane);
        const Eigen::Map<const Vector<Real>> signs(signs_.row(lane), block_->sent_bits());

        if (!is_codeword) {
            for (Index i = 0; i < signs.size(); ++i) {
                words.posterior(i, word) = signs(i) * posterior[code().sources().data()[i]];
            }
            return;
        }
        std::transform(posterior, posterior + code().information_bits(), word_.data(),
                       [](Real llr) { return static_cast<Bit>(llr < 0); });
        words.passed(word) = TransportBlock::crc_of(word_.data(), code().information_bits()) == 0;
        if (words.passed(word)) {
            words.bits.col(word) = word_.head(block_->message_bits());
            words.posterior.col(word) = certain * signs;
            block_->modulate(word_.data(), &words.posterior(0, word));
        } else { // the decoder is sure of a wrong word
            words.posterior.col(word) = words.llrs.col(word);
            std::fill_n(messages_.values.row(word), edges(), Real{0});
        }
    }

    std::shared_ptr<const TransportBlock> block_;
    LayeredDecoder<Real> lanes_;
    RealRows<Real> signs_;
    RealRows<Real> rows_;
    Vector<Bit> word_;
    Messages messages_;
    Messages last_messages_;
    RealRows<Real> no_messages_;
    Vector<Index> last_columns_; // by device
};

} // namespace grantfree::detail
