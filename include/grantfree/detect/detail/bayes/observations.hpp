// The work of a step that grows with the antennas, for one pack of devices: their observations
// r = m + filter·R, and blends of those with g and m. Two layouts do it behind the same calls.
#pragma once

#include <grantfree/detect/detail/bayes/sites.hpp>

#include <algorithm>
#include <vector>

namespace grantfree::detail {

/// Sums over a group's beams.
template <class Real>
struct Observed {
    ComplexPack<Real> correlation; ///< c = Σ g* r
    Pack<Real> energy;             ///< ‖r‖²
};

/// a·r + b·g within one group.
template <class Real>
struct Blend {
    ComplexPack<Real> of_observed;
    ComplexPack<Real> of_known;
    Pack<Real> energy_weight;
};

/// One device in each lane, which suits any number of groups, however narrow.
template <class Real>
class ObservationsInLanes {
public:
    void prepare(const BeamCell<Real>& cell) {
        for (Lanes<Real>* lanes : {&channel_, &means_, &observed_}) {
            lanes->reset(2 * cell.channel().width());
        }
        zero_.reset(1, 1);
        spare_row_.reset(1, cell.antennas());
    }

    void load(const BeamCell<Real>& cell, const Sites<Real>& sites, DeviceList pack) {
        channel_.gather([&](Index lane) { return cell.channel().at(pack.in_lane(lane)).re; });
        load_row(*this, sites, pack, 0);
    }
    /// With that row of each device's mean, and the channels that `first` has loaded.
    void load_row(const ObservationsInLanes& first, const Sites<Real>& sites, DeviceList pack,
                  Index row) {
        known_ = first.channel_.view();
        has_means_ = sites.has_means(pack);
        if (has_means_) {
            means_.gather([&](Index lane) { return sites.mean(pack.in_lane(lane)).at(row).re; });
        }
    }

    /// Row t of `filter` weighs row t of the residual, with a lane for each device.
    GRANTFREE_INLINE Observed<Real> observe(ConstView<Real> filter, ConstView<Real> residual,
                                            Index length, const Group& group) {
        Observed<Real> sums{Entry::zero(), all_lanes<Real>(0)};
        observe_tiles(filter, residual, length, group.first, group.first + group.size, sums);
        return sums;
    }

    /// Writes each device's blend plus of_mean·m to its row of `targets`, unless that is null.
    /// Returns the weighted energies, at the point where they are largest. The observations are
    /// used up.
    Pack<Real> blend(const BeamCell<Real>& cell, const Blend<Real>* blends,
                     const Pack<Real>& of_mean, Real* const* targets) {
        const SplitView<Real> rows = observed_.view();
        const ConstView<Real> known = known_;
        const ConstView<Real> old = means();
        Pack<Real> total = all_lanes<Real>(0);
        Pack<Real> largest = total;
        for (Index i = 0; i < cell.group_count(); ++i) {
            const Blend<Real> weights = blends[i];
            Pack<Real> energy = all_lanes<Real>(0);
            for (Index m = cell.group(i).first, end = m + cell.group(i).size; m < end; ++m) {
                Entry value = Entry::read(old.at(m), 0).scaled(of_mean);
                value.add_product(weights.of_observed, Entry::read(rows.at(m), 0));
                value.add_product(weights.of_known, Entry::read(known.at(m), 0));
                value.write(rows.at(m), 0);
                energy += value.squared();
            }
            const Group& group = cell.group(i);
            if (group.first == cell.point(group.point).first_antenna) {
                total = all_lanes<Real>(0);
            }
            total += energy * weights.energy_weight;
            largest = at_least<Real>(total, largest);
        }
        scatter(observed_, targets, 0);
        return largest;
    }

    /// Σ (r − m)(r − m)* over a group, with the second factor from `other`.
    ComplexPack<Real> push_product(const ObservationsInLanes& other, const Group& group) const {
        Correlator<Real> sums;
        for (Index m = group.first; m < group.first + group.size; ++m) {
            sums.add(other.push(m), push(m));
        }
        return sums.lane_products();
    }
    /// ‖r − m‖² within a group.
    Pack<Real> push_energy(const Group& group) const { return push_product(*this, group).re; }

    /// g, m and r, with a row for each beam.
    ConstView<Real> channel() const { return known_; }
    ConstView<Real> means() const {
        return has_means_ ? means_.view() : ConstView<Real>{zero_.at().re, zero_.at().im, 0};
    }
    ConstView<Real> observed() const { return observed_.view(); }

    /// Writes each lane to that row after targets[lane], unless that is null.
    void scatter(const Lanes<Real>& values, Real* const* targets, Index row) {
        const Index offset = 2 * row * spare_row_.width();
        values.scatter([&](Index lane) {
            return targets[lane] != nullptr ? targets[lane] + offset : spare_row_.at().re;
        });
    }

private:
    using Entry = ComplexPack<Real>;

    GRANTFREE_INLINE Entry push(Index beam) const {
        return Entry::read(observed().at(beam), 0).minus(Entry::read(means().at(beam), 0));
    }

    template <int Beams = pack_registers / 4>
    GRANTFREE_INLINE void observe_tiles(ConstView<Real> filter, ConstView<Real> residual,
                                        Index length, Index first, Index end,
                                        Observed<Real>& sums) {
        const ConstView<Real> old = means();
        const ConstView<Real> known = known_;
        const SplitView<Real> target = observed_.view();
        for (; first + Beams <= end; first += Beams) {
            Entry tile[std::size_t{Beams}];
            GRANTFREE_UNROLL
            for (int m = 0; m < Beams; ++m) {
                tile[m] = Entry::read(old.at(first + m), 0);
            }
            for (Index t = 0; t < length; ++t) {
                const Entry weight = Entry::read(filter.at(t), 0);
                const ConstView<Real> row = residual.at(t, first);
                GRANTFREE_UNROLL
                for (int m = 0; m < Beams; ++m) {
                    tile[m].add_product(Entry::filled(row.re[m], row.im[m]), weight);
                }
            }
            Correlator<Real> correlator;
            GRANTFREE_UNROLL
            for (int m = 0; m < Beams; ++m) {
                tile[m].write(target.at(first + m), 0);
                correlator.add(Entry::read(known.at(first + m), 0), tile[m]);
            }
            sums.correlation.add(correlator.lane_products());
            sums.energy += correlator.lane_energies();
        }
        if constexpr (Beams > 1) {
            if (first < end) {
                observe_tiles<Beams / 2>(filter, residual, length, first, end, sums);
            }
        }
    }

    Lanes<Real> channel_;
    ConstView<Real> known_{};
    Lanes<Real> means_;
    Lanes<Real> observed_;
    bool has_means_ = false;
    SplitMatrix<Real> zero_;
    SplitMatrix<Real> spare_row_;
};

/// For a single group, SIMD runs along the beams. Nothing is transposed, and a device that stays
/// silent costs no blend.
template <class Real>
class ObservationsInRows {
public:
    void prepare(const BeamCell<Real>& cell) { observed_.reset(lanes, cell.antennas()); }

    void load(const BeamCell<Real>& cell, const Sites<Real>& sites, DeviceList pack) {
        count_ = pack.count;
        has_means_ = sites.has_means(pack);
        for (Index lane = 0; lane < lanes; ++lane) {
            known_.data()[lane] = cell.channel().at(pack.in_lane(lane)).re;
            means_.data()[lane] = sites.mean(pack.in_lane(lane)).re;
        }
    }

    Observed<Real> observe(ConstView<Real> filter, ConstView<Real> residual, Index length,
                           const Group& /*group*/) {
        const Index width = observed_.width();
        Pack<Real> re[std::size_t{lanes}];
        Pack<Real> im[std::size_t{lanes}];
        Pack<Real> energy[std::size_t{lanes}];
        for (Index lane = 0; lane < lanes; ++lane) {
            if (lane % together == 0 && lane < count_) {
                multiply<Product::assign_transpose>(observed_.at(lane), filter.at(0, lane),
                                                    residual, together, length, width);
            }
            const SplitView<Real> observed = observed_.at(lane);
            const ConstView<Real> known = row(known_, lane);
            const ConstView<Real> mean = row(means_, lane);
            Correlator<Real> correlator;
            if (has_means_) {
                for (Index m = 0; m < width; m += lanes) {
                    Entry value = Entry::read(observed, m);
                    value.add(Entry::read(mean, m));
                    value.write(observed, m);
                    correlator.add(Entry::read(known, m), value);
                }
            } else {
                for (Index m = 0; m < width; m += lanes) {
                    correlator.add(Entry::read(known, m), Entry::read(observed, m));
                }
            }
            re[lane] = correlator.lane_products().re;
            im[lane] = correlator.lane_products().im;
            energy[lane] = correlator.lane_energies();
        }
        return {{sum_each<Real>(re), sum_each<Real>(im)}, sum_each<Real>(energy)};
    }

    Pack<Real> push_energy(const Group& /*group*/) const {
        Pack<Real> energies[std::size_t{lanes}];
        for (Index lane = 0; lane < lanes; ++lane) {
            energies[lane] = all_lanes<Real>(0);
            for (Index m = 0; m < observed_.width(); m += lanes) {
                energies[lane] += Entry::read(observed_.at(lane), m)
                                      .minus(Entry::read(row(means_, lane), m))
                                      .squared();
            }
        }
        return sum_each<Real>(energies);
    }

    Pack<Real> blend(const BeamCell<Real>& /*cell*/, const Blend<Real>* blends,
                     const Pack<Real>& of_mean, Real* const* targets) {
        const Index width = observed_.width();
        Pack<Real> energies[std::size_t{lanes}];
        for (Index lane = 0; lane < lanes; ++lane) {
            energies[lane] = all_lanes<Real>(0);
            if (targets[lane] == nullptr) {
                continue;
            }
            const auto a =
                Entry::filled(blends->of_observed.re[lane], blends->of_observed.im[lane]);
            const auto b = Entry::filled(blends->of_known.re[lane], blends->of_known.im[lane]);
            const Pack<Real> of_old = broadcast<Real>(of_mean[lane]);
            const SplitView<Real> target{targets[lane], targets[lane] + width};
            const ConstView<Real> observed = observed_.at(lane);
            const ConstView<Real> known = row(known_, lane);
            const ConstView<Real> old = row(means_, lane);
            Pack<Real> energy = all_lanes<Real>(0);
            for (Index m = 0; m < width; m += lanes) {
                Entry value = Entry::read(old, m).scaled(of_old);
                value.add_product(a, Entry::read(observed, m));
                value.add_product(b, Entry::read(known, m));
                value.write(target, m);
                energy += value.squared();
            }
            energies[lane] = energy;
        }
        return sum_each<Real>(energies) * blends->energy_weight;
    }

private:
    using Entry = ComplexPack<Real>;
    static constexpr Index lanes = pack_size<Real>;
    static constexpr Index together = std::min<Index>(4, lanes);

    GRANTFREE_INLINE ConstView<Real> row(const PerLane<Real, const Real*>& rows, Index lane) const {
        return {rows.data()[lane], rows.data()[lane] + observed_.width()};
    }

    bool has_means_ = false;
    Index count_ = 0;
    PerLane<Real, const Real*> known_{};
    PerLane<Real, const Real*> means_{};
    SplitMatrix<Real> observed_;
};

} // namespace grantfree::detail
