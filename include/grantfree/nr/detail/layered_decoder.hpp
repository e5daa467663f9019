// Sum-product decoding, check by check, with one word in each SIMD lane. A variable holds its odds
// P(0)/P(1), and a check's message its mean level P(0) − P(1). The rule is then exact with two
// divisions an edge and no logarithm, and words that fail still have true soft output.
#pragma once

#include <grantfree/detail/simd/lanes.hpp>
#include <grantfree/detail/simd/pack_math.hpp>
#include <grantfree/nr/detail/ldpc_code.hpp>

#include <array>

namespace grantfree::detail {

/// `Real` is float.
template <class Real>
class LayeredDecoder {
    using Values = Pack<Real>;

public:
    explicit LayeredDecoder(const LdpcCode& code) {
        beliefs_.reset(padded<Real>(code.variables()));
        withheld_.reset(padded<Real>(code.variables()));
        messages_.reset(padded<Real>(static_cast<Index>(code.edges().size())));
    }

    /// Each variable's LLR: the channel's before decode(), and the posterior after it.
    Lanes<Real>& beliefs() { return beliefs_; }
    /// One for each edge. Zeros start afresh, and those that decode() has left go on from there.
    Lanes<Real>& messages() { return messages_; }

    /// A lane stops when it has found a codeword, or makes no progress; whatever the others do.
    /// @return  1 in the lanes that have found one, and otherwise 0
    Values decode(const LdpcCode& code) {
        start(code);
        const Values zero = all_lanes<Real>(0);
        const Values one = all_lanes<Real>(1);
        Values active = one;
        Values found = zero;
        Values still = zero; // iterations in a row
        Values last_doubt = one;

        for (int iteration = 0; iteration < most_iterations && sum<Real>(active) > 0; ++iteration) {
            for (Index check = 0; check < code.checks(); ++check) {
                update(code, check, active);
            }
            const Values now = doubt(code);
            found +=
                meets_core(code, where_less<Real>(now, all_lanes<Real>(most_doubt), active, zero));
            const Values change = at_least<Real>(now - last_doubt, last_doubt - now);
            still = where_less<Real>(change, now * static_cast<Real>(least_progress), still + one,
                                     zero);
            last_doubt = now;
            active =
                where_less<Real>(still, all_lanes<Real>(patience), active * (one - found), zero);
        }
        for (Index v = 0; v < code.variables(); ++v) {
            beliefs_[v] = lane_log<Real>(beliefs_[v]) + (one - found) * withheld_[v];
        }
        return found;
    }

private:
    /// As good as 50 that update all checks at once.
    static constexpr int most_iterations = 30;
    /// A lane stops when its doubt has changed by less than this share, so many times in a row. In
    /// AWGN that costs 0.01 dB, and a hopeless word takes a sixth of the time.
    static constexpr double least_progress = 0.01;
    static constexpr double patience = 2;
    /// Of the channel's LLRs, so that the checks can overrule one that is far too sure.
    static constexpr double surest_llr = 16;
    /// Of a message: an LLR of 14, which float still tells from 1.
    static constexpr double surest_level = 1 - 2e-6;
    /// Of a variable. Two messages' odds on top stay within float.
    static constexpr double surest_odds = 1e24;
    /// A word with more has not been decoded, even if its signs meet the checks, as zeros do.
    static constexpr double most_doubt = 0.1;

    static GRANTFREE_INLINE Values bounded(const Values& odds) {
        return at_least<Real>(at_most<Real>(odds, all_lanes<Real>(surest_odds)),
                              all_lanes<Real>(1 / surest_odds));
    }

    void start(const LdpcCode& code) {
        const Values surest = all_lanes<Real>(surest_llr);
        for (Index v = 0; v < code.variables(); ++v) {
            const Values llr = at_least<Real>(at_most<Real>(beliefs_[v], surest), -surest);
            withheld_[v] = beliefs_[v] - llr;
            beliefs_[v] = lane_exp<Real>(llr);
        }
        Index edge = 0;
        for (const Index v : code.edges()) {
            const Values level = messages_[edge++];
            beliefs_[v] = bounded(beliefs_[v] * (Real{1} + level) / (Real{1} - level));
        }
    }

    GRANTFREE_INLINE void update(const LdpcCode& code, Index check, const Values& active) {
        const Index first = code.first_edge(check);
        const Index degree = code.first_edge(check + 1) - first;
        const LdpcCode::Variable* variables = code.edges().data() + first;
        Values* messages = &messages_[first];
        Values product = all_lanes<Real>(surest_level);
        for (Index i = 0; i < degree; ++i) {
            // The variable without this check's own message.
            const Values for_zero = beliefs_[variables[i]] * (Real{1} - messages[i]);
            const Values for_one = Real{1} + messages[i];
            before_.data()[i] = product;
            levels_.data()[i] = (for_zero - for_one) / (for_zero + for_one);
            product *= levels_.data()[i];
        }
        Values after = all_lanes<Real>(1);
        for (Index i = degree - 1; i >= 0; --i) {
            const Values old = messages[i];
            const Values fresh =
                where_less<Real>(all_lanes<Real>(0), active, before_.data()[i] * after, old);
            const Values change =
                ((Real{1} - old) * (Real{1} + fresh)) / ((Real{1} + old) * (Real{1} - fresh));
            beliefs_[variables[i]] = bounded(beliefs_[variables[i]] * change);
            messages[i] = fresh;
            after *= levels_.data()[i];
        }
    }

    /// The expected share of wrong information bits.
    Values doubt(const LdpcCode& code) const {
        Values total = all_lanes<Real>(0);
        for (Index v = 0; v < code.information_bits(); ++v) {
            total += at_most<Real>(beliefs_[v], all_lanes<Real>(1)) / (Real{1} + beliefs_[v]);
        }
        return total / static_cast<Real>(code.information_bits());
    }

    /// Clears those of the marked lanes whose decisions fail a check of the core.
    Values meets_core(const LdpcCode& code, Values marked) const {
        for (Index check = 0; check < code.core_checks() && sum<Real>(marked) > 0; ++check) {
            for (Index e = code.first_edge(check); e < code.first_edge(check + 1); ++e) {
                marked = where_less<Real>(beliefs_[code.edges().data()[e]], all_lanes<Real>(1),
                                          -marked, marked);
            }
            marked = at_least<Real>(marked, all_lanes<Real>(0));
        }
        return marked;
    }

    Lanes<Real> beliefs_;
    Lanes<Real> withheld_; // of the channel's LLRs
    Lanes<Real> messages_;
    std::array<Values, LdpcCode::largest_degree> levels_{};
    std::array<Values, LdpcCode::largest_degree> before_{};
};

} // namespace grantfree::detail
