// Between the senders' symbols and a PacketCode: LLRs go in, and the symbols' means come out.
#pragma once

#include <grantfree/packet/code.hpp>
#include <grantfree/packet/detail/bits.hpp>
#include <grantfree/packet/detail/other_names.hpp>
#include <grantfree/packet/detail/senders.hpp>
#include <grantfree/packet/detail/word_checks.hpp>

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>

namespace grantfree::detail {

template <class Real>
class Words {
public:
    void prepare(const SlotShape& shape, const PacketCode& code, Index devices) {
        const Index senders = shape.most.senders;
        constellation_ = code.constellation;
        is_on_grid_ = shape.is_grid();
        is_plain_ = !is_on_grid_ && constellation_.bits() == 2;
        columns_.resize(shape.symbols);
        for (const FrameShape& band : shape.bands) {
            for (Index t = 0; t < band.symbols; ++t) {
                columns_(shape.is_grid() ? band.subband->data.data()[t].index : t) =
                    band.first_symbol + t;
            }
        }
        devices_.setZero(senders);
        llrs_.setZero(code.coded_bits(), senders);
        posterior_.setZero(code.coded_bits(), senders);
        bits_.setZero(code.message_bits, senders);
        messages_.setZero(code.message_bits, senders);
        passed_.setZero(senders);
        goes_on_.setZero(senders);
        if (is_on_grid_) {
            other_names_.prepare(code, devices);
        }
    }

    bool suit(const PacketCode& code) const {
        return code.message_bits == bits_.rows() && code.coded_bits() == llrs_.rows();
    }
    /// QPSK in a row, whose LLRs all have one size while its sender is there. Only such words show
    /// a gap, an early end, or symbols that turn.
    bool are_plain() const { return is_plain_; }
    /// Of words that are not plain: whether the code should have decoded it.
    bool is_clear(const Sender& sender) const {
        constexpr double ample = 0.93;        // QPSK at 6 dB, of which the built-in code needs 3
        constexpr double ample_over_rate = 3; // likewise 3 dB above what a code of low rate needs
        const double rate = static_cast<double>(bits_.rows()) / static_cast<double>(llrs_.rows());
        return sender.clarity > std::min(ample, ample_over_rate * rate);
    }
    /// Where symbol t of a payload lies among those of all subbands.
    Index column(Index t) const { return columns_(t); }

    void start_slot() { end_early_ = false; }

    /// Makes sender j's word from its symbols plus noise.
    void take(Index j, Sender& sender, ConstView<Real> seen, const Real* precisions) {
        float* llrs = &llrs_(0, j);
        const Constellation points = constellation_; // a copy, which no store can change
        for (const Index t : columns_) {
            points.demap(seen.get(0, t), precisions[t], llrs);
            llrs += points.bits();
        }
        // Samples far beyond the model can overflow. The word then fails, and is accounted for.
        if (!std::isfinite(llrs_.col(j).squaredNorm())) {
            llrs_.col(j).setZero();
        }
        if (!is_plain_) {
            sender.clarity =
                std::max<double>(sender.clarity, (llrs_.col(j).array() / 2).tanh().square().mean());
        }
        devices_(j) = sender.device;
        goes_on_(j) = std::exchange(sender.has_word, true);
        sender.word = j;
    }

    /// Decodes the open senders' words, and returns how many passed. Without a code, each symbol
    /// stands alone.
    /// @param cell  null, or the one in which to try other names if no word passes
    Index decode(const PacketCode& code, Senders<Real>& senders, const WhitenedCell<Real>* cell) {
        const Index count = senders.open();
        posterior_.leftCols(count) = llrs_.leftCols(count);
        passed_.setZero();
        Codewords words{devices_.head(count),  llrs_.leftCols(count), posterior_.leftCols(count),
                        bits_.leftCols(count), passed_.head(count),   goes_on_.data()};
        if (code.decode) {
            code.decode(words);
            if (const char* fault = posterior_fault(words)) {
                reject(fault);
            }
            if (cell != nullptr && is_on_grid_ && !words.passed.any()) {
                try_other_names(*cell, code, words, senders);
            }
        }
        end_early_ = end_early_ || (is_plain_ && do_many_end_early(senders));
        for (Index j = 0; j < count; ++j) {
            feed_back(j, senders[j], withheld(code));
            senders[j].unsure = write_means(&posterior_(0, j), senders.symbols(j));
        }
        senders.sort();
        return count - senders.open();
    }

    const Bit* message(const Sender& sender) const { return &messages_(0, sender.row); }
    /// For one that is still open.
    auto llrs(const Sender& sender) const { return llrs_.col(sender.word); }

private:
    /// Of the channel's LLR, this share is left out of what is fed back. The pure extrinsic LLR and
    /// the pure posterior are each worse on some scenes. But at a low rate a symbol's own LLR is
    /// mostly the others' interference, and leaving it out carries 5% more senders.
    float withheld(const PacketCode& code) const {
        return !code.decode ? 0 : is_on_grid_ && lowness_of_rate(code) > 1 ? 1 : 0.5F;
    }

    void try_other_names(const WhitenedCell<Real>& cell, const PacketCode& code, Codewords& words,
                         Senders<Real>& senders) {
        for (Index j = 0; j < senders.open(); ++j) {
            if (is_clear(senders[j]) && !std::exchange(senders[j].has_tried_other_names, true)) {
                if (const auto name = other_names_.find(cell, senders, code, words, j)) {
                    senders.rename(cell, j, *name);
                }
            }
        }
    }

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

    /// Leaves the means of its bits' levels in posterior_.
    void feed_back(Index j, Sender& sender, float held_back) {
        auto levels = posterior_.col(j).array();
        sender.is_decoded =
            passed_(j) &&
            !(is_plain_ && Presence(&llrs_(0, j), &posterior_(0, j), llrs_.rows()).has_gap());
        // Neither a word with a gap nor an answer of zeros says anything of the symbols.
        if (passed_(j) ? !sender.is_decoded : levels.isZero(0)) {
            levels = llrs_.col(j).array();
        }
        if (sender.is_decoded) {
            messages_.col(sender.row) = bits_.col(j);
            std::transform(&posterior_(0, j), &posterior_(0, j) + llrs_.rows(), &posterior_(0, j),
                           [](float llr) { return std::copysign(1.0F, llr); });
        } else {
            levels = ((levels - held_back * llrs_.col(j).array()) / 2).tanh();
            // Guesses at silence would echo each other, until they looked like symbols.
            levels.tail(end_early_ ? 2 * end_symbols : 0).setZero();
        }
    }

    /// Returns the symbols' mean variance.
    double write_means(const float* levels, SplitView<Real> means) const {
        const Constellation points = constellation_;
        double variance = 0;
        for (const Index t : columns_) {
            const Complex mean = points.symbol(levels);
            means.set(0, t, mean);
            variance += points.power(levels) - squared(mean);
            levels += points.bits();
        }
        constexpr double rounding = 1e-12;
        variance /= static_cast<double>(columns_.size());
        return variance > rounding ? std::min(variance, 1.0) : 0;
    }

    // Written in a dependent type, so that only those who use this compile its expressions.
    using Llr = std::conditional_t<std::is_void_v<Real>, double, float>;

    Constellation constellation_ = Constellation::qpsk();
    bool is_on_grid_ = false;
    bool is_plain_ = true;
    Vector<Index> columns_;
    Vector<Index> devices_;
    Matrix<Llr> llrs_;
    Matrix<Llr> posterior_;
    Matrix<Bit> bits_;
    Matrix<Bit> messages_; // of those that have passed, by their rows
    Vector<bool> passed_;
    Vector<bool> goes_on_;
    OtherNames<Real> other_names_;
    bool end_early_ = false;
};

} // namespace grantfree::detail
