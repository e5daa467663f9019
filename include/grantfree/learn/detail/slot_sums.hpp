// What one slot, part of the way through its run, says about the model.
#pragma once

#include <grantfree/detect/detail/bayes/propagation.hpp>

#include <cmath>
#include <vector>

namespace grantfree::detail {

/// The mean and spread of a weighted sample.
struct Spread {
    double weight = 0;
    double sum = 0;
    double squares = 0;

    void add(double value, double share) {
        weight += share;
        sum += share * value;
        squares += share * value * value;
    }
    void add(const Spread& other) {
        weight += other.weight;
        sum += other.sum;
        squares += other.squares;
    }
    double mean() const { return weight > 0 ? sum / weight : 0; }
    /// The half-width of a uniform distribution with the same variance.
    double reach() const {
        return weight > 0 ? std::sqrt(3 * std::max(squares / weight - mean() * mean(), 0.0)) : 0;
    }
};

struct SlotSums {
    /// For each group. The EM step multiplies a term by seen/meant.
    std::vector<Correction> seen;
    std::vector<Correction> meant;
    double misfit = 0;
    /// Expected numbers of devices.
    double active = 0;
    double moved = 0;
    /// Over the active devices. Offsets count from each one's centre.
    Spread power_db = {};
    Spread frequency = {};
    Spread delay = {};

    explicit SlotSums(Index groups = 0)
        : seen(static_cast<std::size_t>(groups), Correction{}), meant(seen) {}

    void add(const SlotSums& other) {
        for (std::size_t i = 0; i < seen.size(); ++i) {
            for (std::size_t t = 0; t < term::count; ++t) {
                seen[i][t] += other.seen[i][t];
                meant[i][t] += other.meant[i][t];
            }
        }
        active += other.active;
        moved += other.moved;
        power_db.add(other.power_db);
        frequency.add(other.frequency);
        delay.add(other.delay);
    }
};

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

/// `Slot` is a Propagation in double, whose cell is `declared` with these corrections.
template <class Slot>
class SlotSummer {
    using Real = Double<Slot>;

public:
    SlotSummer(Slot& slot, const BeamCell<Real>& declared, const Corrections& corrections)
        : slot_(slot), declared_(declared), corrections_(corrections),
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
            slot_.steps().inspect(slot_.cell(), slot_.sites(), pack,
                                  [&](const auto& step, const Evidence<Real>& evidence) {
                                      for (Index i = 0; i < declared_.group_count(); ++i) {
                                          add_links(pack, i, step.link_fit(i));
                                      }
                                      add_devices(pack, evidence);
                                  });
        }
        sums_.misfit = slot_.sites().misfit(slot_.cell());
        for (Index i = 0; i < declared_.group_count(); ++i) {
            add_noise(i);
        }
        return sums_;
    }

private:
    static constexpr Index lanes = pack_size<Real>;
    /// Devices below it would cost most of the time, and add next to nothing.
    static constexpr double least_probability = 2e-3;

    double probability(Index k) const { return slot_.beliefs().probability(k); }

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
                const Arrival arrival = slot_.steps().signature_step().arrival(slot_.cell(), k, j);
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
            energy_within(slot_.sites().weighted_residual(), declared_, i);
        const FactorView<Real> factors = slot_.sites().covariances().factors(i);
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

    Slot& slot_;
    const BeamCell<Real>& declared_;
    const Corrections& corrections_;
    SlotSums sums_;
    SplitMatrix<Real> units_; // a unit vector in each lane
};

} // namespace grantfree::detail
