// What a fit saw of the decoded senders' channels, with their priors taken out: r = z + CN(0, τ).
// That gives their amplitudes, whether they have moved, and their channels under the cell's model.
#pragma once

#include <grantfree/packet/detail/band_parts.hpp>
#include <grantfree/packet/detail/channel_fit.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// As in BayesOptions.
struct SenderPriors {
    double power_range_db = 0;
    double moved_probability = 0;
};

template <class Real>
class Sightings {
public:
    using Bands = PerBand<BandParts<Real>>;

    void prepare(const SlotShape& shape) {
        const FrameShape& most = shape.most;
        antennas_ = static_cast<double>(most.antennas);
        seen_.reset(shape.bands.count(), most.antennas);
        slope_.reset(1, most.antennas);
        in_antennas_.reset(most.senders, most.antennas);
        in_beams_.resize(shape.bands.count());
        for (SplitMatrix<Real>& rows : in_beams_) {
            rows.reset(most.senders, most.antennas);
        }
        groups_.resize(static_cast<std::size_t>(shape.groups));
    }

    /// Gives each the prior that fits it, for the fits to come.
    void judge(const PreparedCell<Real>& cell, const SenderPriors& priors, const Bands& bands,
               Senders<Real>& senders) {
        for (Index j = senders.open(); j < senders.count(); ++j) {
            look(cell, bands, senders[j].device, j);
            judge_one(priors, senders[j]);
        }
    }

    /// Likewise, and writes them into a BayesDetection, in the user's antennas and units.
    template <class Result>
    void report(PreparedCell<Real>& cell, const SenderPriors& priors, const Bands& bands,
                Senders<Real>& senders, Result& result) {
        using Out = typename decltype(result.score)::Scalar;
        const Index first = senders.open();
        for (Index j = first; j < senders.count(); ++j) {
            const Sender& sender = senders[j];
            const Index k = sender.device;
            look(cell, bands, k, j);
            const double gain = cell.whitened().gain(k);
            const Complex gamma = judge_one(priors, senders[j]);
            senders[j].selectivity = cell.grid() ? selectivity_of(cell, bands, j) : 0;
            result.channel_variance.row(k).setZero();
            for (Index band = 0, group = 0; band < cell.bands();
                 group += cell.beams(band++).group_count()) {
                const WhitenedCell<Real>& part = cell.whitened(band);
                estimate(cell.beams(band), band, &groups_.data()[group], sender, gamma,
                         in_beams_[band].at(j), [&](Index point, double error) {
                             result.channel_variance(k, band * part.point_count() + point) +=
                                 static_cast<Out>(
                                     error * squared(part.point(point).noise_deviation / gain));
                         });
            }
            result.gamma(k) = std::complex<Out>(gamma * gain / senders.conditions().payload.level);
            result.score(k) = static_cast<Out>(logit(1));
            result.probability(k) = 1;
            if (result.findings.moved.size() > 0) {
                result.findings.moved(k) = sender.has_moved ? 1 : 0;
            }
            report_arrival(k, {0, sender.shift.frequency, sender.shift.delay}, result.findings);
        }
        for (Index band = 0; band < cell.bands(); ++band) {
            cell.beams(band).to_antennas(in_antennas_.at(first), in_beams_[band].at(first),
                                         senders.decoded());
            const WhitenedCell<Real>& part = cell.whitened(band);
            for (Index j = first; j < senders.count(); ++j) {
                const Index k = senders[j].device;
                for (const Point& point : part.points) {
                    const double unit = point.noise_deviation / part.gain(k);
                    for (Index m = point.first_antenna; m < point.first_antenna + point.antennas;
                         ++m) {
                        result.channel(k, band * part.antennas + m) = std::complex<Out>(
                            unit / part.front_end.weight(m) * in_antennas_.get(j, m));
                    }
                }
            }
        }
    }

private:
    /// A decoded packet settles a move whether or not the detector allows for one.
    static constexpr double least_moved_probability = 1e-6;

    /// Powers are per beam.
    struct InGroup {
        double beams;
        DeclaredLink link;
        double moved_power;
        double noise; ///< τ
        Complex correlation;
        double power;

        double gain() const { return link.known_power + link.error_variance; }
        double distance(Complex gamma) const {
            return power - 2 * times(std::conj(gamma), correlation).real() +
                   squared(gamma) * link.known_power;
        }
    };

    void look(const PreparedCell<Real>& cell, const Bands& bands, Index k, Index j) {
        InGroup* in = groups_.data();
        for (Index band = 0; band < cell.bands(); ++band) {
            const BeamCell<Real>& beams = cell.beams(band);
            for (Index i = 0; i < beams.group_count(); ++i) {
                const Group& group = beams.group(i);
                const SplitView<Real> seen = seen_.at(band, group.first);
                const double noise = take_prior_out(bands[band].fit, group, i, j, 0, seen);
                const Correlation sums =
                    correlate_run<Real>(beams.channel().at(k, group.first), seen, group.size);
                const auto size = static_cast<double>(group.size);
                *in++ = {size,  beams.link(k, i),    moved_power(beams, k, i),
                         noise, sums.product / size, sums.energy / size};
            }
        }
    }

    /// Writes r of a level or a slope in group i, and returns τ.
    static double take_prior_out(const ChannelFit<Real>& fit, const Group& group, Index i, Index j,
                                 Index term, SplitView<Real> seen) {
        const double share = fit.explained(j, i, term);
        combine_run<Real>(seen, 1 / share, fit.channel(j, term).at(0, group.first), 1 - 1 / share,
                          fit.mean(j, term).at(0, group.first), group.size);
        return fit.error(j, i, term) / share;
    }

    /// After look(). It has no bias, and so may be below 0. A slope along the level is what remains
    /// of the timing error, and is left out.
    double selectivity_of(const PreparedCell<Real>& cell, const Bands& bands, Index j) {
        double of_level = 0;
        double of_slope = 0;
        const InGroup* in = groups_.data();
        for (Index band = 0; band < cell.bands(); in += cell.beams(band++).group_count()) {
            Correlation level{};
            double noise = 0;
            for (Index i = 0;
                 i < cell.beams(band).group_count() && cell.whitened(band).subband->width > 0;
                 ++i) {
                const Group& group = cell.beams(band).group(i);
                const GroupNoise& assumed = bands[band].fit.noise(i);
                noise += in[i].beams *
                         take_prior_out(bands[band].fit, group, i, j, 1, slope_.at()) *
                         (assumed.measured > 0 ? assumed.measured / assumed.on_payload : 1);
                const Correlation sums =
                    correlate_run<Real>(seen_.at(band, group.first), slope_.at(), group.size);
                of_slope += sums.energy;
                level.product += sums.product;
                level.energy += in[i].beams * in[i].power;
                of_level += in[i].beams * (in[i].power - in[i].noise);
            }
            const double kept = antennas_ > 1 ? 1 - 1 / antennas_ : 1;
            of_slope -=
                kept * noise +
                (antennas_ > 1 && level.energy > 0 ? squared(level.product) / level.energy : 0);
        }
        return of_level > 0 ? of_slope / of_level * antennas_ / std::max(antennas_ - 1, 1.0) : 0;
    }

    /// The least-squares factor on a group's gain that gives excess(group).
    template <class Excess>
    double share_of_gain(double level, const Excess& excess) const {
        double rise = 0;
        double run = 1e-300;
        for (const InGroup& in : groups_) {
            const double weight = in.beams * in.gain() / squared(in.noise + level * in.gain());
            rise += weight * excess(in);
            run += weight * in.gain();
        }
        return std::max(rise / run, 0.0);
    }

    /// |γ|². It stays within the range of powers, unless no channel of that power would look so.
    double level_of(const SenderPriors& priors, Sender& sender) const {
        constexpr double leeway = 2;
        constexpr double deviations = 3; // of the power of a channel that is drawn afresh
        const auto excess = [](const InGroup& in) { return in.power - in.noise; };
        const double expected = squared(sender.expected());
        const double range = std::pow(10.0, priors.power_range_db / 10);
        const double seen = share_of_gain(expected, excess);
        const double within = std::clamp(seen, expected / range, expected * range);
        const double most = leeway * std::exp(deviations / std::sqrt(antennas_));
        sender.seen_gain = std::sqrt(seen) / sender.nominal;
        if (seen > 0 && !is_within(most, seen / within)) {
            sender.gain = sender.seen_gain;
            return seen;
        }
        return within;
    }

    /// Returns γ.
    Complex judge_one(const SenderPriors& priors, Sender& sender) const {
        const double level = level_of(priors, sender);
        Complex correlation = 0;
        for (const InGroup& in : groups_) {
            correlation += in.beams * in.correlation / (in.noise + level * in.link.error_variance);
        }
        const double size = std::sqrt(squared(correlation));
        const Complex gamma = std::sqrt(level) * (size > 0 ? correlation / size : 1);
        double log_odds = logit(std::max(priors.moved_probability, least_moved_probability));
        for (const InGroup& in : groups_) {
            const double stayed = in.noise + level * in.link.error_variance;
            const double moved = in.noise + level * in.moved_power;
            log_odds += in.beams *
                        (in.distance(gamma) / stayed - in.power / moved + std::log(stayed / moved));
        }
        sender.has_moved = log_odds > 0 && size > 0;
        sender.gamma = sender.has_moved ? 0 : gamma;
        sender.of_known = sender.has_moved ? 0 : share_of_gain(level, [&](const InGroup& in) {
            return in.distance(gamma) - in.noise - level * in.link.error_variance;
        });
        sender.of_error = sender.has_moved ? 0 : level + sender.of_known;
        sender.of_moved = sender.has_moved ? level : 0;
        return gamma;
    }

    /// The posterior of h in a subband. add_error(point, variance) gets each group's part of its
    /// error.
    template <class AddError>
    void estimate(const BeamCell<Real>& beams, Index band, const InGroup* groups,
                  const Sender& sender, Complex gamma, SplitView<Real> channel,
                  const AddError& add_error) {
        scale_row<Real>(seen_.at(band), 1.0 / gamma, seen_.at(band), seen_.width());
        for (Index i = 0; i < beams.group_count(); ++i) {
            const Group& group = beams.group(i);
            const InGroup& in = groups[i];
            const double prior = sender.has_moved ? in.moved_power : in.link.error_variance;
            const double share = prior / (prior + in.noise / squared(gamma));
            combine_run<Real>(channel.at(0, group.first), share, seen_.at(band, group.first),
                              sender.has_moved ? 0 : 1 - share,
                              beams.channel().at(sender.device, group.first), group.size);
            add_error(group.point, beams.share_of_point(i) * share * in.noise / squared(gamma));
        }
    }

    double antennas_ = 1;
    SplitMatrix<Real> seen_;
    SplitMatrix<Real> slope_;
    std::vector<InGroup> groups_;
    PerBand<SplitMatrix<Real>> in_beams_;
    SplitMatrix<Real> in_antennas_;
};

} // namespace grantfree::detail
