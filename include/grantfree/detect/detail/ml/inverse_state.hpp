// The fast form of the slot state: one matrix W = C⁻¹ [R | I].
//
// Looking at a device is the product s_kᴴ W = [p | uᴴ], with u = C⁻¹ s_k. By Sherman–Morrison,
// changing its variance by Δ and its mean by δ is one rank-one update of all of W:
//   W −= u [κ p + δ/(1 + Δq) | κ uᴴ]        κ = Δ/(1 + Δq)
// Updates are delayed, which leaves the iterates as they are. With short pilots each one shares a
// pass over W with the next look. With long pilots W outgrows the L1 cache, so looks and updates
// go in blocks, as matrix products.
#pragma once

#include <grantfree/detail/linear/small_cholesky.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/detect/detail/ml/slot_model.hpp>

#include <algorithm>

namespace grantfree::detail {

template <class Real>
class InverseState {
public:
    void resize(Index pilot_length, Index width) {
        rows_ = pilot_length;
        width_ = width;
        pilot_width_ = padded<Real>(pilot_length);
        blocked_ = pilot_length > longest_unblocked_pilot;
        state_.reset(rows_, full_width());
        looks_.reset(block, full_width());
        block_pilots_.reset(block, pilot_length);
        left_.reset(gather, pilot_length);
        right_.reset(gather / 2, full_width());
        factor_.resize(pilot_length);
        current_look_ = next_look_ = looks_ready_ = 0;
    }

    /// Computes W from scratch. False if C is too ill-conditioned to invert in this precision.
    bool rebuild(const SlotModel<Real>& model) {
        form_residual_and_covariance(model);
        pending_ = 0;
        discard_looks();
        return invert();
    }

    /// Must be called when the devices announced to look() are not the ones that come.
    void discard_looks() { next_look_ = looks_ready_ = 0; }

    /// Looks at upcoming[0] and returns q. The `count` − 1 devices after it come next.
    GRANTFREE_INLINE double look(ConstView<Real> pilots, const Index* upcoming, Index count) {
        const auto pilot = pilots.at(*upcoming);
        if (blocked_) {
            look_in_block(pilots, upcoming, count);
        } else if (pending_ > 0) {
            update_and_project<Real>(state_.at(), left_.at(), right_.at(), pilot, looks_.at(),
                                     rows_, full_width());
            pending_ = 0;
        } else {
            project<Real>(looks_.at(), pilot, state_.at(), rows_, full_width());
        }
        return dot<Real>(pilot, projection().at(0, width_), pilot_width_).real();
    }

    /// p for the device last looked at.
    GRANTFREE_INLINE ConstView<Real> projection() const { return looks_.at(current_look_); }

    GRANTFREE_INLINE void update(Look look, const Change<Real>& change) {
        // 1 + Δq, written so that it does not cancel.
        const double shrink = 1 / (look.slack + change.variance * look.precision);
        const double kappa = (change.variance - change.old_variance) * shrink;
        const auto row = projection();
        const auto u = row.at(0, width_);
        const auto right = right_.at(pending_);
        copy_row<Real>(left_.at(pending_), u, pilot_width_);
        combine_rows<Real>(right, kappa, row, shrink * change.scale, change.direction, width_);
        scale_row<Real>(right.at(0, width_), kappa, u, pilot_width_);
        ++pending_;
    }

    /// tr(RᴴC⁻¹R). This uses W up, so only rebuild() may follow.
    double residual_energy() {
        flush();
        factor_.factor([&](Index i, Index j) { return state_.get(i, width_ + j); }, 1e-30);
        factor_.whiten(state_.at(), width_);
        return squared_norm<Real>(state_.at(), rows_, width_);
    }

    double inverse_trace() const {
        double trace = 0;
        for (Index t = 0; t < rows_; ++t) {
            trace += state_.get(t, width_ + t).real();
        }
        return trace;
    }

    /// An entry of C⁻¹, delayed updates included.
    Complex inverse(Index row, Index column) const {
        Complex value = state_.get(row, width_ + column);
        for (Index j = 0; j < pending_; ++j) {
            value -= times(std::conj(left_.get(j, row)), right_.get(j, width_ + column));
        }
        return value;
    }

private:
    static constexpr Index longest_unblocked_pilot = 20;
    static constexpr Index block = 4;   // devices looked at together
    static constexpr Index gather = 32; // devices that a rebuild takes together

    Index full_width() const { return width_ + pilot_width_; }

    /// W −= leftᴴ·right over the pending terms.
    void flush() {
        multiply<Product::subtract_adjoint>(state_.at(), left_.at(), right_.at(), rows_, pending_,
                                            full_width());
        pending_ = 0;
    }

    void look_in_block(ConstView<Real> pilots, const Index* upcoming, Index count) {
        if (next_look_ == looks_ready_) {
            if (pending_ >= block) {
                flush();
            }
            next_look_ = 0;
            looks_ready_ = std::min(block, count);
            for (Index j = 0; j < looks_ready_; ++j) {
                copy_row<Real>(block_pilots_.at(j), pilots.at(upcoming[j]), pilot_width_);
            }
            multiply<Product::assign>(looks_.at(), block_pilots_.at(), state_.at(), looks_ready_,
                                      rows_, full_width());
        }
        current_look_ = next_look_++;
        if (count > block) {
            prefetch_row<Real>(pilots.at(upcoming[block]), pilot_width_);
        }
        // The look was taken before the pending updates; each of them adds one term.
        for (Index j = 0; j < pending_; ++j) {
            const Complex overlap = dot<Real>(left_.at(j), pilots.at(*upcoming), pilot_width_);
            add_row<Real>(looks_.at(current_look_), -overlap, right_.at(j), full_width());
        }
    }

    /// W = [R | C].
    void form_residual_and_covariance(const SlotModel<Real>& model) {
        state_.set_zero();
        for (Index t = 0; t < rows_; ++t) {
            copy_row<Real>(state_.at(t), model.received.at(t), width_);
            state_.set(t, width_ + t, 1);
        }
        for (Index first = 0; first < model.devices; first += gather) {
            const Index count = std::min(gather, model.devices - first);
            const auto pilots = model.pilots.at(first);
            subtract_terms(state_.at(), width_, pilots, model.mean_rows.at(first), count,
                           [&](Index j) { return std::conj(model.mean_scales[first + j]); });
            subtract_terms(state_.at(0, width_), pilot_width_, pilots, pilots, count,
                           [&](Index j) { return -model.variances[first + j]; });
        }
    }

    /// target −= Σ_j conj(weight(j)) s_j·(row j of `rows`)
    template <class Weight>
    void subtract_terms(SplitView<Real> target, Index width, ConstView<Real> pilots,
                        ConstView<Real> rows, Index count, const Weight& weight) {
        Index terms = 0;
        for (Index j = 0; j < count; ++j) {
            terms += weight(j) != 0.0 ? 1 : 0;
        }
        // Where most devices have no term it pays to copy the others' rows together.
        const bool sparse = 2 * terms <= count;
        for (Index j = 0, row = 0; j < count && terms > 0; ++j) {
            if (sparse && weight(j) == 0.0) {
                continue;
            }
            if (sparse) {
                copy_row<Real>(right_.at(row), rows.at(j), width);
            }
            scale_row<Real>(left_.at(row++), weight(j), pilots.at(j), pilot_width_);
        }
        if (terms > 0) {
            multiply<Product::subtract_adjoint>(target, left_.at(), sparse ? right_.at() : rows,
                                                rows_, sparse ? terms : count, width);
        }
    }

    /// [R | C] → [C⁻¹R | C⁻¹] by Gauss–Jordan elimination in place; C ≥ I needs no pivoting.
    bool invert() {
        const auto pivot_row = right_.at();
        for (Index j = 0; j < rows_; ++j) {
            const double pivot = state_.get(j, width_ + j).real();
            if (!(pivot > 0.5)) {
                return false;
            }
            for (Index t = 0; t < rows_; ++t) {
                left_.set(0, t, std::conj(state_.get(t, width_ + j)));
                state_.set(t, width_ + j, t == j ? 1 : 0);
            }
            scale_row<Real>(pivot_row, 1 / pivot, state_.at(j), full_width());
            pending_ = 1;
            flush();
            copy_row<Real>(state_.at(j), pivot_row, full_width());
        }
        return true;
    }

    Index rows_ = 0;
    Index width_ = 0;
    Index pilot_width_ = 0;
    bool blocked_ = false;
    SplitMatrix<Real> state_; // W, without the pending updates

    SplitMatrix<Real> looks_; // rows [p | uᴴ]
    SplitMatrix<Real> block_pilots_;
    Index current_look_ = 0;
    Index next_look_ = 0;
    Index looks_ready_ = 0;

    SplitMatrix<Real> left_;
    SplitMatrix<Real> right_;
    Index pending_ = 0;

    SmallCholesky factor_; // of C⁻¹
};

} // namespace grantfree::detail
