// The Bayesian detector's scalar rule: what a device's cavities say about its activity, power level
// and channel, with the phase integrated out. Units are whitened, and each lane is a device.
#pragma once

#include <grantfree/detect/detail/bayes/bessel.hpp>
#include <grantfree/detect/detail/bayes/cavities.hpp>
#include <grantfree/detect/detail/bayes/evidence.hpp>
#include <grantfree/detect/detail/bayes/phase_posterior.hpp>

#include <cmath>
#include <vector>

namespace grantfree::detail {

/// A distribution over a group's beams, summarised by its mean a·r + b·g and its variance per beam.
template <class Real>
struct Moments {
    Pack<Real> along_observation;    ///< a
    ComplexPack<Real> along_channel; ///< b
    Pack<Real> variance;
};

/// ‖a·r + b·g‖², for a given Σ g* r.
template <class Real>
GRANTFREE_INLINE Pack<Real> blend_energy(const Cavity<Real>& seen,
                                         const ComplexPack<Real>& correlation, const Pack<Real>& a,
                                         const ComplexPack<Real>& b) {
    return at_least<Real>(a * a * seen.energy + b.squared() * seen.known_energy +
                              (a + a) * (b.re * correlation.re + b.im * correlation.im),
                          all_lanes<Real>(0));
}

/// What a device says of the slope on its known channel and of its error variance, in one group.
/// The evidence rises with either for as long as more of it is `seen` than the model has `meant`.
template <class Real>
struct LinkFit {
    Pack<Real> seen_slope = all_lanes<Real>(0);
    Pack<Real> meant_slope = all_lanes<Real>(0);
    Pack<Real> seen_error = all_lanes<Real>(0);
    Pack<Real> meant_error = all_lanes<Real>(0);
};

/// The number that was asked for, or for 0 one that puts the levels at most 2 dB apart.
inline int power_level_count(double range_db, int asked) {
    return asked > 0 ? asked : 1 + static_cast<int>(std::ceil(range_db));
}

template <class Real>
class ActivityPosterior {
public:
    using Values = Pack<Real>;
    using Entry = ComplexPack<Real>;

    /// Equally likely levels, evenly spaced in dB over ±range_db. With a probability of having
    /// moved, each comes a second time without the known channel.
    ActivityPosterior(double range_db, int count, double moved_probability)
        : range_db_(range_db), count_(count), moved_probability_(moved_probability) {
        list_levels(moved_probability);
        span(1, nullptr);
    }

    /// For cavities of so many subbands.
    void span(Index bands, const std::shared_ptr<const FineDelays>& fine) {
        bands_ = bands;
        correlations_.resize(static_cast<std::size_t>(bands));
        phasors_.resize(static_cast<std::size_t>(2 * Index{count_} * bands));
        ramps_.prepare(fine);
    }

    /// Allocates nothing, as long as copies are made only while moves are allowed.
    void allow_moves(bool allowed) { list_levels(allowed ? moved_probability_ : 0); }

    double mean_power() const { return mean_power_; }

    void weigh(const std::vector<Cavity<Real>>& cavities) {
        // A moved device's phase cannot be seen, so it keeps that of the level before it.
        Entry phase = Entry::filled(1, 0);
        for (Level& level : levels_) {
            level.phase = phase;
            weigh_level(level, cavities);
            phase = level.phase;
        }
        normalise_levels();
    }

    const Evidence<Real>& evidence() const { return evidence_; }

    /// The likeliest phase in a subband.
    Entry phase_in(Index band) const {
        if (bands_ == 1) {
            return evidence_.phase;
        }
        Entry mean = Entry::zero();
        for (const Level& level : levels_) {
            mean.add(phasor(level, band).mean.scaled(level.weight));
        }
        const Values least = all_lanes<Real>(1e-30);
        const Values size = lane_sqrt<Real>(at_least<Real>(mean.squared(), least));
        return where_less<Real>(least, mean.squared(), mean.scaled(Real{1} / size),
                                evidence_.phase);
    }

    /// See FineDelays.
    double fine_delay(Index lane) const {
        double mean = 0;
        for (const Level& level : levels_) {
            mean += static_cast<double>(level.weight[lane] * level.delay[lane]);
        }
        return mean;
    }

    /// The posterior of the device's row γh in one group, if it is active.
    GRANTFREE_INLINE Moments<Real> row(const Cavity<Real>& seen) const {
        return mixture(seen, seen.correlation, [&](const Level& level) {
            const Values spread = level.error_variance(seen) * level.power;
            const Values inverse_total = Real{1} / (seen.noise + spread);
            const Values gain = spread * inverse_total;
            const Values b = seen.noise * inverse_total * level.amplitude;
            const Phasor<Real>& phase = phasor(level, seen.band);
            return Moments<Real>{gain, phase.mean.scaled(b),
                                 gain * seen.noise +
                                     b * b * phase.variance * seen.known_energy * (1 / seen.beams)};
        });
    }

    /// The posterior of the channel h in one group if the device is active, for the observation
    /// turned back by the likeliest phase: its mean is a·r·conj(phase) + b·g.
    Moments<Real> channel(const Cavity<Real>& seen) const {
        return mixture(seen, seen.correlation.times(phase_in(seen.band).conjugate()),
                       [&](const Level& level) {
                           const Values spread = level.error_variance(seen) * level.power;
                           const Values inverse_total = Real{1} / (seen.noise + spread);
                           const Values kept = seen.noise * inverse_total;
                           return Moments<Real>{spread * inverse_total * (1 / level.amplitude),
                                                {kept * level.trust(), all_lanes<Real>(0)},
                                                kept * level.error_variance(seen)};
                       });
    }

    /// Adds the device's part, if it is active and has not moved, with this weight.
    void add_fit(const Cavity<Real>& seen, const Values& weight, LinkFit<Real>& fit) const {
        for (const Level& level : levels_) {
            const Values inverse_total = Real{1} / (seen.noise + seen.error_variance * level.power);
            const Values share = weight * level.weight * inverse_total * level.trust();
            const Values along =
                seen.correlation.times(phasor(level, seen.band).mean.conjugate()).re *
                level.amplitude;
            const Values known = seen.known_energy * level.power;
            const Values error =
                at_least<Real>(seen.energy - along - along + known, all_lanes<Real>(0));
            fit.seen_slope += share * along;
            fit.meant_slope += share * known;
            fit.seen_error += share * error * inverse_total * level.power;
            fit.meant_error += share * (seen.beams * level.power);
        }
    }

private:
    struct Level {
        Real power = 1;
        Real amplitude = 1;
        Real log_prior = 0;
        bool moved = false;
        Values log_ratio =
            all_lanes<Real>(0); // of the prior and likelihood at this level to those of silence
        Values weight = all_lanes<Real>(0); // given that the device is active
        Entry phase = Entry::zero();
        Values delay = all_lanes<Real>(0);

        const Values& error_variance(const Cavity<Real>& seen) const {
            return moved ? seen.moved_variance : seen.error_variance;
        }
        Evidence<Real> evidence() const {
            return {log_ratio, phase, broadcast(amplitude), broadcast(1 - trust())};
        }
        /// How much of the known channel remains.
        Real trust() const { return moved ? 0 : 1; }
    };

    const Phasor<Real>& phasor(const Level& level, Index band) const {
        return phasors_.data()[(&level - levels_.data()) * bands_ + band];
    }

    void list_levels(double moved_probability) {
        levels_.clear();
        mean_power_ = 0;
        for (int index = 0; index < count_; ++index) {
            const double level_db = count_ > 1 ? range_db_ * (2.0 * index / (count_ - 1) - 1) : 0;
            const double power = std::pow(10.0, level_db / 10);
            mean_power_ += power / count_;
            for (const bool moved : {false, true}) {
                const double prior = (moved ? moved_probability : 1 - moved_probability) / count_;
                if (prior > 0) {
                    levels_.push_back({static_cast<Real>(power),
                                       static_cast<Real>(std::sqrt(power)),
                                       static_cast<Real>(std::log(prior)), moved});
                }
            }
        }
    }

    void weigh_level(Level& level, const std::vector<Cavity<Real>>& cavities) {
        Values log_ratio = broadcast(level.log_prior);
        std::fill(correlations_.begin(), correlations_.end(), Entry::zero());
        for (const Cavity<Real>& seen : cavities) {
            const Values spread = level.error_variance(seen) * level.power;
            const Values weight = seen.deciding / (seen.noise + spread);
            const Values excess = spread / seen.noise;
            log_ratio +=
                (seen.energy * excess - seen.known_energy * (level.power * level.trust())) *
                    weight -
                lane_log<Real>(excess + Real{1}) * seen.deciding * seen.beams;
            correlations_.data()[seen.band].add(seen.correlation.scaled(weight));
        }
        Phasor<Real>* phasors = phasors_.data() + (&level - levels_.data()) * bands_;
        if (level.moved) {
            std::fill_n(phasors, bands_, Phasor<Real>{});
            level.delay = all_lanes<Real>(0);
            level.log_ratio = log_ratio;
            return;
        }
        const PhaseEvidence<Real> found =
            bands_ == 1 ? weigh_phase<Real>(correlations_.front(), level.amplitude, *phasors)
                        : ramps_.weigh(correlations_, level.amplitude, phasors);
        level.phase = found.phase;
        level.delay = found.delay;
        level.log_ratio = log_ratio + found.log_ratio;
    }

    void normalise_levels() {
        if (levels_.size() == 1) {
            levels_.front().weight = all_lanes<Real>(1);
            evidence_ = levels_.front().evidence();
            return;
        }
        evidence_ = mix_evidence<Real>(levels_, [](Level& level) { return level.evidence(); });
    }

    /// Mixes the levels. The variance is summed about the mean, since the difference of two second
    /// moments would cancel at high SNR.
    template <class OfLevel>
    GRANTFREE_INLINE Moments<Real> mixture(const Cavity<Real>& seen, const Entry& correlation,
                                           const OfLevel& of_level) const {
        if (levels_.size() == 1) {
            return of_level(levels_.front());
        }
        Moments<Real> mixed{all_lanes<Real>(0), Entry::zero(), all_lanes<Real>(0)};
        for (const Level& level : levels_) {
            const Moments<Real> part = of_level(level);
            mixed.along_observation += level.weight * part.along_observation;
            mixed.along_channel.add(part.along_channel.scaled(level.weight));
        }
        for (const Level& level : levels_) {
            const Moments<Real> part = of_level(level);
            const Values offset = blend_energy<Real>(
                seen, correlation, part.along_observation - mixed.along_observation,
                part.along_channel.minus(mixed.along_channel));
            mixed.variance += level.weight * (part.variance + offset * (1 / seen.beams));
        }
        return mixed;
    }

    double range_db_;
    int count_;
    double moved_probability_;
    std::vector<Level> levels_;
    double mean_power_ = 0;
    Evidence<Real> evidence_{};
    Index bands_ = 1;
    std::vector<Entry> correlations_;   // in each subband
    std::vector<Phasor<Real>> phasors_; // of each level there
    RampPosterior<Real> ramps_;
};

} // namespace grantfree::detail
