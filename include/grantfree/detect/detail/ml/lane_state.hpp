// C⁻¹ and R of several slots of one cell at once, one slot in each SIMD lane. Pilots and channels
// are common to the lanes, so nothing is padded, no sum crosses lanes, and the slots' scalar rules
// overlap instead of each making the arithmetic units wait.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>

#include <algorithm>

namespace grantfree::detail {

/// A "lane row" is a row of a SplitMatrix with one column for each lane.
template <class Real>
class LaneState {
public:
    static constexpr Index lanes = pack_size<Real>;

    struct Looks {
        Pack<Real> precision;      ///< q
        ComplexPack<Real> product; ///< Σ g* p
        Pack<Real> energy;         ///< ‖p‖²
    };

    /// Beyond this the state leaves the L2 cache, and one slot at a time is faster.
    static bool fits(Index pilot_length, Index antennas) {
        return pilot_length * (antennas + pilot_length) * Index{sizeof(Lanes)} <= 256 * Index{1024};
    }

    /// Empties all lanes.
    void reset(const WhitenedCell<Real>& cell) {
        length_ = cell.pilot_length;
        antennas_ = cell.antennas;
        residual_.reset(antennas_, length_ * lanes);
        inverse_.reset(length_, length_ * lanes);
        vectors_.reset(gather, length_ * lanes);
        conjugates_.reset(gather, std::max(length_, antennas_));
        update(broadcast(Real{0}), Lanes::zero());
        changed_device_ = 0;
    }

    void set_slot(Index lane, const SplitMatrix<Real>& slot) {
        for (Index m = 0; m < antennas_; ++m) {
            for (Index t = 0; t < length_; ++t) {
                residual_.set(m, t * lanes + lane, slot.get(t, m));
            }
        }
    }

    /// Forms R and C⁻¹ from the slots that were set. `gamma` has a lane row for each device.
    void start(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& gamma) {
        for (Index t = 0; t < length_; ++t) {
            Lanes::filled(1, 0).write(inverse_.at(t), t * lanes);
        }
        for (Index first = 0; first < cell.devices; first += gather) {
            const Index count = std::min(gather, cell.devices - first);
            // Rᵀ −= g ⊗ γs, and Cᵀ −= conj(s) ⊗ (−v s).
            subtract_terms(residual_, antennas_, cell, cell.channel, first, count,
                           [&](Index k) { return Lanes::read(gamma.at(k), 0); });
            subtract_terms(inverse_, length_, cell, cell.pilots, first, count, [&](Index k) {
                const auto scale = broadcast(static_cast<Real>(-cell.link(k, 0).error_variance));
                return Lanes{scale * Lanes::read(gamma.at(k), 0).squared(), broadcast(Real{0})};
            });
        }
        invert();
    }

    Pack<Real> inverse_trace() const {
        Pack<Real> trace = broadcast(Real{0});
        for (Index t = 0; t < length_; ++t) {
            trace += Lanes::read(inverse_.at(t), t * lanes).re;
        }
        return trace;
    }

    /// Applies the last update, and looks at device k in all lanes.
    const Looks& look(const WhitenedCell<Real>& cell, Index k) {
        std::swap(u_row_, old_u_row_);
        update_inverse_and_solve(cell.pilots.at(k));
        update_residual_and_project(cell, k);
        changed_device_ = k;
        return looks_;
    }

    /// C⁻¹ −= κ u uᴴ and R −= Δγ s g, for the device last looked at. Must follow each look.
    void update(const Pack<Real>& kappa, const ComplexPack<Real>& gamma_step) {
        kappa_ = kappa;
        gamma_step_ = gamma_step;
    }

private:
    using Lanes = ComplexPack<Real>;
    static constexpr Index gather = 16; // devices that start() takes together
    static constexpr int tile = pack_registers == 32 ? 5 : 2;

    static GRANTFREE_INLINE Lanes entry(ConstView<Real> row, Index j) {
        return Lanes::filled(row.re[j], row.im[j]);
    }
    static GRANTFREE_INLINE Lanes conjugate(const Lanes& value) { return {value.re, -value.im}; }

    /// Row i of `target` −= Σ_k table(k, i) · weight(k) s_k over `count` devices.
    template <class Weight>
    void subtract_terms(SplitMatrix<Real>& target, Index rows, const WhitenedCell<Real>& cell,
                        const SplitMatrix<Real>& table, Index first, Index count,
                        const Weight& weight) {
        for (Index j = 0; j < count; ++j) {
            const Lanes scale = weight(first + j);
            for (Index t = 0; t < length_; ++t) {
                scale.times(conjugate(entry(cell.pilots.at(first + j), t)))
                    .write(vectors_.at(j), t * lanes);
            }
            for (Index i = 0; i < table.width(); i += lanes) {
                conjugate(Lanes::read(table.at(first + j), i)).write(conjugates_.at(j), i);
            }
        }
        multiply<Product::subtract_adjoint>(target.at(), conjugates_.at(), vectors_.at(), rows,
                                            count, target.width());
    }

    /// Gauss–Jordan in place. A lane that is too ill-conditioned shows it in its trace.
    void invert() {
        for (Index j = 0; j < length_; ++j) {
            const auto pivot_row = inverse_.at(j);
            const Pack<Real> scale = broadcast(Real{1}) / load(pivot_row.re + j * lanes);
            Lanes::filled(1, 0).write(pivot_row, j * lanes);
            for (Index column = 0; column < inverse_.width(); column += lanes) {
                Lanes::read(pivot_row, column).scaled(scale).write(pivot_row, column);
            }
            for (Index i = 0; i < length_; ++i) {
                if (i != j) {
                    eliminate(inverse_.at(i), pivot_row, j);
                }
            }
        }
    }

    void eliminate(SplitView<Real> row, ConstView<Real> pivot_row, Index j) const {
        const Lanes factor = Lanes::read(row, j * lanes);
        Lanes::zero().write(row, j * lanes);
        for (Index column = 0; column < inverse_.width(); column += lanes) {
            Lanes value = Lanes::read(row, column);
            value.subtract_product(factor, Lanes::read(pivot_row, column));
            value.write(row, column);
        }
    }

    /// For each of `Rows` rows: row −= factor(row)·direction, then finish(row, Σ_t
    /// weight(t)·row_t).
    template <int Rows, class Factor, class Weight, class Finish>
    GRANTFREE_INLINE void sweep_rows(SplitView<Real> matrix, Index first, ConstView<Real> direction,
                                     const Factor& factor, const Weight& weight,
                                     const Finish& finish) const {
        Lanes factors[std::size_t{Rows}];
        Lanes totals[std::size_t{Rows}];
        GRANTFREE_UNROLL
        for (int i = 0; i < Rows; ++i) {
            factors[i] = factor(first + i);
            totals[i] = Lanes::zero();
        }
        for (Index t = 0; t < length_; ++t) {
            const Lanes along = Lanes::read(direction, t * lanes);
            const Lanes symbol = weight(t);
            GRANTFREE_UNROLL
            for (int i = 0; i < Rows; ++i) {
                Lanes value = Lanes::read(matrix.at(first + i), t * lanes);
                value.subtract_product(factors[i], along);
                value.write(matrix.at(first + i), t * lanes);
                totals[i].add_product(symbol, value);
            }
        }
        GRANTFREE_UNROLL
        for (int i = 0; i < Rows; ++i) {
            finish(first + i, totals[i]);
        }
    }

    /// Backwards, the rows that the last pass left in the L1 cache come first.
    template <class... Arguments>
    GRANTFREE_INLINE void sweep_matrix(SplitView<Real> matrix, Index rows,
                                       const Arguments&... arguments) const {
        const Index tiled = rows - rows % tile;
        for (Index i = 0; i < tiled; i += tile) {
            sweep_rows<tile>(matrix, u_row_ == 0 ? i : tiled - tile - i, arguments...);
        }
        for (Index i = tiled; i + 2 <= rows; i += 2) {
            sweep_rows<2>(matrix, i, arguments...);
        }
        if ((rows - tiled) % 2 == 1) {
            sweep_rows<1>(matrix, rows - 1, arguments...);
        }
    }

    /// Row i of inverse_ is column i of C⁻¹, so its product with sᴴ is conj(u_i).
    void update_inverse_and_solve(ConstView<Real> pilot) {
        const auto old_conjugate = vectors_.at(old_u_row_);
        const auto u_conjugate = vectors_.at(u_row_);
        const auto direction = vectors_.at(direction_row);
        const Pack<Real> kappa = kappa_;
        for (Index j = 0; j < vectors_.width(); j += lanes) {
            conjugate(Lanes::read(old_conjugate, j)).scaled(kappa).write(direction, j);
        }
        Pack<Real> precision = broadcast(Real{0});
        sweep_matrix(
            inverse_.at(), length_, direction,
            [&](Index i) { return Lanes::read(old_conjugate, i * lanes); },
            [&](Index t) { return entry(pilot, t); },
            [&](Index i, const Lanes& total) {
                total.write(u_conjugate, i * lanes);
                const Lanes symbol = entry(pilot, i);
                precision += total.re * symbol.re + total.im * symbol.im;
            });
        looks_.precision = precision;
    }

    /// Row m of residual_ is column m of R, so its product with uᴴ is p_m.
    void update_residual_and_project(const WhitenedCell<Real>& cell, Index k) {
        const auto direction = vectors_.at(direction_row);
        const Lanes step = gamma_step_;
        for (Index t = 0; t < length_; ++t) {
            step.times(conjugate(entry(cell.pilots.at(changed_device_), t)))
                .write(direction, t * lanes);
        }
        const auto changed = cell.channel.at(changed_device_);
        const auto channel = cell.channel.at(k);
        const auto u_conjugate = vectors_.at(u_row_);
        Lanes negated_product = Lanes::zero();
        Pack<Real> energy = broadcast(Real{0});
        sweep_matrix(
            residual_.at(), antennas_, direction, [&](Index m) { return entry(changed, m); },
            [&](Index t) { return Lanes::read(u_conjugate, t * lanes); },
            [&](Index m, const Lanes& p) {
                negated_product.subtract_conjugate_product(entry(channel, m), p);
                energy += p.re * p.re;
                energy += p.im * p.im;
            });
        looks_.product = {-negated_product.re, -negated_product.im};
        looks_.energy = energy;
    }

    Looks looks_{};
    Pack<Real> kappa_{};
    Lanes gamma_step_{};
    Index length_ = 0;
    Index antennas_ = 0;
    SplitMatrix<Real> residual_; // Rᵀ; each entry is a lane row
    SplitMatrix<Real> inverse_;  // C⁻ᵀ, likewise
    SplitMatrix<Real> vectors_;  // scratch, T lane rows to a row
    SplitMatrix<Real> conjugates_;

    Index u_row_ = 0;
    Index old_u_row_ = 1;
    static constexpr Index direction_row = 2;
    Index changed_device_ = 0;
};

} // namespace grantfree::detail
