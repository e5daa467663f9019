// Gathers a slot's SlotSums from its run.
#pragma once

#include <grantfree/detect/detail/bayes/run_state.hpp>
#include <grantfree/learn/detail/slot_sums.hpp>

#include <vector>

namespace grantfree::detail {

/// Of a slot in beams, within group i.
template <class Real>
double energy_within(const SplitMatrix<Real>& slot, const BeamCell<Real>& cell, Index i) {
    double energy = 0;
    for (Index t = 0; t < cell.pilot_length(); ++t) {
        for (Index m = cell.group(i).first; m < cell.group(i).first + cell.group(i).size; ++m) {
            energy += squared(slot.get(t, m));
        }
    }
    return energy;
}

/// `Real` is double.
template <class Real>
class SlotSummer {
public:
    /// @param cell  of the run: `declared` with these corrections
    SlotSummer(const PreparedCell<Real>& cell, RunState<Real>& run, const BeamCell<Real>& declared,
               const Corrections& corrections)
        : cell_(cell), run_(run), declared_(declared), corrections_(corrections),
          sums_(declared.group_count()) {}

    SlotSums sum(const std::vector<Index>& visible) {
        std::vector<Index> likely;
        for (const Index k : visible) {
            sums_.active += probability(k);
            if (probability(k) > least_probability) {
                likely.push_back(k);
            }
        }
        const DeviceList list{likely.data(), static_cast<Index>(likely.size())};
        for (Index first = 0; first < list.count; first += lanes) {
            const DeviceList pack = list.part(first, lanes);
            const Evidence<Real>& evidence = run_.steps.inspect(cell_, run_.sites, pack);
            for (Index i = 0; i < declared_.group_count(); ++i) {
                add_links(pack, i, run_.steps.link_fit(cell_, i));
            }
            add_devices(pack, evidence);
        }
        sums_.misfit = run_.sites[0].misfit(cell_.beams());
        for (Index i = 0; i < declared_.group_count(); ++i) {
            add_noise(i);
        }
        return sums_;
    }

private:
    static constexpr Index lanes = pack_size<Real>;
    /// Devices below it would cost most of the time, and add next to nothing.
    static constexpr double least_probability = 2e-3;

    double probability(Index k) const { return run_.beliefs.probability(k); }

    void add_links(DeviceList pack, Index i, const LinkFit<Real>& fit) {
        const Correction& present = corrections_.data()[declared_.group(i).first];
        const auto add = [&](std::size_t t, double weight, double seen, double meant) {
            sums_.seen.data()[i][t] += weight * seen;
            sums_.meant.data()[i][t] += weight * meant;
        };
        for (Index j = 0; j < pack.count; ++j) {
            const DeclaredLink link = declared_.link(pack.devices[j], i);
            const double p = probability(pack.devices[j]);
            const double weak = link.weakness();
            const double per_slope = p / link.slope(present);
            add(term::strong_slope, per_slope * (1 - weak), fit.seen_slope[j], fit.meant_slope[j]);
            add(term::weak_slope, per_slope * weak, fit.seen_slope[j], fit.meant_slope[j]);
            add(term::declared_error, p * link.error_variance, fit.seen_error[j],
                fit.meant_error[j]);
            add(term::known_error, p * link.known_power, fit.seen_error[j], fit.meant_error[j]);
        }
    }

    void add_devices(DeviceList pack, const Evidence<Real>& evidence) {
        const Subspaces<Real>* subspaces = declared_.subspaces();
        for (Index j = 0; j < pack.count; ++j) {
            const Index k = pack.devices[j];
            sums_.moved += probability(k) * evidence.moved[j];
            sums_.power_db.add(20 * std::log10(evidence.amplitude[j]), probability(k));
            if (subspaces != nullptr) {
                const Arrival arrival = run_.steps.arrival(cell_, k, j);
                const Arrival centre = subspaces->arrivals().nominal(k);
                sums_.frequency.add(arrival.frequency - centre.frequency, probability(k));
                sums_.delay.add(arrival.delay - centre.delay, probability(k));
            }
        }
    }

    /// ‖C⁻¹R‖² against its expectation, tr C⁻¹ for each beam.
    void add_noise(Index i) {
        const Group& group = declared_.group(i);
        const Index length = declared_.pilot_length();
        sums_.seen.data()[i][term::noise] =
            energy_within(run_.sites[0].weighted_residual(), declared_, i);
        const FactorView<Real> factors = run_.sites[0].covariances().factors(i);
        for (Index first = 0; first < length; first += lanes) {
            units_.reset(length, lanes);
            for (Index t = first; t < std::min(length, first + lanes); ++t) {
                units_.set(t, t - first, 1);
            }
            sums_.meant.data()[i][term::noise] +=
                static_cast<double>(group.size) *
                detail::sum<Real>(solve_forward<Real>(factors, units_.at(), units_.at(), length));
        }
    }

    const PreparedCell<Real>& cell_;
    RunState<Real>& run_;
    const BeamCell<Real>& declared_;
    const Corrections& corrections_;
    SlotSums sums_;
    SplitMatrix<Real> units_; // a unit vector in each lane
};

} // namespace grantfree::detail
