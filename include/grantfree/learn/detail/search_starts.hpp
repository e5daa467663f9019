// The hypotheses from which the search for a model starts: the declared cell, at the powers that
// the slots suggest.
#pragma once

#include <grantfree/learn/detail/pooled_fit.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace grantfree::detail {

/// `Real` is double.
template <class Real>
class SearchStarts {
public:
    /// Both must outlive it. The lessons are the quietest first.
    SearchStarts(const DeclaredCell<Real>& declared, const std::vector<Lesson<Real>>& lessons)
        : declared_(declared), cell_(declared.cell()), lessons_(lessons) {}

    bool is_declared_gain_possible() const { return !is_absurd(excess_power()); }

    /// The declared cell at another power. A multiplicative step cannot leave 0, so d starts above.
    Hypothesis at_power(double power) const {
        Hypothesis start = as_declared(declared_);
        constexpr double first_known_error = 0.03;
        for (std::size_t i = 0; i < start.scale.size(); ++i) {
            start.scale[i] *= std::sqrt(power);
            start.noise_variance[i] =
                std::min(start.noise_variance[i] * power, lessons_.front().power);
        }
        Correction first = no_correction;
        first[term::known_error] = first_known_error;
        start.corrections.assign(static_cast<std::size_t>(cell_.antennas()), first);
        return start;
    }

    /// Power that is off may be a wrong gain, or fewer and stronger devices than were declared.
    std::vector<Hypothesis> plain() const {
        constexpr double rarer = 10;
        const double excess = excess_power();
        std::vector<Hypothesis> result;
        if (!is_absurd(excess)) {
            result.push_back(at_power(1));
        }
        if (!is_near(excess)) {
            result.push_back(at_power(excess));
        }
        result.push_back(at_power(rarer * excess));
        result.back().activity = cell_.activity().mean() / rarer;
        return result;
    }

    /// One loud transmitter would pass for the gain of all. Unset if none sets the slots' power.
    std::optional<Hypothesis> beneath_the_loud() const {
        constexpr double loud = 4;
        std::vector<double> powers;
        std::size_t with_loud = 0;
        for (const Lesson<Real>& lesson : lessons_) {
            powers.push_back(bulk_power(lesson.received));
            with_loud += lesson.power > loud * powers.back() ? 1 : 0;
        }
        const double excess = excess_of(median(powers));
        if (with_loud == 0 || !std::isnormal(excess)) {
            return std::nullopt;
        }
        Hypothesis start = at_power(is_near(excess) ? 1 : excess);

        return start;
    }

    /// On a grid no model of a sender is exact, so far above the noise a few of them would fit
    /// better as interferers. A real one takes about T devices to explain.
    bool are_the_loud_devices(const Fit& plain_fit) const {
        constexpr double most_left = 0.02; // an EVM of 10%, and as much noise
        const Corrections& corrections = plain_fit.model.corrections;
        const double noise =
            median(plain_fit.model.noise_variance) *
            mean_correction(corrections, 0, static_cast<Index>(corrections.size()))[term::noise];
        return grid_of(cell_) != nullptr &&
               2 * *std::max_element(plain_fit.active.begin(), plain_fit.active.end()) <
                   static_cast<double>(cell_.pilot_length()) &&
               noise < most_left * lessons_[lessons_.size() * 3 / 4].power;
    }

    /// Only the gain and the activity carry over. The rest may have bent to a fault that a remedy
    /// is about to explain.
    Hypothesis from(const Fit& fit) const {
        const double power =
            squared(median(fit.model.scale)) * std::pow(10.0, fit.sums.power_db.mean() / 10);
        Hypothesis start = at_power(is_near(power) ? 1 : power);
        start.basis = fit.model.basis;
        start.activity = fit.model.activity;
        return start;
    }

private:
    /// The slots' power over what the declared cell expects, in its busier slots.
    double excess_power() const { return excess_of(lessons_[lessons_.size() * 3 / 4].power); }

    double excess_of(double received) const {
        const auto& whitened = CellAccess::whitened(cell_);
        double expected = 0;
        for (Index i = 0; i < cell_.points(); ++i) {
            double power = 1;
            for (const Index k : whitened.visible) {
                power += whitened.activity(k) * whitened.link_gain(k, i) /
                         static_cast<double>(cell_.pilot_length());
            }
            expected += power * cell_.noise_variance()(i) *
                        static_cast<double>(cell_.antennas_per_point()(i));
        }
        return received * static_cast<double>(cell_.antennas()) / expected;
    }

    /// Beyond 40 dB, the declared gain is not worth a try.
    static bool is_absurd(double power) { return power < 1e-4 || power > 1e4; }
    /// Within 3 dB, a start is as good as the truth.
    static bool is_near(double power) { return power > 0.5 && power < 2; }

    const DeclaredCell<Real>& declared_;
    const Cell<Real>& cell_;
    const std::vector<Lesson<Real>>& lessons_;
};

} // namespace grantfree::detail
