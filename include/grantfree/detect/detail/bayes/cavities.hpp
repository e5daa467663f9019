// What the slot says of a device once its own site is taken out: in each group of beams,
//   r = γh + CN(0, τI)        τ = 1/q − v        r = m + sᴴC⁻¹R/q        q = sᴴC⁻¹s
// for one device in each SIMD lane.
#pragma once

#include <grantfree/detect/detail/bayes/lane_solve.hpp>
#include <grantfree/detect/detail/bayes/observations.hpp>

#include <vector>

namespace grantfree::detail {

/// In one group.
template <class Real>
struct Cavity {
    Pack<Real> noise;              ///< τ
    ComplexPack<Real> correlation; ///< c = Σ g* r
    Pack<Real> energy;             ///< ‖r‖²
    Pack<Real> known_energy;       ///< ‖g‖²
    Pack<Real> error_variance;     ///< λ²
    Pack<Real> moved_variance;     ///< of a channel drawn afresh with the same gain
    Pack<Real> deciding;           ///< 1 if the group's evidence counts, or else 0
    Real beams;
    Index band = 0;

    /// Fills in what the cell says, from a pack of rows of BeamCell::links.
    GRANTFREE_INLINE void describe_link(const BeamCell<Real>& cell, const Lanes<Real>& links,
                                        Index i) {
        const Group& within = cell.group(i);
        known_energy = links[cell.known_energy_column(i)];
        error_variance = links[cell.error_variance_column(i)];
        moved_variance =
            links[cell.gain_column(within.point)] * static_cast<Real>(within.relative_power);
        deciding = links[cell.deciding_column(within.point)];
        beams = static_cast<Real>(within.size);
    }
};

template <class Real>
class Cavities {
public:
    void prepare(const BeamCell<Real>& cell) {
        pilots_.reset(2 * cell.pilots().width());
        filter_.reset(2 * cell.pilots().width());
        links_.reset(cell.links().width());
        variances_.reset(padded<Real>(cell.group_count()));
        groups_.resize(static_cast<std::size_t>(cell.group_count()));
        with_observations([&](auto& observations) { observations.prepare(cell); });
    }

    /// Those of one pack of devices.
    void form(const BeamCell<Real>& cell, const Sites<Real>& sites, DeviceList pack) {
        pilots_.gather([&](Index lane) { return cell.pilots().at(pack.in_lane(lane)).re; });
        variances_.gather([&](Index lane) { return sites.variances(pack.in_lane(lane)); });
        links_.gather([&](Index lane) { return cell.links().row(pack.in_lane(lane)); });
        with_observations([&](auto& observations) {
            observations.load(cell, sites, pack);
            for (Index i = 0; i < cell.group_count(); ++i) {
                Cavity<Real>& cavity = form_filter(cell, sites, i);
                const Observed<Real> sums = observations.observe(
                    filter_.view(), sites.residual().at(), cell.pilot_length(), cell.group(i));
                cavity.correlation = sums.correlation;
                cavity.energy = sums.energy;
            }
        });
    }

    const std::vector<Cavity<Real>>& groups() const { return groups_; }
    const Cavity<Real>& group(Index i) const { return groups_[static_cast<std::size_t>(i)]; }
    /// v in each group; the caller may overwrite them.
    Lanes<Real>& variances() { return variances_; }

    /// After form(): the logarithm of what each device's site makes of its cavity, over what
    /// silence does. Per group that is CN(r; m, τ + v) / CN(r; 0, τ).
    Pack<Real> site_log_ratio(const BeamCell<Real>& cell) {
        Pack<Real> total = all_lanes<Real>(0);
        with_observations([&](const auto& observations) {
            for (Index i = 0; i < cell.group_count(); ++i) {
                const Cavity<Real>& seen = group(i);
                const Pack<Real> spread = seen.noise + variances_[i];
                total += seen.deciding * (seen.energy / seen.noise -
                                          observations.push_energy(cell.group(i)) / spread -
                                          lane_log<Real>(spread / seen.noise) * seen.beams);
            }
        });
        return total;
    }

    /// Once after form(): see ObservationsInLanes::blend.
    Pack<Real> blend(const BeamCell<Real>& cell, const Blend<Real>* blends,
                     const Pack<Real>& of_mean, Real* const* targets) {
        return groups_.size() == 1 ? in_rows_.blend(cell, blends, of_mean, targets)
                                   : in_lanes_.blend(cell, blends, of_mean, targets);
    }

private:
    template <class Use>
    void with_observations(const Use& use) {
        if (groups_.size() == 1) {
            use(in_rows_);
        } else {
            use(in_lanes_);
        }
    }

    /// Also fills in the part of the cavity that does not depend on the residual.
    Cavity<Real>& form_filter(const BeamCell<Real>& cell, const Sites<Real>& sites, Index i) {
        const Index length = cell.pilot_length();
        const FactorView<Real> factors = sites.covariances().factors(i);
        const Pack<Real> inverse_precision =
            Real{1} / solve_forward<Real>(factors, pilots_.view(), filter_.view(), length);
        solve_backward<Real>(factors, filter_.view(), inverse_precision, length, length);

        Cavity<Real>& cavity = groups_[static_cast<std::size_t>(i)];
        cavity.noise = at_least<Real>(inverse_precision - variances_[i], broadcast(factors.noise));
        cavity.describe_link(cell, links_, i);
        return cavity;
    }

    Lanes<Real> pilots_;
    Lanes<Real> filter_; // (C⁻¹s/q)ᴴ
    Lanes<Real> links_;
    Lanes<Real> variances_;
    ObservationsInRows<Real> in_rows_;
    ObservationsInLanes<Real> in_lanes_;
    std::vector<Cavity<Real>> groups_;
};

} // namespace grantfree::detail
