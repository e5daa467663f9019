/// @file
/// One detector's results over any number of slots, in bounded memory.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/statistics/intervals.hpp>
#include <grantfree/detail/statistics/score_histogram.hpp>
#include <grantfree/simulate/metrics.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <limits>
#include <vector>

namespace grantfree {

struct RocPoint {
    double false_alarm = 0;
    /// The score from which a device is declared active.
    double threshold = 0;
    /// When no miss was seen the value is 0, and `high` is the upper bound to report. It is 1
    /// where the trials hold too few false alarms to resolve the rate.
    Estimate miss_rate;
};

/// Everything in a tally is an integer, so adding and merging give the same in any order.
/// Intervals come from a jackknife over 32 groups of whole cells: they allow for the dependence
/// between devices of a slot and slots of a cell, and for the threshold being estimated too.
class Tally {
public:
    /// Adds one slot; each argument has K values. Slots that share a drawn cell must share `cell`.
    template <class Score, class Gamma, class Truth>
    void add(Index cell, const Eigen::MatrixBase<Score>& score,
             const Eigen::MatrixBase<Gamma>& gamma, const Eigen::MatrixBase<Truth>& true_gamma) {
        detail::require_at_least("cell", cell, 0);
        detail::require_shape("score", score, true_gamma.rows(), 1, "one value per device");
        detail::require_finite("score", score);
        const std::uint32_t error = detail::float_bits(amplitude_mse(gamma, true_gamma));
        detail::Counters& group = groups_[static_cast<std::size_t>(cell) % group_count];
        for (Index k = 0; k < score.rows(); ++k) {
            const bool active = true_gamma(k, 0) != typename Truth::Scalar(0);
            group.add((active ? active_keys : 0) +
                          detail::score_bin(static_cast<double>(score(k, 0))),
                      1);
        }
        // Mantissas summed by exponent: an exact sum.
        const std::uint32_t exponent = error >> 23U;
        group.add(error_keys + exponent, (error & 0x7fffffU) | (exponent > 0 ? 0x800000U : 0));
        group.add(slot_key, 1);
    }

    /// Beside add(), for a slot whose packets were received.
    void add_packets(Index cell, const PacketErrors& errors) {
        detail::require_at_least("cell", cell, 0);
        detail::require_count("lost", errors.lost, errors.sent);
        detail::require_at_least("wrong", errors.wrong, 0);
        PacketCounts& counts = packets_[static_cast<std::size_t>(cell) % group_count];
        counts[sent] += static_cast<std::uint64_t>(errors.sent);
        counts[lost] += static_cast<std::uint64_t>(errors.lost);
        counts[wrong] += static_cast<std::uint64_t>(errors.wrong);
    }

    void merge(const Tally& other) {
        for (std::size_t g = 0; g < group_count; ++g) {
            for (const PacketCount kind : {sent, lost, wrong}) {
                packets_[g][kind] += other.packets_[g][kind];
            }
            other.groups_[g].for_each(
                [&](std::uint32_t key, std::uint64_t count) { groups_[g].add(key, count); });
        }
    }

    std::uint64_t slots() const { return total(slot_key, slot_key + 1); }
    /// Active and silent devices, summed over the slots.
    std::uint64_t active() const { return total(active_keys, error_keys); }
    std::uint64_t silent() const { return total(0, active_keys); }

    /// The score that this share of the silent devices reached.
    double threshold(double false_alarm) const {
        detail::require("false_alarm", false_alarm, detail::inside_zero_one);
        require_some("silent", silent());
        return curves().front().at_false_alarm(false_alarm).threshold;
    }

    /// The ROC curve at the given false-alarm rates.
    std::vector<RocPoint> roc(const std::vector<double>& false_alarms) const {
        const auto all = checked_curves();
        std::vector<RocPoint> points;
        for (const double rate : false_alarms) {
            detail::require("false_alarm", rate, detail::inside_zero_one);
            const auto locate = [rate](const auto& curve) { return curve.at_false_alarm(rate); };
            points.push_back({rate, locate(all.front()).threshold, miss_estimate(all, locate)});
            allow_for_few_alarms(all, points.back());
        }
        return points;
    }

    Estimate miss_rate(double false_alarm) const { return roc({false_alarm}).front().miss_rate; }

    /// The rate at the threshold where misses and false alarms are equally likely.
    Estimate equal_error_rate() const {
        return miss_estimate(checked_curves(),
                             [](const auto& curve) { return curve.at_equal_errors(); });
    }

    /// The mean of amplitude_mse over the slots. With a single cell its interval is unbounded.
    Estimate mse() const {
        const auto count = static_cast<double>(slots());
        require_some("tallied", slots());
        double sum = 0;
        for (const auto& group : groups_) {
            sum += error_sum(group);
        }
        std::vector<double> replicates;
        for (const auto& group : groups_) {
            const auto own = static_cast<double>(total(group, slot_key, slot_key + 1));
            if (own > 0 && own < count) {
                replicates.push_back((sum - error_sum(group)) / (count - own));
            }
        }
        const double half = replicates.empty()
                                ? std::numeric_limits<double>::infinity()
                                : detail::student_quantile(replicates.size() - 1) *
                                      std::sqrt(detail::jackknife_variance(replicates));
        return {sum / count, std::max(0.0, sum / count - half), sum / count + half};
    }

    /// Summed over the slots. They are 0 unless packets were received.
    std::uint64_t packets() const { return total(sent); }
    std::uint64_t wrong_packets() const { return total(wrong); }

    /// The share of the packets that did not arrive as they were sent.
    Estimate packet_loss() const {
        if (packets() == 0) {
            detail::reject("trials: expected some packets, got none; they need a run that decodes, "
                           "and active devices");
        }
        const auto all = static_cast<double>(packets());
        const auto missing = static_cast<double>(total(lost));
        std::vector<double> replicates;
        for (const PacketCounts& counts : packets_) {
            if (counts[sent] > 0 && counts[sent] < packets()) {
                replicates.push_back((missing - static_cast<double>(counts[lost])) /
                                     (all - static_cast<double>(counts[sent])));
            }
        }
        const auto [low, high] = detail::rate_interval(missing / all, all, units(), replicates);
        return {missing / all, low, high};
    }

    /// The whole state, to store or send: pairs of a counter's number and its count. Later versions
    /// keep reading it.
    std::vector<std::uint64_t> to_words() const {
        std::vector<std::uint64_t> words;
        for (std::size_t g = 0; g < group_count; ++g) {
            groups_[g].for_each([&](std::uint32_t key, std::uint64_t count) {
                words.push_back(std::uint64_t{g} * key_count + key);
                words.push_back(count);
            });
        }
        std::uint64_t number = first_packet_word;
        for (const PacketCounts& counts : packets_) {
            for (const std::uint64_t count : counts) {
                if (count > 0) {
                    words.insert(words.end(), {number, count});
                }
                ++number;
            }
        }
        return words;
    }

    static Tally from_words(const std::vector<std::uint64_t>& words) {
        Tally tally;
        for (std::size_t i = 0; i < words.size(); i += 2) {
            if (i + 1 == words.size() ||
                words[i] >= first_packet_word + group_count * packet_counts) {
                detail::reject("words: expected what Tally::to_words gave, but word ", i,
                               " is not");
            }
            if (words[i] >= first_packet_word) {
                const auto number = static_cast<std::size_t>(words[i] - first_packet_word);
                tally.packets_[number / packet_counts][number % packet_counts] += words[i + 1];
            } else {
                tally.groups_[static_cast<std::size_t>(words[i] / key_count)].add(
                    static_cast<std::uint32_t>(words[i] % key_count), words[i + 1]);
            }
        }
        return tally;
    }

private:
    static constexpr std::size_t group_count = 32;
    // A group's counters: silent bins, active bins, squared error by exponent, slots.
    static constexpr std::uint32_t active_keys = detail::score_bins;
    static constexpr std::uint32_t error_keys = 2 * detail::score_bins;
    static constexpr std::uint32_t slot_key = error_keys + 256;
    static constexpr std::uint64_t key_count = slot_key + 1;
    enum PacketCount : std::size_t { sent, lost, wrong, packet_counts };
    using PacketCounts = std::array<std::uint64_t, packet_counts>;
    static constexpr std::uint64_t first_packet_word = group_count * key_count;

    static void require_some(const char* kind, std::uint64_t count) {
        if (count == 0) {
            detail::reject("trials: expected some ", kind,
                           " devices, got none; run more trials or change the activity");
        }
    }

    static std::uint64_t total(const detail::Counters& group, std::uint32_t first,
                               std::uint32_t end) {
        std::uint64_t sum = 0;
        group.for_each([&](std::uint32_t key, std::uint64_t count) {
            sum += key >= first && key < end ? count : 0;
        });
        return sum;
    }

    std::uint64_t total(std::uint32_t first, std::uint32_t end) const {
        std::uint64_t sum = 0;
        for (const auto& group : groups_) {
            sum += total(group, first, end);
        }
        return sum;
    }

    std::uint64_t total(PacketCount kind) const {
        std::uint64_t sum = 0;
        for (const PacketCounts& counts : packets_) {
            sum += counts[kind];
        }
        return sum;
    }

    /// Independent draws. Short of 32 cells, their number is known and says how much has been seen.
    double units() const {
        const auto used = static_cast<std::size_t>(
            std::count_if(groups_.begin(), groups_.end(), [](const auto& group) {
                return total(group, slot_key, slot_key + 1) > 0;
            }));
        return std::max(1.0, static_cast<double>(used < group_count ? used : slots()));
    }

    static double error_sum(const detail::Counters& group) {
        double sum = 0;
        group.for_each([&](std::uint32_t key, std::uint64_t count) {
            if (key >= error_keys && key < slot_key) {
                const int exponent = std::max(1, static_cast<int>(key - error_keys));
                sum += std::ldexp(static_cast<double>(count), exponent - 150);
            }
        });
        return sum;
    }

    /// Adds a group's histograms to a curve, or with sign −1 takes them out.
    static void apply(const detail::Counters& group, double sign,
                      const std::vector<std::uint32_t>& position, detail::BinnedRoc& curve) {
        group.for_each([&](std::uint32_t key, std::uint64_t count) {
            if (key < error_keys) {
                auto& bin = curve.bins[position[key % detail::score_bins]];
                (key < active_keys ? bin.silent : bin.active) += sign * static_cast<double>(count);
                (key < active_keys ? curve.silent : curve.active) +=
                    sign * static_cast<double>(count);
            }
        });
    }

    /// The curve of all groups, then one without each group that holds slots.
    std::vector<detail::BinnedRoc> curves() const {
        std::vector<std::uint32_t> position(detail::score_bins, 0);
        for (const auto& group : groups_) {
            group.for_each([&](std::uint32_t key, std::uint64_t) {
                position[key % detail::score_bins] |= key < error_keys ? 1U : 0U;
            });
        }
        detail::BinnedRoc whole;
        for (std::uint32_t bin = 0; bin < detail::score_bins; ++bin) {
            if (position[bin] != 0) {
                position[bin] = static_cast<std::uint32_t>(whole.bins.size());
                whole.bins.push_back({bin, 0, 0});
            }
        }
        for (const auto& group : groups_) {
            apply(group, 1, position, whole);
        }
        std::vector<detail::BinnedRoc> result{whole};
        for (const auto& group : groups_) {
            detail::BinnedRoc rest = whole;
            apply(group, -1, position, rest);
            if (rest.silent + rest.active < whole.silent + whole.active && rest.silent > 0 &&
                rest.active > 0) {
                result.push_back(std::move(rest));
            }
        }
        return result;
    }

    std::vector<detail::BinnedRoc> checked_curves() const {
        require_some("active", active());
        require_some("silent", silent());
        return curves();
    }

    template <class Locate>
    Estimate miss_estimate(const std::vector<detail::BinnedRoc>& all, const Locate& locate) const {
        std::vector<double> replicates;
        for (auto curve = all.begin() + 1; curve != all.end(); ++curve) {
            replicates.push_back(locate(*curve).miss_rate);
        }
        const double rate = locate(all.front()).miss_rate;
        const auto [low, high] =
            detail::rate_interval(rate, all.front().active, units(), replicates);
        return {rate, low, high};
    }

    /// With few false alarms the jackknife cannot see how far off the threshold may be. The true
    /// one lies between two of the highest silent scores, or above them all.
    static void allow_for_few_alarms(const std::vector<detail::BinnedRoc>& all, RocPoint& point) {
        const detail::BinnedRoc& whole = all.front();
        const double seen = whole.silent_from(point.threshold);
        std::vector<double> left;
        for (auto curve = all.begin() + 1; curve != all.end(); ++curve) {
            left.push_back(curve->silent_from(point.threshold));
        }
        // Alarms that come in bursts count as fewer; a third more so, as the bursts differ in size.
        const double spread =
            left.size() > 1 ? detail::jackknife_variance(left) / std::max(seen, 1.0) : 1;
        const double burst = 1 + std::max(0.0, spread - 1) * 4 / 3;
        const double expected = point.false_alarm * whole.silent / burst;
        if (expected >= 100) {
            return;
        }
        Estimate& miss = point.miss_rate;
        const auto step_to = [&](double bursts) {
            return whole.at_false_alarm(bursts * burst / whole.silent).miss_rate - miss.value;
        };
        const auto [fewest, most] = detail::poisson_range(expected);
        const double noise = 2 * std::sqrt(miss.value * (1 - miss.value) / whole.active);
        const double high =
            expected < 3 ? 1 : miss.value + std::hypot(step_to(std::max(0.0, fewest - 1)), noise);
        miss.high = std::clamp(high, miss.high, 1.0);
        miss.low = std::clamp(miss.value - std::hypot(step_to(most), noise), 0.0, miss.low);
    }

    std::array<detail::Counters, group_count> groups_;
    std::array<PacketCounts, group_count> packets_{};
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
