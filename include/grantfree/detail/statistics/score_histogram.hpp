// Histograms of scores of any sign and scale. A bin is the leading 17 bits of a float, so bins are
// at most 0.4% wide and nothing has to be known about the scores beforehand.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <limits>
#include <map>
#include <vector>

namespace grantfree::detail {

/// Counters by key, stored in pages that appear when first used.
class Counters {
public:
    void add(std::uint32_t key, std::uint64_t count) {
        pages_[key / page_size][key % page_size] += count;
    }

    /// Calls visit(key, count) for the counters above zero, by rising key.
    template <class Visit>
    void for_each(const Visit& visit) const {
        for (const auto& [page, counts] : pages_) {
            for (std::uint32_t i = 0; i < page_size; ++i) {
                if (counts[i] > 0) {
                    visit(page * page_size + i, counts[i]);
                }
            }
        }
    }

private:
    static constexpr std::uint32_t page_size = 256;
    std::map<std::uint32_t, std::array<std::uint64_t, page_size>> pages_;
};

inline constexpr std::uint32_t score_bins = 1U << 17U;
inline constexpr std::uint32_t float_sign = 1U << 31U;

/// The bits of the nearest finite float; both zeros give +0.
inline std::uint32_t float_bits(double value) {
    constexpr double largest = std::numeric_limits<float>::max();
    const float nearest = static_cast<float>(std::clamp(value, -largest, largest)) + 0.0F;
    std::uint32_t bits = 0;
    std::memcpy(&bits, &nearest, sizeof bits);
    return bits;
}

/// Rises with the score.
inline std::uint32_t score_bin(double score) {
    const std::uint32_t bits = float_bits(score);
    return ((bits & float_sign) != 0 ? ~bits : bits | float_sign) >> 15U;
}

inline double lower_edge(std::uint32_t bin) {
    const std::uint32_t ordered = bin << 15U;
    const std::uint32_t bits = (ordered & float_sign) != 0 ? ordered & ~float_sign : ~ordered;
    float edge = 0;
    std::memcpy(&edge, &bits, sizeof edge);
    return std::min(edge, std::numeric_limits<float>::max());
}

/// The ROC curve of a pair of histograms, with scores taken as uniform within a bin unless they
/// tie.
struct BinnedRoc {
    struct Bin {
        std::uint32_t index;
        double silent;
        double active;
    };
    struct Point {
        double threshold;
        double miss_rate;
    };

    std::vector<Bin> bins; // by rising index
    double silent = 0;
    double active = 0;

    Point at_false_alarm(double rate) const {
        return descend([&](double false_alarm, double) { return false_alarm - rate; }, true);
    }
    Point at_equal_errors() const {
        return descend([](double false_alarm, double miss) { return false_alarm - miss; }, false);
    }

    double silent_from(double threshold) const {
        double count = 0;
        for (auto bin = bins.rbegin(); bin != bins.rend() && lower_edge(bin->index) >= threshold;
             ++bin) {
            count += bin->silent;
        }
        return count;
    }

private:
    /// A bin that holds far more than those beside it.
    bool is_tie(std::size_t i) const {
        const auto beside = [&](std::size_t j, std::uint32_t index) {
            return j < bins.size() && bins[j].index == index ? bins[j].silent : 0;
        };
        return bins[i].silent >
               8 * (1 + beside(i - 1, bins[i].index - 1) + beside(i + 1, bins[i].index + 1));
    }

    /// Lowers the threshold until gap(false-alarm rate, miss rate), a linear function, passes 0.
    template <class Gap>
    Point descend(const Gap& gap, bool stops_above_ties) const {
        double false_alarms = 0;
        double misses = active;
        const auto miss_rate = [&](double count) { return active > 0 ? count / active : 0; };
        for (auto bin = bins.rbegin(); bin != bins.rend(); ++bin) {
            const double before = gap(false_alarms / silent, miss_rate(misses));
            const double after =
                gap((false_alarms + bin->silent) / silent, miss_rate(misses - bin->active));
            if (after > 0) {
                const auto place = static_cast<std::size_t>(bins.rend() - bin) - 1;
                const double taken =
                    stops_above_ties && is_tie(place) ? 0 : before / (before - after);
                const double top = lower_edge(bin->index + 1);
                return {top + taken * (lower_edge(bin->index) - top),
                        miss_rate(misses - taken * bin->active)};
            }
            false_alarms += bin->silent;
            misses -= bin->active;
        }
        return {bins.empty() ? 0 : lower_edge(bins.front().index), 0};
    }
};

} // namespace grantfree::detail
