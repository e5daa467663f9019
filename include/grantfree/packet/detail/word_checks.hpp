// What a word's LLRs say beside its bits: whether its sender was there for all of it, and whether a
// code's answer can be a posterior at all.
#pragma once

#include <grantfree/types.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// The end of a word: the symbols of one byte.
inline constexpr Index end_symbols = 8;
/// A signal has ended early if they have under this share of its mean power.
inline constexpr double silent_end = 0.4;

/// The power of a word's LLRs at its end, over their mean power. 1 if it is too short to tell.
template <class Llrs>
double end_share(const Llrs& llrs) {
    constexpr Index bits = 2 * end_symbols;
    const double whole = llrs.squaredNorm();
    return llrs.size() > 2 * bits && std::isnormal(whole)
               ? static_cast<double>(llrs.tail(bits).squaredNorm() / bits) *
                     static_cast<double>(llrs.size()) / whole
               : 1;
}

/// An LLR times the sign of its coded bit scatters about a mean where the word was sent, and about
/// 0 where nothing was. Both numbers are taken from the word itself.
class Presence {
public:
    /// @param levels  their signs are the codeword's
    Presence(const float* llrs, const float* levels, Index count)
        : llrs_(llrs), levels_(levels), count_(count) {
        double squares = 0;
        for (Index b = 0; b < count; ++b) {
            mean_ += agreement(b);
            squares += agreement(b) * agreement(b);
        }
        mean_ /= static_cast<double>(count);
        constexpr double least_variance = 1e-4; // over the power, for samples without noise
        squares /= static_cast<double>(count);
        variance_ = std::max({squares - mean_ * mean_, least_variance * squares, 1e-300});
    }

    /// Whether its end surely was sent.
    bool has_end() const {
        constexpr Index bits = 2 * end_symbols;
        // At the worst SNR, silence reaches these log-odds once in 5000.
        constexpr double sure = 7;
        // Words that end early echo each other's guesses, which lifts the mean, and scatters. A
        // sound end of 16 bits scatters so much once in a hundred.
        constexpr double most_scatter = 2;
        double total = 0;
        double at_end = 0;
        for (Index b = count_ - bits; b < count_; ++b) {
            total += excess(b);
            at_end += (agreement(b) - mean_) * (agreement(b) - mean_);
        }
        const double before =
            (variance_ * static_cast<double>(count_) - at_end) / static_cast<double>(count_ - bits);
        at_end /= static_cast<double>(bits);
        return total > sure * variance_ &&
               at_end < std::max(most_scatter * before, clear * mean_ * mean_);
    }

    /// Whether some stretch surely was not.
    bool has_gap() const {
        // A sound word has a stretch with these odds less than once in a million.
        constexpr double sure = 18;
        const double precision = 1 / variance_;
        double total = 0;
        double highest = 0;
        for (Index b = 0; b < count_; ++b) {
            total += std::clamp(excess(b) * precision, -most_from_a_bit, most_from_a_bit);
            highest = std::max(highest, total);
            if (highest - total >= sure) {
                return true;
            }
        }
        return false;
    }

private:
    /// An end that scatters by this share of the power was sent, however clean the rest is.
    static constexpr double clear = 0.03;
    /// So that a click on a few symbols is no gap.
    static constexpr double most_from_a_bit = 2;

    double agreement(Index b) const {
        return static_cast<double>(llrs_[b] * std::copysign(1.0F, levels_[b]));
    }
    /// Over the variance, it is the log-odds that bit b was sent.
    double excess(Index b) const { return mean_ * (agreement(b) - mean_ / 2); }

    const float* llrs_;
    const float* levels_;
    Index count_;
    double mean_ = 0;
    double variance_ = 0;
};

/// Whether a word fits its LLRs better than the best of 2^bits words would fit mere noise, by the
/// rate-distortion bound. It needs LLRs of one size, but does not trust their scale.
inline bool stands_out_of_noise(const float* llrs, const float* levels, Index count, Index bits) {
    constexpr float click = 3; // times the mean size; no bit counts for more
    const auto length = static_cast<float>(count);
    float size = 0;
    for (Index b = 0; b < count; ++b) {
        size += std::abs(llrs[b]) / length;
    }
    float mean = 0;
    float power = 0;
    for (Index b = 0; b < count; ++b) {
        const float agreement =
            std::clamp(llrs[b] / size, -click, click) * std::copysign(1.0F, levels[b]);
        mean += agreement / length;
        power += agreement * agreement / length;
    }
    return power - mean * mean < power * std::exp2(-2 * static_cast<float>(bits) / length);
}

/// Where a shorter word would have been repeated: whether the LLRs from a word's last byte on are
/// likelier under its levels than under any.
inline bool ends_as_sent(const float* llrs, const float* levels, Index word, Index sent) {
    constexpr double most_against = 4; // so that one overconfident bit does not decide
    double log_odds = 0;
    for (Index b = word - 2 * end_symbols; b < sent; ++b) {
        const auto agreement = static_cast<double>(llrs[b] * std::copysign(1.0F, levels[b]));
        log_odds += std::log(2 / (1 + std::exp(std::min(-agreement, most_against))));
    }
    return log_odds > 0;
}

/// What is wrong with a code's answer, or null. `Words` is Codewords.
template <class Words>
const char* posterior_fault(const Words& words) {
    // Signs that had nothing to do with the LLRs would stay within so many deviations.
    constexpr double deviations = 4;
    // Here and below, sums and limits are vectorised where hasNaN() and sign() are not.
    if (std::isnan(words.posterior.cwiseAbs().sum())) {
        return "code: expected posterior LLRs that are numbers, got NaN";
    }
    const auto posterior = words.posterior.array();
    const auto llrs = words.llrs.array();
    if (posterior.minCoeff() == 0 && posterior.maxCoeff() == 1 &&
        (posterior == 0 || posterior == 1).all()) {
        return "code: expected a posterior of LLRs, ln P(0) - ln P(1), got hard bits";
    }
    for (Index j = 0; j < posterior.cols(); ++j) {
        if (!words.passed(j) && std::abs(posterior(0, j)) == 1 &&
            (posterior.col(j).abs() == 1).all()) {
            return "code: expected a posterior of LLRs for a word that fails, got hard signs";
        }
    }
    const auto agreement =
        static_cast<double>(((posterior * 1e30F).max(-1.0F).min(1.0F) * llrs).sum());
    if (agreement < 0 &&
        agreement < -std::max(static_cast<double>(llrs.abs().sum()) / 2,
                              deviations * static_cast<double>(words.llrs.norm()))) {
        return "code: expected a posterior of ln P(0) - ln P(1), like the LLRs that it was given, "
               "got one with the other sign";
    }
    return nullptr;
}

} // namespace grantfree::detail
