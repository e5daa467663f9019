// The step of expectation propagation for a pack of devices whose pilots arrive as they were sent.
// Their cell has one subband.
#pragma once

#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/detect/detail/bayes/activity_posterior.hpp>

#include <vector>

namespace grantfree::detail {

/// A posterior as wide as the observation has no Gaussian site that yields it.
inline constexpr double widest_posterior = 0.9;

template <class Real>
class PilotStep {
public:
    explicit PilotStep(const ActivityPosterior<Real>& posterior) : posterior_(posterior) {}

    void prepare(const PreparedCell<Real>& cell) {
        cavities_.prepare(cell.beams());
        blends_.resize(static_cast<std::size_t>(cell.beams().group_count()));
    }

    void allow_moves(bool allowed) { posterior_.allow_moves(allowed); }

    void take_sites_out(const PreparedCell<Real>& cell, const PerBand<Sites<Real>>& sites,
                        DeviceList pack) {
        cavities_.form(cell.beams(), sites[0], pack);
    }

    /// Activity against silence, for the cavities that that left.
    const Evidence<Real>& weigh(DeviceList /*pack*/) {
        posterior_.weigh(cavities_.groups());
        return posterior_.evidence();
    }

    /// After weigh: see Cavities::site_log_ratio.
    Pack<Real> site_log_ratio(const BeamCell<Real>& cell, Index /*band*/) {
        return cavities_.site_log_ratio(cell);
    }

    /// After weigh, for a group.
    LinkFit<Real> link_fit(Index i) const {
        LinkFit<Real> fit;
        posterior_.add_fit(cavities_.group(i), all_lanes<Real>(1), fit);
        return fit;
    }

    /// With posterior mean x̄ and variance ν, f = τ/(τ − ν):  m ← f x̄ − (f − 1) r,  v ← f ν.
    /// Returns the new variances.
    const Lanes<Real>& match_moments(const BeamCell<Real>& cell, Index /*band*/,
                                     const Activity<Real>& activity, const Pack<Real>& damping) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            const Cavity<Real>& seen = cavities_.group(i);
            const Moments<Real> active = posterior_.row(seen);
            const Values spread =
                activity.silence * blend_energy(seen, seen.correlation, active.along_observation,
                                                active.along_channel);
            const Values variance =
                at_most<Real>(activity.share * (active.variance + spread * (1 / seen.beams)),
                              seen.noise * static_cast<Real>(widest_posterior));
            const Values excess = variance / (seen.noise - variance); // f − 1
            const Values f = excess + Real{1};
            const auto antennas = static_cast<Real>(cell.point(cell.group(i).point).antennas);
            blends_.data()[i] = {
                {(f * activity.share * active.along_observation - excess) * damping,
                 all_lanes<Real>(0)},
                active.along_channel.scaled(f * activity.share * damping),
                Real{1} / (seen.noise * (damping * damping * antennas))};
            Values& site_variance = cavities_.variances()[i];
            site_variance = site_variance * (Real{1} - damping) + f * variance * damping;
        }
        return cavities_.variances();
    }

    /// After match_moments. Returns the squared changes over the noise that they see.
    Pack<Real> write_mean_changes(const BeamCell<Real>& cell, Index /*band*/,
                                  const Pack<Real>& damping, Real* const* rows) {
        return cavities_.blend(cell, blends_.data(), -damping, rows);
    }

    /// After weigh: writes the channels in beams, and their error variance in each group.
    void write_channels(const BeamCell<Real>& cell, Index /*band*/, Real* const* rows,
                        Pack<Real>* variances) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            const Moments<Real> moments = posterior_.channel(cavities_.group(i));
            blends_.data()[i] = {
                posterior_.evidence().phase.conjugate().scaled(moments.along_observation),
                moments.along_channel, all_lanes<Real>(0)};
            variances[i] = moments.variance;
        }
        cavities_.blend(cell, blends_.data(), all_lanes<Real>(0), rows);
    }

private:
    using Values = Pack<Real>;

    Cavities<Real> cavities_;
    ActivityPosterior<Real> posterior_;
    std::vector<Blend<Real>> blends_;
};

} // namespace grantfree::detail
