// One subband's part in the step over signatures: it gives each signature its cavities, and mixes
// their posteriors into new sites.
#pragma once

#include <grantfree/detect/detail/bayes/pilot_step.hpp>
#include <grantfree/detect/detail/bayes/subspace_cavities.hpp>

#include <cmath>
#include <vector>

namespace grantfree::detail {

/// One way in which a pack of devices may have arrived.
template <class Real>
struct Signature {
    ActivityPosterior<Real> posterior;
    /// One for each group of each subband.
    std::vector<Cavity<Real>> cavities;
    Pack<Real> weight;
};

template <class Real>
class SubspaceStep {
public:
    using Signatures = std::vector<Signature<Real>>;

    /// @param first_group  of this subband, among a signature's cavities
    void prepare(const BeamCell<Real>& cell, Index band, Index first_group) {
        rank_ = cell.rank();
        band_ = band;
        first_group_ = first_group;
        const std::vector<Entry> vector(static_cast<std::size_t>(rank_), Entry::zero());
        for (LaneMatrix<Real>* matrix : {&along_r_, &spread_, &first_, &second_, &third_}) {
            matrix->reset(rank_);
        }
        along_g_ = vector;
        slopes_.resize(vector.size());
        cavities_.prepare(cell);
        ways_.assign(static_cast<std::size_t>(cell.subspaces()->count()), Way{vector, first_});
        blends_.assign(static_cast<std::size_t>(cell.group_count()), {first_, vector});
        coordinates_.reset(2 * cell.subspaces()->coordinates().width());
        blended_.reset(2 * cell.channel().width());
    }

    SubspaceCavities<Real>& cavities() { return cavities_; }

    /// After the cavities have been formed.
    void narrow(const BeamCell<Real>& cell, DeviceList pack, Signatures& signatures) {
        const Subspaces<Real>& subspaces = *cell.subspaces();
        coordinates_.gather(
            [&](Index lane) { return subspaces.coordinates().at(pack.in_lane(lane)).re; });
        for (Index lane = 0; lane < pack_size<Real>; ++lane) {
            grid_error_[lane] = static_cast<Real>(subspaces.grid_error(pack.in_lane(lane)));
            for (Index b = 0; b < rank_; ++b) {
                slopes_.data()[b][lane] = static_cast<Real>(
                    subspaces.has_slopes() ? subspaces.slope(pack.in_lane(lane), b) : 0);
            }
        }
        Index column = 0;
        for (std::size_t j = 0; j < ways_.size(); ++j) {
            Way& way = ways_[j];
            for (Entry& coordinate : way.coordinates) {
                coordinate = Entry::read(coordinates_.view().at(column++), 0);
            }
            const Entry* a = way.coordinates.data();
            way.outer.fill_hermitian(
                [a](Index b, Index c) { return a[b].times(a[c].conjugate()); });
            for (Index i = 0; i < cell.group_count(); ++i) {
                Cavity<Real>& cavity = signatures[j].cavities.data()[first_group_ + i];
                cavities_.group(i).narrow(a, way.outer, cavity);
                cavity.band = band_;
            }
        }
    }

    /// With posterior mean x̄ and variance ν, F = N(N − ν)⁻¹:  m ← F x̄ − (F − I) r,  V ← F ν.
    const Lanes<Real>& match_moments(const BeamCell<Real>& cell, const Signatures& signatures,
                                     const Activity<Real>& activity, const Pack<Real>& damping) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            const SubspaceCavity<Real>& seen = cavities_.group(i);
            const Values energy = mix_signatures(signatures, i, activity.share);
            subtract_mean(seen);
            form_gain(seen);
            // third_ is F − I, so V = F ν = (F − I) N.
            first_.set_product(third_, seen.noise);
            for (Index b = 0; b < rank_; ++b) {
                // The true offset lies between the grid's, and the dimensions share that error.
                first_(b, b).re +=
                    grid_error_ * energy * (1 / (seen.link.beams * static_cast<Real>(rank_)));
                first_(b, b).re += slopes_.data()[b] * energy * (1 / seen.link.beams);
            }
            cavities_.damp_variance(i, first_, damping);

            SubspaceBlend<Real>& blend = blends_.data()[i];
            first_.set_product(along_r_, seen.precision);
            second_.set_product(third_, first_);
            blend.of_observed.fill([&](Index b, Index c) {
                Entry value = first_(b, c).minus(third_(b, c));
                value.add(second_(b, c));
                return value.scaled(damping);
            });
            for (Index b = 0; b < rank_; ++b) {
                Entry value = third_.row_times(b, along_g_.data());
                value.add(along_g_.data()[b]);
                blend.of_known.data()[b] = value.scaled(damping);
            }
        }
        return cavities_.variances();
    }

    Pack<Real> write_mean_changes(const BeamCell<Real>& cell, const Pack<Real>& damping,
                                  Real* const* rows) {
        Values total = all_lanes<Real>(0);
        if (ResidualMoments<Real>* moments = cavities_.moments()) {
            total = moments->blend(cell, blends_.front(), cavities_.group(0).precision, rows);
        } else {
            for (Index b = 0; b < rank_; ++b) {
                total += blend_row(cell, b, -damping);
                cavities_.observations(b).scatter(blended_, rows, b);
            }
        }
        return total / (damping * damping * static_cast<Real>(cell.antennas()));
    }

    void write_channels(const BeamCell<Real>& cell, const Signatures& signatures, Real* const* rows,
                        Pack<Real>* variances) {
        for (Index i = 0; i < cell.group_count(); ++i) {
            SubspaceBlend<Real>& blend = blends_.data()[i];
            along_r_.fill([](Index, Index) { return Entry::zero(); });
            blend.of_known.front() = Entry::zero();
            variances[i] = all_lanes<Real>(0);
            for (std::size_t j = 0; j < ways_.size(); ++j) {
                const Signature<Real>& signature = signatures[j];
                const Cavity<Real>& seen = signature.cavities.data()[first_group_ + i];
                const Moments<Real> moments = signature.posterior.channel(seen);
                const Entry turn = signature.posterior.phase_in(band_).scaled(
                    signature.weight * moments.along_observation * seen.noise);
                for (Index b = 0; b < rank_; ++b) {
                    along_r_(0, b).add(turn.times(ways_[j].coordinates.data()[b]).conjugate());
                }
                blend.of_known.front().add(moments.along_channel.scaled(signature.weight));
                variances[i] += signature.weight * moments.variance;
            }
            blend.of_observed.set_product(along_r_, cavities_.group(i).precision);
        }
        blend_row(cell, 0, all_lanes<Real>(0));
        cavities_.observations(0).scatter(blended_, rows, 0);
    }

private:
    using Values = Pack<Real>;
    using Entry = ComplexPack<Real>;

    struct Way {
        std::vector<Entry> coordinates; // a
        LaneMatrix<Real> outer;         // a aᴴ
    };

    /// The posterior mean is along_r_·N⁻¹r + along_g_·g, and spread_ its second moment over the
    /// group. Returns the expected energy of the device's row.
    Values mix_signatures(const Signatures& signatures, Index i, const Values& share) {
        along_r_.fill([](Index, Index) { return Entry::zero(); });
        spread_ = along_r_;
        std::fill(along_g_.begin(), along_g_.end(), Entry::zero());
        Values total = all_lanes<Real>(0);
        for (std::size_t j = 0; j < ways_.size(); ++j) {
            const Signature<Real>& signature = signatures[j];
            const Cavity<Real>& seen = signature.cavities.data()[first_group_ + i];
            const Moments<Real> row = signature.posterior.row(seen);
            const Values weight = share * signature.weight;
            const Values of_r = weight * row.along_observation * seen.noise;
            const Values energy = weight * (blend_energy(seen, seen.correlation,
                                                         row.along_observation, row.along_channel) +
                                            row.variance * seen.beams);
            total += energy;
            for (Index b = 0; b < rank_; ++b) {
                along_g_.data()[b].add_product(row.along_channel.scaled(weight),
                                               ways_[j].coordinates.data()[b]);
                for (Index c = b; c < rank_; ++c) {
                    along_r_(b, c).add(ways_[j].outer(b, c).scaled(of_r));
                    spread_(b, c).add(ways_[j].outer(b, c).scaled(energy));
                }
            }
        }
        along_r_.fill_hermitian([&](Index b, Index c) { return along_r_(b, c); });
        return total;
    }

    /// Turns spread_ into ν, the variance per beam.
    void subtract_mean(const SubspaceCavity<Real>& seen) {
        first_.set_product(along_r_, seen.gram);
        const Entry* of_g = along_g_.data();
        for (Index b = 0; b < rank_; ++b) {
            second_(0, b) = along_r_.row_times(b, seen.correlation.data());
        }
        spread_.fill_hermitian([&](Index b, Index c) {
            Entry mean = first_.row_times(b, &along_r_(0, c), rank_);
            mean.add_product(second_(0, b), of_g[c].conjugate());
            mean.add_product(of_g[b], second_(0, c).conjugate());
            mean.add_product(of_g[b].scaled(seen.link.known_energy), of_g[c].conjugate());
            return spread_(b, c).minus(mean).scaled(broadcast(1 / seen.link.beams));
        });
    }

    /// third_ = F − I = ν(N − ν)⁻¹. Where ν exceeds the widest posterior, it is first pressed
    /// below.
    void form_gain(const SubspaceCavity<Real>& seen) {
        const auto widest = static_cast<Real>(widest_posterior);
        const Values zero = all_lanes<Real>(0);
        const Values least = broadcast(seen.least_noise * (1 - widest) * Real(0.5));
        first_.fill([&](Index b, Index c) {
            return seen.noise(b, c).scaled(broadcast(widest)).minus(spread_(b, c));
        });
        const Values too_wide =
            where_less<Real>(zero, first_.invert(least), zero, all_lanes<Real>(1));
        if (sum<Real>(too_wide) > 0) {
            press_spread(seen, too_wide);
        }
        first_.fill([&](Index b, Index c) { return seen.noise(b, c).minus(spread_(b, c)); });
        first_.invert(least);
        third_.set_product(spread_, first_);
    }

    /// In the marked lanes, maps each eigenvalue x of νN⁻¹/0.9 to x(1 + x)/(1 + x + x²). That stays
    /// below 1, barely moves a small one, and needs no eigenvectors.
    void press_spread(const SubspaceCavity<Real>& seen, const Values& marked) {
        const auto widest = static_cast<Real>(widest_posterior);
        // With W = 0.9 N and Z = ν + νW⁻¹ν, the result is Z(W + Z)⁻¹W.
        first_.set_product(spread_, seen.precision);
        second_.set_product(first_, spread_);
        second_.fill_hermitian([&](Index b, Index c) {
            Entry value = second_(b, c).scaled(broadcast(1 / widest));
            value.add(spread_(b, c));
            return value;
        });
        first_.fill([&](Index b, Index c) {
            Entry value = seen.noise(b, c).scaled(broadcast(widest));
            value.add(second_(b, c));
            return value;
        });
        first_.invert(broadcast(seen.least_noise * widest));
        second_.set_product(seen.noise, first_);
        // It equals W − W(W + Z)⁻¹W, which stays below W however Z was rounded.
        spread_.fill_hermitian([&](Index b, Index c) {
            const Entry taken =
                second_.row_times(b, &seen.noise(0, c), rank_).scaled(broadcast(widest));
            return where_less<Real>(all_lanes<Real>(0), marked,
                                    seen.noise(b, c).minus(taken).scaled(broadcast(widest)),
                                    spread_(b, c));
        });
    }

    /// blended_ = row b of the blends, plus of_mean times that of m. Returns its weighted energy.
    Values blend_row(const BeamCell<Real>& cell, Index b, const Values& of_mean) {
        const ConstView<Real> old = cavities_.observations(b).means();
        const ConstView<Real> known = cavities_.observations(b).channel();
        const SplitView<Real> target = blended_.view();
        Values total = all_lanes<Real>(0);
        for (Index i = 0; i < cell.group_count(); ++i) {
            const SubspaceBlend<Real>& blend = blends_.data()[i];
            const Index first = cell.group(i).first;
            const Index end = first + cell.group(i).size;
            const Entry of_known = blend.of_known.data()[b];
            for (Index m = first; m < end; ++m) {
                Entry value = Entry::read(old.at(m), 0).scaled(of_mean);
                value.add_product(of_known, Entry::read(known.at(m), 0));
                value.write(target.at(m), 0);
            }
            Values energy = all_lanes<Real>(0);
            for (Index c = 0; c < rank_; ++c) {
                const Entry weight = blend.of_observed(b, c);
                const ConstView<Real> observed = cavities_.observations(c).observed();
                energy = all_lanes<Real>(0); // only the last pass has the whole sum
                for (Index m = first; m < end; ++m) {
                    Entry value = Entry::read(target.at(m), 0);
                    value.add_product(weight, Entry::read(observed.at(m), 0));
                    value.write(target.at(m), 0);
                    energy += value.squared();
                }
            }
            total += energy * cavities_.group(i).precision(b, b).re;
        }
        return total;
    }

    Index rank_ = 1;
    Index band_ = 0;
    Index first_group_ = 0;
    SubspaceCavities<Real> cavities_;
    Lanes<Real> coordinates_;
    Values grid_error_{};
    std::vector<Values> slopes_;
    std::vector<Way> ways_;

    LaneMatrix<Real> along_r_;
    std::vector<Entry> along_g_;
    LaneMatrix<Real> spread_;
    std::vector<SubspaceBlend<Real>> blends_;
    Lanes<Real> blended_;
    LaneMatrix<Real> first_; // scratch
    LaneMatrix<Real> second_;
    LaneMatrix<Real> third_;
};

} // namespace grantfree::detail
