// The decoys' scores, as histograms. False alarms cluster in bad slots and on look-alike devices,
// so they are counted in groups by slot and again by decoy, and an interval covers both jackknives.
#pragma once

#include <grantfree/detail/statistics/intervals.hpp>
#include <grantfree/health/detail/decoy_pass.hpp>
#include <grantfree/health/detail/score_shift.hpp>

#include <array>
#include <numeric>
#include <optional>
#include <vector>

namespace grantfree::detail {

class DecoyTally {
public:
    /// @param first_slot  the number of the pass's first slot in its recording
    /// @param draw        its number, if there are enough draws to group by those and not by decoy
    template <class Work>
    void add(const DecoyPass<Work>& pass, Index first_slot,
             std::optional<Index> draw = std::nullopt) {
        for (Index n = 0; n < pass.slots(); ++n) {
            for (Index j = 0; j < pass.decoys(); ++j) {
                if (!pass.counts(j, n)) {
                    continue;
                }
                const Index k = pass.devices() + j;
                for (const Index place :
                     {(first_slot + n) % groups, groups + draw.value_or(j) % groups}) {
                    Group& group = groups_.data()[place];
                    group.scores.add(score_bin(pass.score(k, n)), 1);
                    group.declared += pass.declared(k, n) ? 1 : 0;
                    group.samples += 1;
                }
            }
        }
    }

    ScoreShift& shift() { return shift_; }

    void merge(const DecoyTally& other) {
        shift_.merge(other.shift_);
        for (std::size_t i = 0; i < groups_.size(); ++i) {
            add_counts(groups_[i].scores, other.groups_[i].scores);
            groups_[i].declared += other.groups_[i].declared;
            groups_[i].samples += other.groups_[i].samples;
        }
    }

    double samples() const {
        return std::accumulate(
            groups_.begin(), groups_.begin() + groups, 0.0,
            [](double total, const Group& group) { return total + group.samples; });
    }

    /// Unset is the detector's own decision.
    Estimate rate(std::optional<double> threshold) const {
        const double all = samples();
        if (all == 0) {
            return {0, 0, 1};
        }
        const double level = shift_.to_decoys(threshold.value_or(0));
        Estimate result{0, 1, 0};
        for (const Index first : {Index{0}, groups}) {
            std::vector<double> alarms;
            std::transform(groups_.begin() + first, groups_.begin() + first + groups,
                           std::back_inserter(alarms), [&](const Group& group) {
                               return threshold ? count_from(group.scores, level) : group.declared;
                           });
            const double total = std::accumulate(alarms.begin(), alarms.end(), 0.0);
            std::vector<double> replicates;
            for (Index i = 0; i < groups; ++i) {
                if (const double own = groups_.data()[first + i].samples; own > 0 && own < all) {
                    replicates.push_back((total - alarms.data()[i]) / (all - own));
                }
            }
            result.value = total / all;
            if (replicates.size() > 1) {
                const auto [low, high] = rate_interval(result.value, all, all, replicates);
                result = {result.value, std::min(result.low, low), std::max(result.high, high)};
            }
        }
        return result.low <= result.high ? result : Estimate{result.value, 0, 1};
    }

    double threshold(double false_alarm) const {
        return shift_.to_plain(own_threshold(false_alarm));
    }
    /// Decoys do not help active devices, so a surplus is of false alarms, however small beside
    /// those.
    bool is_disturbing(double false_alarm) const {
        const double own = own_threshold(false_alarm);
        return shift_.to_plain(own) != own || shift_.surplus(own) > false_alarm / 4;
    }

private:
    double own_threshold(double false_alarm) const {
        Counters all;
        std::for_each_n(groups_.begin(), groups,
                        [&](const Group& group) { add_counts(all, group.scores); });
        return threshold_of_share(all, false_alarm);
    }

    static constexpr Index groups = 16;

    struct Group {
        Counters scores;
        double declared = 0;
        double samples = 0;
    };

    std::array<Group, 2 * groups> groups_;
    ScoreShift shift_;
};

} // namespace grantfree::detail
