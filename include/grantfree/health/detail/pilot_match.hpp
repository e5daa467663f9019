// Whether slots hold the pilots of their numbers, with no model. Each slot is scored under its own
// pilots and under those of other numbers, which give the chance.
#pragma once

#include <grantfree/detail/function_ref.hpp>
#include <grantfree/health/detail/channel_match.hpp>
#include <grantfree/health/detail/slip.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <tuple>
#include <vector>

namespace grantfree::detail {

/// For a cell of one subband with a PilotSchedule. `Work` is double.
template <class Work>
class PilotMatch {
    using Table = ComplexMatrix<Work>;

public:
    /// @param slots  at least one
    PilotMatch(const Cell<Work>& cell, const Table& slots, const std::vector<Index>& numbers)
        : cell_(cell), schedule_(*schedule_of(cell)), slots_(slots), numbers_(numbers) {
        const Index highest = *std::max_element(numbers.begin(), numbers.end());
        for (Index n = 0;
             n < std::min(schedule_.period, std::clamp(2 * highest, usual_period, most_numbers));
             ++n) {
            tables_.push_back(nominal_pilots(cell_, n));
        }
        // Rare traffic is in the loudest.
        std::vector<double> energies;
        for (Index n = 0; n < static_cast<Index>(numbers.size()); ++n) {
            loudest_.push_back(n);
            energies.push_back(slot(n).squaredNorm());
        }
        std::stable_sort(loudest_.begin(), loudest_.end(),
                         [&](Index a, Index b) { return energies.data()[a] > energies.data()[b]; });
        loudest_.resize(std::min(loudest_.size(), most_slots));
    }

    /// Few antennas show a sender's pilot better than its channel, and a crowd the other way round.
    /// @param match  null without CSI
    std::optional<Slip> find_slip(ChannelMatch<Work>* match) const {
        if (static_cast<Index>(tables_.size()) < least_period) {
            return std::nullopt;
        }
        Votes votes = vote(
            [](const Table& samples, const Table& pilots) { return unevenness(samples, pilots); },
            0);
        if (match != nullptr && !slip_of(votes) && 4 * votes.as_given < 3 * votes.slots) {
            const bool follows = votes.follows();
            votes = vote(
                [&](const Table& samples, const Table& pilots) {
                    Excess sum;
                    match->look_at(samples, pilots);
                    match->add(match->devices(), sum);
                    return sum.significance();
                },
                1);
            votes.total = follows ? HUGE_VAL : votes.total;
        }
        if (auto slip = slip_of(votes); slip || votes.follows()) {
            return slip;
        }
        return Slip{Cause::pilot_settings,
                    "no sender has these pilots; unless all were silent, check " +
                        schedule_.settings + ", and then slot_number and port",
                    true};
    }

private:
    /// NR's frame at 30 kHz, and at 120 kHz.
    static constexpr Index usual_period = 20;
    static constexpr Index most_numbers = 80;
    /// Fewer numbers do not show the chance.
    static constexpr Index least_period = 8;
    /// In standard deviations. The best of 20 wrong numbers seldom has it.
    static constexpr double clear_win = 4.5;

    static constexpr std::size_t most_slots = 24;

    using Score = FunctionRef<double(const Table&, const Table&)>;

    /// Of the slots, for the pilots that they clearly have.
    struct Votes {
        std::vector<Index> for_mistakes;
        Index slots = 0;
        Index as_given = 0;
        Index for_other_numbers = 0;
        /// The sum of the given pilots' scores, in standard deviations.
        double total = 0;
        /// Of the clearest slot with another number.
        double highest = 0;
        Index given = 0;
        Index found = 0;

        bool follows() const {
            return total > sure_deviations * std::sqrt(static_cast<double>(slots));
        }
        /// Beyond chance, and not a few odd slots among many sound ones.
        bool are_telling(Index votes) const {
            constexpr Index by_chance_one_in = 8;
            return votes > 2 + slots / by_chance_one_in && 2 * votes > as_given;
        }
    };

    Table slot(Index n) const { return slots_.middleCols(n * cell_.antennas(), cell_.antennas()); }

    /// A sender puts more of the energy along its own pilot than lies along another. This norm of
    /// the energies shows one sender among many devices, and a crowd as well.
    static double unevenness(const Table& samples, const Table& pilots) {
        const Table covariance = samples * samples.adjoint();
        const Table along = covariance * pilots;
        double total = 0;
        for (Index k = 0; k < pilots.cols(); ++k) {
            const double by_chance = pilots.col(k).cwiseAbs2().dot(covariance.diagonal().real());
            total += by_chance > 0
                         ? squared(squared(pilots.col(k).dot(along.col(k)).real() / by_chance))
                         : 0;
        }
        return std::sqrt(std::sqrt(total));
    }

    /// @param least_deviation  of the scores by chance, if that is known
    Votes vote(Score score, double least_deviation) const {
        Votes votes{std::vector<Index>(schedule_.mistakes.size()),
                    static_cast<Index>(loudest_.size())};
        for (const Index n : loudest_) {
            const Table samples = slot(n);
            add_vote([&](const Table& pilots) { return score(samples, pilots); },
                     numbers_.data()[n], least_deviation, votes);
        }
        return votes;
    }

    void add_vote(FunctionRef<double(const Table&)> score, Index given, double least_deviation,
                  Votes& votes) const {
        const auto count = static_cast<Index>(tables_.size());
        Vector<Work> scores(count);
        std::transform(tables_.begin(), tables_.end(), scores.begin(), score);
        Index best = 0;
        const double highest = scores.maxCoeff(&best);
        const double mean = (scores.sum() - highest) / static_cast<double>(count - 1);
        const double squares = (scores.array() - mean).square().sum() - squared(highest - mean);
        const double deviation = std::max(
            std::sqrt(std::max(squares, 1e-12) / static_cast<double>(count - 2)), least_deviation);
        const auto standard = [&](double value) { return (value - mean) / deviation; };
        const double own =
            standard(given < count ? scores(given) : score(nominal_pilots(cell_, given)));
        const double to_win = std::max(clear_win, 2 * own);
        // The mean leaves the highest out, and so is a little low.
        votes.total += std::min(own, clear_win) -
                       std::min(standard(highest), clear_win) / static_cast<double>(count);
        votes.as_given += own > clear_win ? 1 : 0;
        votes.for_other_numbers += standard(highest) > to_win ? 1 : 0;
        if (standard(highest) > std::max(to_win, votes.highest)) {
            std::tie(votes.highest, votes.given, votes.found) =
                std::tuple(standard(highest), given, best);
        }
        for (std::size_t i = 0; i < votes.for_mistakes.size() && own <= clear_win; ++i) {
            votes.for_mistakes[i] +=
                standard(score(nominal_pilots(cell_, given, schedule_.mistakes[i].second))) > to_win
                    ? 1
                    : 0;
        }
    }

    std::optional<Slip> slip_of(const Votes& votes) const {
        if (votes.are_telling(votes.for_other_numbers)) {
            return Slip{Cause::slot_numbers,
                        message("slot_number is wrong: one that is given as ", votes.given,
                                " has the pilots of number ", votes.found)};
        }
        for (std::size_t i = 0; i < votes.for_mistakes.size(); ++i) {
            if (votes.are_telling(votes.for_mistakes[i])) {
                return slip_in(schedule_.mistakes[i].first);
            }
        }
        return std::nullopt;
    }

    const Cell<Work>& cell_;
    const PilotSchedule& schedule_;
    const Table& slots_;
    const std::vector<Index>& numbers_;
    std::vector<Index> loudest_;
    std::vector<Table> tables_; // by number
};

} // namespace grantfree::detail
