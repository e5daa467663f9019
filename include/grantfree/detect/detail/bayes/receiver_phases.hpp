// Unknown receiver phases. A chain is an antenna, or all antennas of a point, with one phase.
// Between sweeps each chain is turned to where it best matches the fit F = Y − R.
#pragma once

#include <grantfree/detect/detail/bayes/sites.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// Slots here are in antennas, in the layout of the whitened cell.
template <class Real>
class ReceiverPhases {
public:
    void prepare(const WhitenedCell<Real>& cell, const BeamCell<Real>& beams, bool per_antenna) {
        length_ = cell.pilot_length;
        const Index chains = per_antenna ? cell.antennas : cell.point_count();
        turns_.setOnes(chains);
        pulls_.setZero(chains);
        in_beams_.reset(length_, cell.antennas);
        columns_.reset(length_, 1);
        Index widest = 0;
        for (const Point& point : cell.points) {
            widest = std::max(widest, per_antenna && beams.has_beams() ? point.antennas : 0);
        }
        for (SplitMatrix<Real>* square : {&coupling_, &gram_, &projector_}) {
            square->reset(widest, widest);
        }
        fit_.reset(length_, cell.channel.width());
        weighted_.reset(length_, cell.channel.width());
        matched_.reset(together, cell.channel.width());
        by_chain_.reset(together, chains);
        products_.reset(chains,
                        cell.point_count() > 1 ? chains : std::min(chains, most_references));
        sizes_.setZero(chains);
    }

    /// Undoes phases of any size roughly, before the first sweep.
    /// @param per_antenna  for this run; only if it was prepared for that
    void align(const WhitenedCell<Real>& cell, BeamCell<Real>& beams, Sites<Real>& sites,
               SplitMatrix<Real>& slot, bool per_antenna) {
        per_antenna_ = per_antenna;
        chains_ = per_antenna ? cell.antennas : cell.point_count();
        turns_.setOnes();
        // Each point may run free, and shows that far more clearly than its antennas do alone.
        if (!per_antenna_ || cell.point_count() > 1) {
            align_chains(cell, beams, sites, slot, false);
        }
        if (per_antenna_ && beams.has_beams()) {
            // Correlated antennas show their phases in the slot's covariance alone.
            beams.slot_to_beams(sites.residual(), slot);
            update(cell, beams, sites, slot);
        } else if (per_antenna_) {
            align_chains(cell, beams, sites, slot, true);
        }
    }

    /// Turns the slot and the residual.
    void update(const WhitenedCell<Real>& cell, BeamCell<Real>& beams, Sites<Real>& sites,
                SplitMatrix<Real>& slot) {
        beams.slot_to_antennas(fit_, sites.residual());
        subtract_from(slot, fit_);
        weigh(beams, sites, fit_);
        pulls_.setZero();
        for_each_antenna(cell, per_antenna_, [&](Index column, Index chain) {
            for (Index t = 0; t < length_; ++t) {
                pulls_(chain) += times(std::conj(slot.get(t, column)), weighted_.get(t, column));
            }
        });
        for (Index i = 0; per_antenna_ && i < cell.point_count(); ++i) {
            if (beams.beams_at(i).group_sizes().size() > 1) {
                sum_coupling(beams, sites, i, slot);
                solve_coupled(cell.point(i));
            }
        }
        turn(cell, slot);
        subtract_from(slot, fit_);
        beams.slot_to_beams(sites.residual(), fit_);
    }

    Index chains() const { return chains_; }

    /// The phase that all chains have in common, and that the slot has been turned by.
    Complex common_turn() const { return unit(turns_.head(chains_).sum()); }

    template <class Out>
    void report(const WhitenedCell<Real>& cell, Vector<Out>& phases) const {
        const Complex common = common_turn();
        Index antenna = 0;
        for_each_antenna(cell, per_antenna_, [&](Index, Index chain) {
            phases(antenna++) = static_cast<Out>(std::arg(times(common, std::conj(turns_(chain)))));
        });
    }

private:
    static constexpr Index together = 32; // devices
    /// On one array, which hears each device all over, every antenna is compared with the first so
    /// many. That keeps the cost linear in large ones. A multiple of any pack.
    static constexpr Index most_references = 256;

    static Complex unit(Complex value) {
        const double size = std::sqrt(squared(value));
        return size > 1e-150 && size < 1e150 ? value / size : 1;
    }

    /// Calls use(column, chain), where each antenna is a chain, or else each point.
    template <class Use>
    static void for_each_antenna(const WhitenedCell<Real>& cell, bool per_antenna, const Use& use) {
        for (Index i = 0; i < cell.point_count(); ++i) {
            const Point& point = cell.point(i);
            for (Index m = 0; m < point.antennas; ++m) {
                use(point.column + m, per_antenna ? point.first_antenna + m : i);
            }
        }
    }

    /// With z_ki = s_kᴴ C⁻¹ Y_i g_ki*, an active device's z has the chains' phases, so they are the
    /// leading eigenvector of Σ z zᴴ.
    void align_chains(const WhitenedCell<Real>& cell, BeamCell<Real>& beams, Sites<Real>& sites,
                      SplitMatrix<Real>& slot, bool per_antenna) {
        const Index chains = per_antenna ? cell.antennas : cell.point_count();
        weigh(beams, sites, slot);
        sum_products(cell, beams.pilots(), per_antenna, chains);
        find_leading_phases(chains);
        // Small phases are better left to the sweeps than to this noisy estimate.
        Complex mean = 0;
        for (Index i = 0; i < chains; ++i) {
            mean += unit(pulls_(i)) / static_cast<double>(chains);
        }
        if (squared(mean) > 0.5) {
            pulls_.setOnes();
        }
        // From the last point, so that no pull is overwritten before it has been handed on.
        for (Index i = chains - 1; per_antenna != per_antenna_ && i >= 0; --i) {
            std::fill_n(&pulls_(cell.point(i).first_antenna), cell.point(i).antennas,
                        Complex(pulls_(i)));
        }
        turn(cell, slot);
    }

    /// other ← slot − other
    void subtract_from(const SplitMatrix<Real>& slot, SplitMatrix<Real>& other) const {
        for (Index t = 0; t < length_; ++t) {
            combine_rows<Real>(other.at(t), 1, slot.at(t), -1, other.at(t), slot.width());
        }
    }

    /// weighted_ = C⁻¹X
    void weigh(BeamCell<Real>& beams, Sites<Real>& sites, const SplitMatrix<Real>& x) {
        beams.slot_to_beams(in_beams_, x);
        sites.solve(beams, in_beams_);
        beams.slot_to_antennas(weighted_, in_beams_);
    }

    /// A phase error also leaks strong beams into weak ones. So with turns d the residual's energy
    /// is dᴴAd − 2 Re dᴴ·pulls, where A sums YᴴC⁻¹Y ∘ (V Vᴴ)* over the groups.
    void sum_coupling(const BeamCell<Real>& beams, const Sites<Real>& sites, Index index,
                      const SplitMatrix<Real>& slot) {
        const Point& point = beams.point(index);
        const ConstView<Real> received = slot.at(0, point.column);
        coupling_.set_zero();
        for (Index i = 0; i < beams.group_count(); ++i) {
            const Group& group = beams.group(i);
            if (group.point != index) {
                continue;
            }
            const ConstView<Real> rows =
                beams.beams_at(index).rows().at(group.first - point.first_antenna);
            solve_columns<Real>(sites.covariances().factors(i), length_,
                                weighted_.at(0, point.column), received, 0, point.antennas,
                                columns_.at());
            gram_.set_zero();
            projector_.set_zero();
            multiply<Product::subtract_adjoint>(gram_.at(), received, weighted_.at(0, point.column),
                                                point.antennas, length_, point.width);
            multiply<Product::subtract_adjoint>(projector_.at(), rows, rows, point.antennas,
                                                group.size, point.width);
            for (Index m = 0; m < point.antennas; ++m) {
                for (Index n = 0; n < point.width; n += pack_size<Real>) {
                    auto value = ComplexPack<Real>::read(coupling_.at(m), n);
                    value.add_product(ComplexPack<Real>::read(gram_.at(m), n),
                                      ComplexPack<Real>::read(projector_.at(m), n).conjugate());
                    value.write(coupling_.at(m), n);
                }
            }
        }
    }

    /// Replaces the point's pulls by the turns that lower that energy, one antenna at a time.
    void solve_coupled(const Point& point) {
        const SplitView<Real> conjugates = matched_.at();
        std::fill_n(conjugates.re, point.width, Real{1});
        std::fill_n(conjugates.im, point.width, Real{0});
        for (int round = 0; round < 8; ++round) {
            for (Index m = 0; m < point.antennas; ++m) {
                conjugates.set(0, m, 0);
                const Complex others = dot<Real>(conjugates, coupling_.at(m), point.width);
                conjugates.set(0, m, std::conj(unit(pulls_(point.first_antenna + m) - others)));
            }
        }
        for (Index m = 0; m < point.antennas; ++m) {
            pulls_(point.first_antenna + m) = std::conj(conjugates.get(0, m));
        }
    }

    /// products_ = −Σ_k z_k* z_kᵀ
    void sum_products(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& pilots,
                      bool per_antenna, Index chains) {
        const Index width = matched_.width();
        products_.set_zero();
        for (Index first = 0; first < cell.devices; first += together) {
            const Index count = std::min(together, cell.devices - first);
            multiply<Product::assign>(matched_.at(), pilots.at(first), weighted_.at(), count,
                                      length_, width);
            by_chain_.set_zero();
            for (Index j = 0; j < count; ++j) {
                const SplitView<Real> row = matched_.at(j);
                const SplitView<Real> sums = by_chain_.at(j);
                // Scaled down, so that the products stay within float's range.
                const Pack<Real> scale =
                    all_lanes<Real>(1e-3 * std::sqrt(cell.activity(first + j)));
                for (Index m = 0; m < width; m += pack_size<Real>) {
                    const auto known = ComplexPack<Real>::read(cell.channel.at(first + j), m);
                    ComplexPack<Real>::read(row, m)
                        .times(known.conjugate())
                        .scaled(scale)
                        .write(row, m);
                }
                for_each_antenna(cell, per_antenna, [&](Index column, Index chain) {
                    sums.re[chain] += row.re[column];
                    sums.im[chain] += row.im[column];
                });
            }
            multiply<Product::subtract_adjoint>(products_.at(), by_chain_.at(), by_chain_.at(),
                                                chains, count, products_.width());
        }
    }

    /// Power iterations from equal phases, and then ascent with every chain at unit size.
    void find_leading_phases(Index chains) {
        for (Index i = 0; i < chains; ++i) {
            if (i < products_.width()) {
                products_.set(i, i, 0);
            }
            sizes_(i) = std::sqrt(
                correlate<Real>(products_.at(i), products_.at(i), products_.width()).energy);
        }
        const SplitView<Real> conjugates = by_chain_.at();
        by_chain_.set_zero();
        std::fill_n(conjugates.re, chains, Real{1});
        constexpr int power_rounds = 12;
        for (int round = 0; round < power_rounds + 4; ++round) {
            double energy = 0;
            for (Index i = 0; i < chains; ++i) {
                pulls_(i) = -dot<Real>(conjugates, products_.at(i), products_.width()) /
                            std::max(sizes_(i), 1e-30);
                energy += squared(pulls_(i)) / static_cast<double>(chains);
                conjugates.set(0, i, std::conj(round < power_rounds ? pulls_(i) : unit(pulls_(i))));
            }
            if (round + 1 < power_rounds) {
                scale_row<Real>(conjugates, 1 / std::sqrt(std::max(energy, 1e-30)), conjugates,
                                products_.width());
            }
        }
    }

    /// Turns each chain by the phase of its pull.
    void turn(const WhitenedCell<Real>& cell, SplitMatrix<Real>& slot) {
        for (Index i = 0; i < chains_; ++i) {
            pulls_(i) = unit(pulls_(i));
            turns_(i) = times(turns_(i), pulls_(i));
        }
        for_each_antenna(cell, per_antenna_, [&](Index column, Index chain) {
            for (Index t = 0; t < length_; ++t) {
                slot.set(t, column, times(slot.get(t, column), pulls_(chain)));
            }
        });
    }

    bool per_antenna_ = false;
    Index chains_ = 0;
    Index length_ = 0;
    ComplexVector<Double<Real>> turns_; // that the slot has had so far
    ComplexVector<Double<Real>> pulls_;

    SplitMatrix<Real> in_beams_;
    SplitMatrix<Real> columns_;
    SplitMatrix<Real> coupling_;
    SplitMatrix<Real> gram_;
    SplitMatrix<Real> projector_;
    SplitMatrix<Real> fit_;
    SplitMatrix<Real> weighted_;
    SplitMatrix<Real> matched_;
    SplitMatrix<Real> by_chain_;
    SplitMatrix<Real> products_;
    Vector<Double<Real>> sizes_;
};

} // namespace grantfree::detail
