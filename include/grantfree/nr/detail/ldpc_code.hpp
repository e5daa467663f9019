// One code block of base graph 2, with its rate matching at redundancy version 0: 3GPP TS 38.212,
// 5.2.2, 5.3.2 and 5.4.2. Filler bits are zeros, so they are left out of the checks, and so are the
// checks whose own parity bit is not sent.
#pragma once

#include <grantfree/nr/detail/base_graph.hpp>
#include <grantfree/packet/detail/bits.hpp>

#include <algorithm>
#include <cstdint>
#include <vector>

namespace grantfree::detail {

class LdpcCode {
public:
    using Variable = std::uint16_t;
    /// The most variables in a check.
    static constexpr Index largest_degree = 10;

    /// @param information  bits with their CRC, at most 3840
    /// @param sent         bits, a multiple of those in a symbol
    LdpcCode(Index information, Index sent, Index bits_per_symbol) : information_(information) {
        choose_lifting();
        match_rate(sent, bits_per_symbol);
        lift();
    }

    Index information_bits() const { return information_; }
    Index lifting() const { return lifting_; }
    Index variables() const { return first_parity() + std::max(checks(), core_checks()); }
    Index checks() const { return static_cast<Index>(starts_.size()) - 1; }
    /// The first so many. A word that meets them is a codeword, given its later parity bits.
    Index core_checks() const { return base_graph::core_rows * lifting_; }

    /// The variables of all checks, one check after another.
    const std::vector<Variable>& edges() const { return edges_; }
    Index first_edge(Index check) const { return starts_.data()[check]; }
    /// The variable of each bit, in the order in which they are sent.
    const std::vector<Variable>& sources() const { return sources_; }

    /// Adds the parity bits to a word of variables() that starts with its information.
    void encode(Bit* word) const {
        std::fill(word + information_, word + variables(), Bit{0});
        // In the sum of the core's rows all parity columns cancel, but for one entry of the first.
        for (Index z = 0; z < lifting_; ++z) {
            Bit sum = 0;
            for (Index row = 0; row < base_graph::core_rows; ++row) {
                sum ^= parity(row * lifting_ + z, word, information_);
            }
            word[first_parity() + (z + lone_shift_) % lifting_] = sum;
        }
        // Each check then has one unknown bit, its last.
        for (Index check = 0; check < checks(); ++check) {
            const Variable last = edges_.data()[first_edge(check + 1) - 1];
            word[last] = parity(check, word, last);
        }
    }

private:
    Index first_parity() const { return base_graph::information_columns * lifting_; }

    /// Of a check's variables below `end`.
    Bit parity(Index check, const Bit* word, Index end) const {
        Bit sum = 0;
        for (Index e = first_edge(check); e < first_edge(check + 1); ++e) {
            sum ^= edges_.data()[e] < end ? word[edges_.data()[e]] : Bit{0};
        }
        return sum;
    }

    void choose_lifting() {
        const Index columns = information_ > 640   ? 10
                              : information_ > 560 ? 9
                              : information_ > 192 ? 8
                                                   : 6;
        for (std::size_t set = 0; set < base_graph::least_liftings.size(); ++set) {
            Index size = base_graph::least_liftings[set];
            while (columns * size < information_) {
                size *= 2;
            }
            if (set == 0 || size < lifting_) {
                lifting_ = size;
                set_ = set;
            }
        }
    }

    /// Round the circular buffer, written in a row for each bit of a symbol, and read by columns.
    void match_rate(Index sent, Index bits_per_symbol) {
        const auto rows = static_cast<Index>(base_graph::entries_in_row.size());
        std::vector<Variable> buffer;
        for (Index v = base_graph::punctured_columns * lifting_;
             v < first_parity() + rows * lifting_; ++v) {
            if (v < information_ || v >= first_parity()) {
                buffer.push_back(static_cast<Variable>(v));
            }
        }
        for (Index i = 0; i < sent; ++i) {
            const Index place =
                i % bits_per_symbol * (sent / bits_per_symbol) + i / bits_per_symbol;
            sources_.push_back(buffer[static_cast<std::size_t>(place) % buffer.size()]);
        }
    }

    void lift() {
        constexpr Index row_of_lone_entry = 2;
        const Index last_sent = *std::max_element(sources_.begin(), sources_.end());
        const Index wanted = std::max(core_checks(), last_sent + 1 - first_parity());
        std::size_t first = 0;
        for (Index row = 0; checks() < wanted; ++row) {
            const std::size_t end = first + base_graph::entries_in_row.data()[row];
            for (Index z = 0; z < lifting_ && checks() < wanted; ++z) {
                for (std::size_t i = first; i < end; ++i) {
                    const Index shift = base_graph::shifts[set_][i];
                    const Index v = base_graph::columns[i] * lifting_ + (z + shift) % lifting_;
                    if (v < information_ || v >= first_parity()) {
                        edges_.push_back(static_cast<Variable>(v));
                    }
                    if (row == row_of_lone_entry &&
                        base_graph::columns[i] == base_graph::information_columns) {
                        lone_shift_ = shift;
                    }
                }
                if (row >= base_graph::core_rows) {
                    edges_.push_back(static_cast<Variable>(first_parity() + checks()));
                }
                starts_.push_back(static_cast<Index>(edges_.size()));
            }
            first = end;
        }
    }

    Index information_;
    Index lifting_ = 0;
    std::size_t set_ = 0;
    Index lone_shift_ = 0;
    std::vector<Variable> sources_;
    std::vector<Variable> edges_;
    std::vector<Index> starts_{0};
};

} // namespace grantfree::detail
