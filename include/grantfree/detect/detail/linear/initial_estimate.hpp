// ZF, LMMSE and MF on whitened slots.
#pragma once

#include <grantfree/detail/either_precision.hpp>
#include <grantfree/detect/detail/linear/linear_solver.hpp>
#include <grantfree/model/cell.hpp>

#include <memory>
#include <optional>
#include <type_traits>
#include <vector>

namespace grantfree::detail {

/// The values of Initializer, in its order.
enum class LinearKind { zero, zf, lmmse, mf };

/// A LinearSolver with its cell, for slots in any precision.
template <class Work>
class CellSolver {
public:
    template <class Real>
    CellSolver(const Cell<Real>& cell, bool regularised)
        : cell_(CellAccess::shared<Work>(cell)), solver_(*cell_, regularised),
          slot_(cell_->pilot_length, cell_->channel.width()) {}

    const LinearSolver<Work>& solver() const { return solver_; }

    /// False if an iterative solver stopped short.
    template <class Real>
    bool solve(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& slot,
               ComplexVector<double>& gamma) {
        if constexpr (std::is_same_v<Real, Work>) {
            return solver_.solve(cell, slot, gamma);
        } else {
            for (Index i = 0; i < cell.point_count(); ++i) {
                for (Index t = 0; t < cell.pilot_length; ++t) {
                    for (Index m = 0; m < cell.point(i).antennas; ++m) {
                        slot_.set(t, cell_->point(i).column + m,
                                  slot.get(t, cell.point(i).column + m));
                    }
                }
            }
            return solver_.solve(*cell_, slot_, gamma);
        }
    }

    /// All in one pass over the factor. False if that is not possible.
    template <class Real>
    bool solve_together(std::vector<StartedSlot<Real>>& slots) {
        if constexpr (std::is_same_v<Real, Work>) {
            if (solver_.is_factored()) {
                solver_.solve_all(*cell_, slots);
                return true;
            }
        }
        return false;
    }

private:
    std::shared_ptr<const WhitenedCell<Work>> cell_;
    LinearSolver<Work> solver_;
    SplitMatrix<Work> slot_;
};

/// Prepares a linear estimate for a cell and computes it in whitened units.
template <class Real>
class InitialEstimate {
public:
    InitialEstimate(const Cell<Real>& cell, LinearKind kind) {
        if (kind == LinearKind::mf) {
            matcher_.emplace(whitened_of(cell));
        } else if (kind != LinearKind::zero) {
            prepare_solver(cell, kind == LinearKind::lmmse);
        }
    }

    /// False if an iterative solver stopped short.
    bool compute(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& slot,
                 ComplexVector<double>& gamma) {
        if (solver_) {
            bool has_converged = true;
            solver_.visit([&](auto& part) { has_converged = part.solve(cell, slot, gamma); });
            return has_converged;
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
        bool is_done = false;
        if (solver_ && slots.size() > 2) {
            solver_.visit([&](auto& part) { is_done = part.solve_together(slots); });
        }
        if (is_done) {
            return;
        }
        for (StartedSlot<Real>& started : slots) {
            started.converged = compute(cell, started.slot, started.gamma);
        }
    }

private:
    static constexpr const char* zf_remedy = "; use the LMMSE initializer instead";

    /// Beyond it float cannot solve accurately.
    static constexpr double largest_float_condition = 2e3;

    template <class Work>
    const LinearSolver<Work>& make_solver(const Cell<Real>& cell, bool regularised) {
        solver_ = {}; // first, since a factor is large
        return solver_.template ready<Work>([](CellSolver<Work>&) {}, cell, regularised).solver();
    }

    GRANTFREE_COLD void prepare_solver(const Cell<Real>& cell, bool regularised) {
        if (!regularised) {
            require_zf_shape(whitened_of(cell));
        }
        const LinearSolver<Real>& own = make_solver<Real>(cell, regularised);
        double condition = own.condition();
        if (std::is_same_v<Real, float> &&
            (own.is_iterative() || !(condition < largest_float_condition))) {
            condition = make_solver<double>(cell, regularised).condition();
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

    std::optional<ChannelOperator<Real>> matcher_;
    EitherPrecision<Real, CellSolver> solver_;
};

GRANTFREE_EXTERN(class EitherPrecision<float, CellSolver>)
GRANTFREE_EXTERN(class EitherPrecision<double, CellSolver>)

} // namespace grantfree::detail
