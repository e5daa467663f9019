// Between the senders' symbols and a PacketCode: LLRs go in, and the symbols' means come out.
#pragma once

#include <grantfree/packet/code.hpp>
#include <grantfree/packet/detail/bits.hpp>
#include <grantfree/packet/detail/senders.hpp>
#include <grantfree/packet/detail/word_checks.hpp>

#include <algorithm>
#include <cmath>
#include <type_traits>

namespace grantfree::detail {

template <class Real>
class Words {
public:
    void prepare(const FrameShape& shape, Index message_bits) {
        symbols_ = shape.symbols;
        devices_.setZero(shape.senders);
        llrs_.setZero(2 * symbols_, shape.senders);
        posterior_.setZero(2 * symbols_, shape.senders);
        bits_.setZero(message_bits, shape.senders);
        messages_.setZero(message_bits, shape.senders);
        passed_.setZero(shape.senders);
    }

    Index message_bits() const { return bits_.rows(); }

    void start_slot() { end_early_ = false; }

    /// Makes sender j's word from its symbols plus noise.
    void take(Index j, Sender& sender, ConstView<Real> seen, double variance) {
        const auto scale = static_cast<Real>(std::sqrt(8.0) / variance);
        float* llrs = &llrs_(0, j);
        for (Index t = 0; t < symbols_; ++t) {
            llrs[2 * t] = static_cast<float>(scale * seen.re[t]);
            llrs[2 * t + 1] = static_cast<float>(scale * seen.im[t]);
        }
        // Samples far beyond the model can overflow. The word then fails, and is accounted for.
        if (!std::isfinite(llrs_.col(j).squaredNorm())) {
            llrs_.col(j).setZero();
        }
        devices_(j) = sender.device;
        sender.word = j;
    }

    /// Decodes the open senders' words, and returns how many passed.
    Index decode(const PacketCode& code, Senders<Real>& senders) {
        const Index count = senders.open();
        posterior_.leftCols(count) = llrs_.leftCols(count);
        passed_.setZero();
        Codewords words{devices_.head(count), llrs_.leftCols(count), posterior_.leftCols(count),
                        bits_.leftCols(count), passed_.head(count)};
        code.decode(words);
        if (const char* fault = posterior_fault(words)) {
            reject(fault);
        }
        end_early_ = end_early_ || do_many_end_early(senders);
        for (Index j = 0; j < count; ++j) {
            feed_back(j, senders[j], senders.symbols(j));
        }
        senders.sort();
        return count - senders.open();
    }

    const Bit* message(const Sender& sender) const { return &messages_(0, sender.row); }
    /// For one that is still open.
    auto llrs(const Sender& sender) const { return llrs_.col(sender.word); }

private:
    /// Of the channel's LLR, this share is left out of what is fed back. The pure extrinsic LLR and
    /// the pure posterior are each worse on some scenes.
    static constexpr float withheld = 0.5;

    bool do_many_end_early(const Senders<Real>& senders) const {
        constexpr double deviations = 3.5;
        double lack = 0;
        double symbols = 0;
        for (Index j = 0; j < senders.open(); ++j) {
            if (senders[j].is_likely() && !passed_(j)) {
                lack += end_symbols * (1 - end_share(llrs_.col(j)));
                symbols += end_symbols;
            }
        }
        return lack > deviations * std::sqrt(symbols);
    }

    void feed_back(Index j, Sender& sender, SplitView<Real> means) {
        auto levels = posterior_.col(j).array();
        sender.is_decoded =
            passed_(j) && !Presence(&llrs_(0, j), &posterior_(0, j), 2 * symbols_).has_gap();
        // Neither a word with a gap nor an answer of zeros says anything of the symbols.
        if (passed_(j) ? !sender.is_decoded : levels.isZero(0)) {
            levels = llrs_.col(j).array();
        }
        if (sender.is_decoded) {
            messages_.col(sender.row) = bits_.col(j);
            std::transform(&posterior_(0, j), &posterior_(0, j) + 2 * symbols_, &posterior_(0, j),
                           [](float llr) { return std::copysign(1.0F, llr); });
        } else {
            levels = ((levels - withheld * llrs_.col(j).array()) / 2).tanh();
            // Guesses at silence would echo each other, until they looked like symbols.
            levels.tail(end_early_ ? 2 * end_symbols : 0).setZero();
        }
        sender.unsure = std::max(0.0, 1 - static_cast<double>(levels.square().mean()));
        const auto amplitude = static_cast<Real>(std::sqrt(0.5));
        const float* level = &posterior_(0, j);
        for (Index t = 0; t < symbols_; ++t) {
            means.re[t] = amplitude * static_cast<Real>(level[2 * t]);
            means.im[t] = amplitude * static_cast<Real>(level[2 * t + 1]);
        }
    }

    // Written in a dependent type, so that only those who use this compile its expressions.
    using Llr = std::conditional_t<std::is_void_v<Real>, double, float>;

    Index symbols_ = 0;
    Vector<Index> devices_;
    Matrix<Llr> llrs_;
    Matrix<Llr> posterior_;
    Matrix<Bit> bits_;
    Matrix<Bit> messages_; // of those that have passed, by their rows
    Vector<bool> passed_;
    bool end_early_ = false;
};

} // namespace grantfree::detail
