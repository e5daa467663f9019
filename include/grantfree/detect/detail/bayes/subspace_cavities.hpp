// The cavities of devices with several signatures, one device in each lane. In each group of beams,
// with the device's basis S, mean m and variance V,
//   Q = SᴴC⁻¹S        N = Q⁻¹ − V        r = m + Q⁻¹SᴴC⁻¹R
// and r is the device's B rows plus noise of covariance N. Signature a then has the scalar cavity
//   1/τ = aᴴN⁻¹a        r_a = τ aᴴN⁻¹r
// which needs only r rᴴ and r g*, so it costs O(B²) and not O(M).
#pragma once

#include <grantfree/detect/detail/bayes/cavities.hpp>
#include <grantfree/detect/detail/bayes/residual_moments.hpp>

#include <limits>
#include <vector>

namespace grantfree::detail {

template <class Real>
struct SubspaceCavity {
    LaneMatrix<Real> noise;                     ///< N
    LaneMatrix<Real> precision;                 ///< N⁻¹
    LaneMatrix<Real> gram;                      ///< N⁻¹ r rᴴ N⁻¹
    std::vector<ComplexPack<Real>> correlation; ///< N⁻¹ Σ r g*
    Cavity<Real> link;
    Real least_noise;

    /// For the signature with these coordinates, and a aᴴ.
    GRANTFREE_INLINE void narrow(const ComplexPack<Real>* a, const LaneMatrix<Real>& outer,
                                 Cavity<Real>& cavity) const {
        cavity = link;
        // The bound stands for a signature of all zeros.
        cavity.noise =
            Real{1} / at_least<Real>(precision.trace_with(outer), precision(0, 0).re * Real(1e-9));
        cavity.energy = at_least<Real>(gram.trace_with(outer) * cavity.noise * cavity.noise,
                                       all_lanes<Real>(0));
        auto negated = ComplexPack<Real>::zero();
        for (Index b = 0; b < outer.size(); ++b) {
            negated.subtract_conjugate_product(a[b], correlation.data()[b]);
        }
        cavity.correlation = negated.scaled(-cavity.noise);
    }
};

template <class Real>
class SubspaceCavities {
public:
    void prepare(const BeamCell<Real>& cell) {
        rank_ = cell.rank();
        rows_.resize(static_cast<std::size_t>(rank_));
        for (Row& row : rows_) {
            for (Lanes<Real>* lanes : {&row.basis, &row.whitened}) {
                lanes->reset(2 * cell.pilots().width());
            }
            row.observations.prepare(cell);
        }
        filter_.reset(2 * cell.pilots().width());
        links_.reset(cell.links().width());
        group_stride_ = padded<Real>(cell.group_count());
        variances_.reset(rank_ * rank_ * group_stride_);
        groups_.resize(static_cast<std::size_t>(cell.group_count()));
        for (SubspaceCavity<Real>& group : groups_) {
            for (LaneMatrix<Real>* matrix :
                 {&group.noise, &group.precision, &group.gram, &first_, &second_}) {
                matrix->reset(rank_);
            }
            group.correlation.assign(rows_.size(), Entry::zero());
        }
        correlation_.assign(rows_.size(), Entry::zero());
        if (ResidualMoments<Real>::pay(cell, cell.devices())) {
            moments_.prepare(cell);
        }
    }

    /// Chooses the cheaper look for these devices, until the next call. `is_unchanged` says that
    /// the sites are as they were at the last one. After an empty block form() leaves the
    /// observations, which the evidence and the channels need.
    void start_block(const BeamCell<Real>& cell, const Sites<Real>& sites, DeviceList block,
                     bool is_unchanged) {
        const bool is_summarised = uses_moments_ && is_unchanged;
        uses_moments_ = (is_summarised || ResidualMoments<Real>::pay(cell, block.count)) &&
                        !sites.has_means(block);
        if (uses_moments_ && !is_summarised) {
            moments_.summarise(sites);
        }
    }
    /// Null if form() leaves the observations.
    ResidualMoments<Real>* moments() { return uses_moments_ ? &moments_ : nullptr; }

    void form(const BeamCell<Real>& cell, const Sites<Real>& sites, DeviceList pack) {
        variances_.gather([&](Index lane) { return sites.variances(pack.in_lane(lane)); });
        links_.gather([&](Index lane) { return cell.links().row(pack.in_lane(lane)); });
        for (Index b = 0; b < rank_; ++b) {
            row(b).basis.gather([&](Index lane) {
                return cell.terms().at(pack.in_lane(lane) * rank_ * rank_ + b).re;
            });
        }
        if (!uses_moments_) {
            load_observations(cell, sites, pack);
        }
        for (Index i = 0; i < cell.group_count(); ++i) {
            SubspaceCavity<Real>& cavity = groups_.data()[i];
            const FactorView<Real> factors = sites.covariances().factors(i);
            cavity.link.describe_link(cell, links_, i);
            cavity.least_noise = factors.noise;
            invert_precision(factors, cell.pilot_length(), cavity.noise);
            if (uses_moments_) {
                observe_by_moments(cell, pack, cavity.noise);
            } else {
                observe(cell, sites, i, cavity.noise);
            }
            add_variance(i, -1, cavity.noise);
            weigh_by_precision(cavity);
        }
    }

    const SubspaceCavity<Real>& group(Index i) const { return groups_.data()[i]; }
    ObservationsInLanes<Real>& observations(Index b) { return row(b).observations; }

    /// The weights of V's terms in all groups.
    const Lanes<Real>& variances() const { return variances_; }

    /// As in Cavities, with N for τ and V for v.
    Pack<Real> site_log_ratio(const BeamCell<Real>& cell) {
        Pack<Real> total = all_lanes<Real>(0);
        for (Index i = 0; i < cell.group_count(); ++i) {
            const SubspaceCavity<Real>& seen = group(i);
            const Pack<Real> least = broadcast(seen.least_noise);
            first_ = seen.noise;
            Pack<Real> log_spread = -first_.log_determinant(least);
            first_ = seen.noise;
            add_variance(i, 1, first_);
            second_ = first_;
            log_spread += second_.log_determinant(least);
            first_.invert(least);
            second_.fill_hermitian([&](Index b, Index c) {
                return row(b).observations.push_product(row(c).observations, cell.group(i));
            });
            total +=
                seen.link.deciding * (seen.noise.trace_with(seen.gram) -
                                      first_.trace_with(second_) - log_spread * seen.link.beams);
        }
        return total;
    }

    /// V ← (1 − damping) V + damping·fresh
    void damp_variance(Index i, const LaneMatrix<Real>& fresh, const Pack<Real>& damping) {
        for (Index term = 0; term < rank_ * rank_; ++term) {
            weight(term, i) *= Real{1} - damping;
        }
        for (Index b = 0; b < rank_; ++b) {
            weight(b, i) += fresh(b, b).re * damping;
            for (Index c = b + 1; c < rank_; ++c) {
                const Entry value = fresh(b, c).scaled(damping);
                const Index term = pair_term(b, c, rank_);
                weight(term, i) += value.re;
                weight(term + 1, i) += value.im;
                weight(b, i) -= value.re + value.im;
                weight(c, i) -= value.re + value.im;
            }
        }
    }

private:
    using Entry = ComplexPack<Real>;

    struct Row {
        Lanes<Real> basis;
        Lanes<Real> whitened;
        ObservationsInLanes<Real> observations;
    };

    Row& row(Index b) { return rows_.data()[b]; }
    Pack<Real>& weight(Index term, Index i) { return variances_[term * group_stride_ + i]; }

    void load_observations(const BeamCell<Real>& cell, const Sites<Real>& sites, DeviceList pack) {
        row(0).observations.load(cell, sites, pack);
        for (Index b = 1; b < rank_; ++b) {
            row(b).observations.load_row(row(0).observations, sites, pack, b);
        }
    }

    /// Whitens the basis, and writes Q⁻¹.
    void invert_precision(const FactorView<Real>& factors, Index length,
                          LaneMatrix<Real>& inverse) {
        for (Row& each : rows_) {
            solve_forward<Real>(factors, each.basis.view(), each.whitened.view(), length);
        }
        inverse.fill_hermitian([&](Index b, Index c) {
            Entry total = Entry::zero();
            for (Index t = 0; t < length; ++t) {
                total.add_product(Entry::read(row(b).whitened.view().at(t), 0)
                                      .scaled(broadcast(factors.inverse_pivot(t))),
                                  Entry::read(row(c).whitened.view().at(t), 0).conjugate());
            }
            return total;
        });
        inverse.invert(inverse(0, 0).re * std::numeric_limits<Real>::epsilon());
    }

    /// Row b of Q⁻¹SᴴU⁻¹.
    GRANTFREE_INLINE void write_filter(const LaneMatrix<Real>& inverse, Index b, Index length,
                                       SplitView<Real> filter) {
        inverse.mix_rows(
            b, [this](Index c) { return row(c).whitened.view(); }, length, filter);
    }

    /// Sets r, with r rᴴ in first_ and r g* in correlation_.
    void observe(const BeamCell<Real>& cell, const Sites<Real>& sites, Index i,
                 const LaneMatrix<Real>& inverse) {
        const Index length = cell.pilot_length();
        const Group& group = cell.group(i);
        for (Index b = 0; b < rank_; ++b) {
            write_filter(inverse, b, length, filter_.view());
            solve_backward<Real>(sites.covariances().factors(i), filter_.view(), all_lanes<Real>(1),
                                 length, length);
            const Observed<Real> sums =
                row(b).observations.observe(filter_.view(), sites.residual().at(), length, group);
            correlation_.data()[b] = sums.correlation;
            first_(b, b) = {sums.energy, all_lanes<Real>(0)};
        }
        first_.fill_hermitian([&](Index b, Index c) {
            if (b == c) {
                return first_(b, b);
            }
            Correlator<Real> sums;
            const ConstView<Real> left = row(c).observations.observed();
            const ConstView<Real> right = row(b).observations.observed();
            for (Index m = group.first; m < group.first + group.size; ++m) {
                sums.add(Entry::read(left.at(m), 0), Entry::read(right.at(m), 0));
            }
            return sums.lane_products();
        });
    }

    /// The same without r.
    void observe_by_moments(const BeamCell<Real>& cell, DeviceList pack,
                            const LaneMatrix<Real>& inverse) {
        for (Index b = 0; b < rank_; ++b) {
            write_filter(inverse, b, cell.pilot_length(), moments_.filter(b));
        }
        moments_.observe(cell, pack, first_, correlation_.data());
    }

    /// matrix += sign·V
    GRANTFREE_INLINE void add_variance(Index i, Real sign, LaneMatrix<Real>& matrix) {
        for (Index b = 0; b < rank_; ++b) {
            matrix(b, b).re += weight(b, i) * sign;
            for (Index c = b + 1; c < rank_; ++c) {
                const Index term = pair_term(b, c, rank_);
                const Entry value{weight(term, i) * sign, weight(term + 1, i) * sign};
                matrix(b, c).add(value);
                matrix(c, b) = matrix(b, c).conjugate();
                matrix(b, b).re += value.re + value.im;
                matrix(c, c).re += value.re + value.im;
            }
        }
    }

    void weigh_by_precision(SubspaceCavity<Real>& cavity) {
        cavity.precision = cavity.noise;
        cavity.precision.invert(broadcast(cavity.least_noise));
        second_.set_product(cavity.precision, first_);
        cavity.gram.set_product(second_, cavity.precision);
        for (Index b = 0; b < rank_; ++b) {
            cavity.correlation.data()[b] = cavity.precision.row_times(b, correlation_.data());
        }
    }

    Index rank_ = 1;
    Index group_stride_ = 0;
    std::vector<Row> rows_;
    ResidualMoments<Real> moments_;
    bool uses_moments_ = false;
    Lanes<Real> filter_;
    Lanes<Real> links_;
    Lanes<Real> variances_;
    std::vector<SubspaceCavity<Real>> groups_;
    std::vector<Entry> correlation_;
    LaneMatrix<Real> first_;
    LaneMatrix<Real> second_;
};

} // namespace grantfree::detail
