// Takes devices through the step of expectation propagation in blocks. All devices of a block look
// at the same C and R, a pack of them at a time, and then their changes are applied together.
#pragma once

#include <grantfree/detail/bayes/activity_posterior.hpp>

#include <algorithm>

namespace grantfree::detail {

/// Each device's present posterior, in whitened units.
template <class Real>
struct Beliefs {
    Vector<Real> prior_log_odds;
    Vector<Real> log_odds;
    Vector<Real> probability;
    ComplexVector<Real> gamma;
    Vector<Real> moved_if_active;
};

struct StepRule {
    double damping = 1;
    /// Added to every prior log-odds.
    double prior_shift = 0;
    /// A device with lower log-odds gets m = 0 and v = 0, and then costs no update.
    double negligible_log_odds = 0;
};

template <class Real>
class BlockSweep {
public:
    BlockSweep(double power_range_db, int power_levels, double moved_probability)
        : posterior_(power_range_db, power_levels, moved_probability) {}

    void prepare(const BeamCell<Real>& cell) {
        cavities_.prepare(cell);
        blends_.resize(static_cast<std::size_t>(cell.group_count()));
    }
    double mean_power() const { return posterior_.mean_power(); }

    /// Returns the largest change: of a probability, or of a mean over the noise that it sees.
    double visit(const BeamCell<Real>& cell, Sites<Real>& sites, Beliefs<Real>& beliefs,
                 const StepRule& rule, DeviceList list, Index block_size) {
        largest_change_ = all_lanes<Real>(0);
        for (Index start = 0; start < list.count; start += block_size) {
            const DeviceList block = list.part(start, block_size);
            for (Index first = 0; first < block.count; first += lanes) {
                step(cell, sites, beliefs, rule, block.part(first, lanes));
            }
            sites.end_block(cell);
        }
        Real largest = 0;
        for (Index lane = 0; lane < lanes; ++lane) {
            largest = std::max<Real>(largest, largest_change_[lane]);
        }
        return std::sqrt(largest);
    }

    /// Estimates the channels of a pack of devices. Row j of `channel` gets that of the j-th in
    /// beams, and row j of `variances` its error variance at each point.
    void estimate_channels(const BeamCell<Real>& cell, const Sites<Real>& sites, DeviceList pack,
                           SplitMatrix<Real>& channel, Matrix<Real>& variances) {
        cavities_.look(cell, sites, pack);
        posterior_.weigh(all_lanes<Real>(0), cavities_.groups());
        variances.setZero();
        for (Index i = 0; i < cell.group_count(); ++i) {
            const Group& group = cell.group(i);
            const Moments<Real> moments = posterior_.channel(cavities_.group(i));
            blends_.data()[i] = {posterior_.phase().conjugate().scaled(moments.along_observation),
                                 moments.along_channel, all_lanes<Real>(0)};
            const Real share =
                static_cast<Real>(group.size) / static_cast<Real>(cell.point(group.point).antennas);
            for (Index lane = 0; lane < pack.count; ++lane) {
                variances(lane, group.point) += share * moments.variance[lane];
            }
        }
        PerLane<Real, Real*> rows{};
        for (Index lane = 0; lane < pack.count; ++lane) {
            rows.data()[lane] = channel.at(lane).re;
        }
        cavities_.blend(cell, blends_.data(), 0, rows.data());
    }

private:
    using Values = Pack<Real>;
    using Entry = ComplexPack<Real>;
    static constexpr Index lanes = pack_size<Real>;

    void step(const BeamCell<Real>& cell, Sites<Real>& sites, Beliefs<Real>& beliefs,
              const StepRule& rule, DeviceList pack) {
        const Values zero = all_lanes<Real>(0);
        Values prior = zero;
        Values old_probability = zero;
        Values in_use = zero;
        Values was_silent = zero;
        for (Index lane = 0; lane < pack.count; ++lane) {
            const Index k = pack.devices[lane];
            prior[lane] = beliefs.prior_log_odds(k);
            old_probability[lane] = beliefs.probability(k);
            in_use[lane] = 1;
            was_silent[lane] = sites.is_silent(k);
        }
        cavities_.look(cell, sites, pack);
        posterior_.weigh(prior + static_cast<Real>(rule.prior_shift), cavities_.groups());
        posterior_.settle(all_lanes<Real>(rule.negligible_log_odds));

        const Values probability = posterior_.probability();
        const Entry gamma = posterior_.phase().scaled(probability * posterior_.amplitude());
        for (Index lane = 0; lane < pack.count; ++lane) {
            const Index k = pack.devices[lane];
            beliefs.log_odds(k) = posterior_.log_odds()[lane];
            beliefs.probability(k) = probability[lane];
            beliefs.gamma(k) = {gamma.re[lane], gamma.im[lane]};
            beliefs.moved_if_active(k) = posterior_.moved()[lane];
        }
        note_change(in_use * (probability - old_probability) * (probability - old_probability));
        if (sum<Real>(in_use - was_silent + in_use * posterior_.share()) == 0) {
            return;
        }
        const auto damping = static_cast<Real>(rule.damping);
        match_moments(cell, damping);
        // A damped site only decays, and never quite reaches zero.
        const Values silenced =
            where_less<Real>(zero, posterior_.share(), zero, damping == 1 ? in_use : was_silent);
        sites.change(pack, silenced, cavities_.variances(), [&](Real* const* rows) {
            note_change(in_use * cavities_.blend(cell, blends_.data(), -damping, rows));
        });
    }

    /// With posterior mean x̄ and variance ν, f = τ/(τ − ν):  m ← f x̄ − (f − 1) r,  v ← f ν.
    /// Leaves the blends that give the new m, and the new v in place of the old.
    void match_moments(const BeamCell<Real>& cell, Real damping) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            const Cavity<Real>& seen = cavities_.group(i);
            const auto antennas = static_cast<Real>(cell.point(cell.group(i).point).antennas);
            const Moments<Real> row = posterior_.row(seen);
            // A posterior as wide as the observation has no Gaussian that yields it.
            const Values variance = at_most<Real>(row.variance, seen.noise * Real(0.9));
            const Values excess = variance / (seen.noise - variance); // f − 1
            const Values f = excess + Real{1};
            blends_.data()[i] = {
                {(f * row.along_observation - excess) * damping, all_lanes<Real>(0)},
                row.along_channel.scaled(f * damping),
                Real{1} / (seen.noise * (damping * damping * antennas))};
            Values& site_variance = cavities_.variances()[i];
            site_variance = site_variance * (1 - damping) + f * variance * damping;
        }
    }

    void note_change(const Values& squared_change) {
        largest_change_ = at_least<Real>(squared_change, largest_change_);
    }

    Cavities<Real> cavities_;
    ActivityPosterior<Real> posterior_;
    std::vector<Blend<Real>> blends_;
    Values largest_change_{};
};

} // namespace grantfree::detail
