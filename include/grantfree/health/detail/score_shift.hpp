// Decoys change the scores of the real devices too: hardly at all under a model that fits, and by
// any factor under one that does not, where they share what it leaves unexplained. So a threshold
// is carried between passes with and without them by how many real devices reach it.
#pragma once

#include <grantfree/detail/statistics/score_histogram.hpp>
#include <grantfree/types.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>

namespace grantfree::detail {

/// Of a histogram: how many scores reach a threshold.
inline double count_from(const Counters& scores, double threshold) {
    double total = 0;
    scores.for_each([&](std::uint32_t bin, std::uint64_t count) {
        total += lower_edge(bin) >= threshold ? static_cast<double>(count) : 0;
    });
    return total;
}

/// The threshold that this share of them reaches.
inline double threshold_of_share(const Counters& scores, double share) {
    BinnedRoc roc;
    scores.for_each([&](std::uint32_t bin, std::uint64_t count) {
        roc.bins.push_back({bin, static_cast<double>(count), 0});
        roc.silent += static_cast<double>(count);
    });
    return roc.at_false_alarm(share).threshold;
}

inline void add_counts(Counters& total, const Counters& more) {
    more.for_each([&](std::uint32_t bin, std::uint64_t count) { total.add(bin, count); });
}

class ScoreShift {
public:
    /// The real devices' scores in the same slots.
    template <class Scores, class PlainScores>
    void add(const Scores& with_decoys, const PlainScores& plain) {
        for (Index n = 0; n < plain.cols(); ++n) {
            for (Index k = 0; k < plain.rows(); ++k) {
                with_decoys_.add(score_bin(with_decoys(k, n)), 1);
                plain_.add(score_bin(static_cast<double>(plain(k, n))), 1);
            }
        }
        samples_ += static_cast<double>(plain.size());
    }

    void merge(const ScoreShift& other) {
        add_counts(with_decoys_, other.with_decoys_);
        add_counts(plain_, other.plain_);
        samples_ += other.samples_;
    }

    double to_plain(double threshold) const { return carry(threshold, with_decoys_, plain_); }
    double to_decoys(double threshold) const { return carry(threshold, plain_, with_decoys_); }

    /// How much larger a share of the real devices reaches it with decoys than without.
    double surplus(double threshold) const {
        return (count_from(with_decoys_, threshold) - count_from(plain_, threshold)) /
               std::max(samples_, 1.0);
    }

private:
    /// Most of those that reach it are active, and a few more or fewer of them say nothing of the
    /// false alarms. So it moves only as far as brings the counts within a tenth, and chance, of
    /// each other.
    double carry(double threshold, const Counters& from, const Counters& to) const {
        const double before = count_from(from, threshold);
        const double after = count_from(to, threshold);
        const double leeway = 0.1 * before + 2 * std::sqrt(before + 1);
        const double allowed = std::clamp(after, before - leeway, before + leeway);
        return allowed == after ? threshold : threshold_of_share(to, allowed / samples_);
    }

    Counters with_decoys_;
    Counters plain_;
    double samples_ = 0;
};

} // namespace grantfree::detail
