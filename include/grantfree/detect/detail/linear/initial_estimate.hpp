// ZF, LMMSE and MF on whitened slots.
#pragma once

#include <grantfree/detect/detail/linear/linear_solver.hpp>

#include <memory>
#include <optional>
#include <type_traits>
#include <vector>

namespace grantfree::detail {

/// The values of Initializer, in its order.
enum class LinearKind { zero, zf, lmmse, mf };

/// Prepares a linear estimate for a cell and computes it in whitened units.
template <class Real>
class InitialEstimate {
public:
    InitialEstimate(const CellValues<Real>& values, const WhitenedCell<Real>& whitened,
                    LinearKind kind)
        : kind_(kind) {
        if (kind == LinearKind::mf) {
            matcher_.emplace(whitened);
        } else if (kind != LinearKind::zero) {
            prepare_solver(values, whitened);
        }
    }

    /// False if an iterative solver stopped short.
    bool compute(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& slot,
                 ComplexVector<double>& gamma) {
        if (solver_) {
            return solver_->solve(cell, slot, gamma);
        }
        if (precise_) {
            return solve_precisely(cell, slot, gamma);
        }
        gamma.setZero();
        if (matcher_) {
            matcher_->match(cell, slot, gamma);
            for (Index k = 0; k < cell.devices; ++k) {
                double energy = 0;
                for (Index i = 0; i < cell.point_count(); ++i) {
                    energy += cell.link(k, i).known_energy;
                }
                gamma(k) *= cell.activity(k) / (cell.activity(k) * energy + 1);
            }
        }
        return true;
    }

    void compute_all(const WhitenedCell<Real>& cell, std::vector<StartedSlot<Real>>& slots) {
        if (solver_ && solver_->is_factored() && slots.size() > 2) {
            solver_->solve_all(cell, slots);
            return;
        }
        for (StartedSlot<Real>& started : slots) {
            started.converged = compute(cell, started.slot, started.gamma);
        }
    }

private:
    static constexpr const char* zf_remedy = "; use the LMMSE initializer instead";

    /// A float cell that float cannot solve accurately is solved in double.
    struct Precise {
        std::shared_ptr<const WhitenedCell<double>> cell;
        LinearSolver<double> solver;
        SplitMatrix<double> slot;
    };

    GRANTFREE_COLD void prepare_solver(const CellValues<Real>& values,
                                       const WhitenedCell<Real>& whitened) {
        const bool regularised = kind_ == LinearKind::lmmse;
        if (!regularised) {
            require_zf_shape(whitened);
        }
        solver_.emplace(whitened, regularised);
        double condition = solver_->condition();
        if (std::is_same_v<Real, float> && (solver_->is_iterative() || !(condition < 2e3))) {
            solver_.reset();
            const auto copy = std::make_shared<const WhitenedCell<double>>(values);
            precise_.emplace(
                Precise{copy, LinearSolver<double>(*copy, regularised),
                        SplitMatrix<double>(copy->pilot_length, copy->channel.width())});
            condition = precise_->solver.condition();
        }
        if (!regularised && !(condition < 1e12)) {
            reject("ZF: the cell is rank-deficient: some devices' pilots and known channels are "
                   "linearly dependent",
                   zf_remedy);
        }
    }

    GRANTFREE_COLD static void require_zf_shape(const WhitenedCell<Real>& cell) {
        const Index samples = cell.antennas * cell.pilot_length;
        if (cell.devices > samples) {
            reject("ZF: the cell is rank-deficient: expected at most antennas x pilot length = ",
                   samples, " devices, got ", cell.devices, zf_remedy);
        }
        Index k = 0;
        for (const Index device : cell.with_csi) {
            k += device == k ? 1 : 0;
        }
        if (k < cell.devices) {
            reject("ZF: the cell is rank-deficient: device ", k,
                   " has no known channel or an all-zero pilot", zf_remedy);
        }
    }

    bool solve_precisely(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& slot,
                         ComplexVector<double>& gamma) {
        for (Index i = 0; i < cell.point_count(); ++i) {
            for (Index t = 0; t < cell.pilot_length; ++t) {
                for (Index m = 0; m < cell.point(i).antennas; ++m) {
                    precise_->slot.set(t, precise_->cell->point(i).column + m,
                                       slot.get(t, cell.point(i).column + m));
                }
            }
        }
        return precise_->solver.solve(*precise_->cell, precise_->slot, gamma);
    }

    LinearKind kind_;
    std::optional<ChannelOperator<Real>> matcher_;
    std::optional<LinearSolver<Real>> solver_;
    std::optional<Precise> precise_;
};

} // namespace grantfree::detail
