// The Bayesian detector's scalar rule: what one device's observation r = γh + CN(0, τI) says about
// its activity, power level and channel, with the phase integrated out. Units are whitened.
#pragma once

#include <grantfree/detail/bayes/bessel.hpp>
#include <grantfree/detail/whitened_cell.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// One device at one point.
struct Observation {
    double antennas = 0;
    Link link;
    double noise = 1;    ///< τ
    Complex correlation; ///< c = Σ g* r
    double energy = 0;   ///< ‖r‖²
};

/// A distribution over M values, summarised by its mean a·r + b·g and its variance per antenna.
struct Moments {
    double along_observation = 0; ///< a
    Complex along_channel;        ///< b
    double variance = 0;
};

class ActivityPosterior {
public:
    /// Below these log-odds a device's posterior mean and variance are lost in rounding.
    static constexpr double negligible_log_odds = -40;

    /// Equally likely levels, evenly spaced in dB over ±range_db.
    ActivityPosterior(double range_db, int count) : levels_(static_cast<std::size_t>(count)) {
        int index = 0;
        for (Level& level : levels_) {
            const double level_db = count > 1 ? range_db * (2.0 * index++ / (count - 1) - 1) : 0;
            level.power = std::pow(10.0, level_db / 10);
            level.amplitude = std::sqrt(level.power);
            mean_power_ += level.power / count;
        }
        log_count_ = std::log(count);
    }

    double mean_power() const { return mean_power_; }

    /// Weighs the observations of the points that have a say, observation(0) to (count − 1).
    template <class Observe>
    GRANTFREE_INLINE void weigh(double prior_log_odds, Index count, const Observe& observation) {
        for (Level& level : levels_) {
            double log_ratio = 0;
            Complex combined = 0;
            for (Index j = 0; j < count; ++j) {
                const Observation& seen = observation(j);
                const double spread = level.power * seen.link.error_variance;
                const double inverse_w = 1 / (seen.noise + spread);
                const double excess = spread / seen.noise;
                log_ratio +=
                    (seen.energy * excess - level.power * seen.link.known_energy) * inverse_w -
                    seen.antennas * std::log(1 + excess);
                combined += seen.correlation * inverse_w;
            }
            const double size = std::sqrt(squared(combined));
            const Bessel functions = bessel(2 * level.amplitude * size);
            level.phase = size > 0 ? combined / size : 1;
            level.cosine = functions.ratio;
            level.log_ratio = log_ratio + functions.log_i0;
        }
        log_odds_ = prior_log_odds + normalise_levels();
        probability_ = 0;
        silence_ = 1;
        if (log_odds_ > negligible_log_odds) {
            const double lesser = std::exp(-std::abs(log_odds_));
            probability_ = (log_odds_ > 0 ? 1 : lesser) / (1 + lesser);
            silence_ = (log_odds_ > 0 ? lesser : 1) / (1 + lesser);
        }
    }

    double log_odds() const { return log_odds_; }
    double probability() const { return probability_; }

    /// The mean amplitude, at the most likely phase.
    Complex gamma() const {
        double amplitude = 0;
        for (const Level& level : levels_) {
            amplitude += level.weight * level.amplitude;
        }
        return probability_ * amplitude * likeliest().phase;
    }

    /// The posterior of the device's row γh at one point.
    Moments row(const Observation& seen) const {
        const Moments active = mixture(seen, [&](const Level& level) {
            const double kept = seen.noise / (seen.noise + level.power * seen.link.error_variance);
            const double b = level.amplitude * kept;
            return Moments{1 - kept, b * level.cosine * level.phase,
                           (1 - kept) * seen.noise +
                               b * b * phase_doubt(level) * seen.link.known_energy / seen.antennas};
        });
        const double spread =
            silence_ * energy(seen, active.along_observation, active.along_channel);
        return {probability_ * active.along_observation, probability_ * active.along_channel,
                probability_ * (active.variance + spread / seen.antennas)};
    }

    /// The posterior of the channel h at one point if the device is active, for the observation
    /// turned back by phase(): its mean is a·r·conj(phase()) + b·g.
    Moments channel(Observation seen) const {
        seen.correlation = times(seen.correlation, std::conj(phase()));
        return mixture(seen, [&](const Level& level) {
            const double kept = seen.noise / (seen.noise + level.power * seen.link.error_variance);
            return Moments{(1 - kept) / level.amplitude, kept, kept * seen.link.error_variance};
        });
    }

    Complex phase() const { return likeliest().phase; }

private:
    struct Level {
        double power = 1;
        double amplitude = 1;
        double log_ratio = 0; // of the likelihood at this level to that of silence
        double weight = 1;    // given that the device is active
        Complex phase;
        double cosine = 0;
    };

    static double phase_doubt(const Level& level) {
        return std::max(0.0, 1 - level.cosine * level.cosine);
    }

    /// ‖a·r + b·g‖²
    static double energy(const Observation& seen, double a, Complex b) {
        return std::max(0.0, a * a * seen.energy + squared(b) * seen.link.known_energy +
                                 2 * a * times(std::conj(b), seen.correlation).real());
    }

    const Level& likeliest() const {
        return *std::max_element(
            levels_.begin(), levels_.end(),
            [](const Level& a, const Level& b) { return a.log_ratio < b.log_ratio; });
    }

    /// Sets the weights, and returns the logarithm of the mean likelihood ratio.
    GRANTFREE_INLINE double normalise_levels() {
        if (levels_.size() == 1) {
            return levels_.front().log_ratio;
        }
        const double largest = likeliest().log_ratio;
        double total = 0;
        for (Level& level : levels_) {
            level.weight = std::exp(std::max(level.log_ratio - largest, -200.0));
            total += level.weight;
        }
        for (Level& level : levels_) {
            level.weight /= total;
        }
        return largest + std::log(total) - log_count_;
    }

    /// Mixes the levels. The variance is summed about the mean, since the difference of two second
    /// moments would cancel at high SNR.
    template <class OfLevel>
    Moments mixture(const Observation& seen, const OfLevel& of_level) const {
        if (levels_.size() == 1) {
            return of_level(levels_.front());
        }
        Moments mixed;
        for (const Level& level : levels_) {
            const Moments part = of_level(level);
            mixed.along_observation += level.weight * part.along_observation;
            mixed.along_channel += level.weight * part.along_channel;
        }
        for (const Level& level : levels_) {
            const Moments part = of_level(level);
            const double offset = energy(seen, part.along_observation - mixed.along_observation,
                                         part.along_channel - mixed.along_channel);
            mixed.variance += level.weight * (part.variance + offset / seen.antennas);
        }
        return mixed;
    }

    std::vector<Level> levels_;
    double mean_power_ = 0;
    double log_count_ = 0;
    double log_odds_ = 0;
    double probability_ = 0;
    double silence_ = 1; // 1 − probability, without the cancellation
};

} // namespace grantfree::detail
