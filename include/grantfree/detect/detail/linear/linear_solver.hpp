// Solves a LinearSystem for slot after slot: with a factor made once, or by conjugate gradients
// when the matrix would be too large to keep. Copies share the factor.
#pragma once

#include <grantfree/detail/linear/cholesky.hpp>
#include <grantfree/detect/detail/linear/channel_operator.hpp>
#include <grantfree/detect/detail/linear/linear_system.hpp>

#include <limits>
#include <memory>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// The factor of this size takes 128 MiB in double.
inline constexpr Index largest_factored_size = 4096;

/// A whitened slot with its initial estimate.
template <class Real>
struct StartedSlot {
    SplitMatrix<Real> slot;
    ComplexVector<double> gamma;
    bool converged = true;
};

template <class Real>
class LinearSolver {
public:
    LinearSolver(const WhitenedCell<Real>& cell, bool regularised,
                 Index factor_limit = largest_factored_size)
        : operator_(cell), by_device_(ComplexVector<double>::Zero(cell.devices)),
          by_sample_(cell.pilot_length, cell.channel.width()) {
        auto shared = std::make_shared<Shared>(Shared{LinearSystem<Real>(cell, regularised), {}});
        const Index size = shared->system.size();
        iterative_ = size > factor_limit;
        x_.setZero(size);
        if (iterative_) {
            residual_ = direction_ = image_ = x_;
        } else if (size > 0) {
            row_.reset(1, size);
            condition_ = shared->cholesky.factor(shared->system.matrix(cell))
                             ? shared->cholesky.condition()
                             : std::numeric_limits<double>::infinity();
        }
        shared_ = std::move(shared);
    }

    bool is_iterative() const { return iterative_; }
    /// How much the solution magnifies rounding; infinite if the factorisation failed.
    double condition() const { return condition_; }

    /// False if conjugate gradients stopped at their iteration limit.
    bool solve(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& slot,
               ComplexVector<double>& gamma) {
        gamma.setZero();
        if (x_.size() == 0) {
            return true;
        }
        to_system(cell, slot, x_);
        bool converged = true;
        if (iterative_) {
            converged = conjugate_gradients(cell);
        } else {
            shared_->cholesky.solve(x_, row_);
        }
        to_gamma(cell, x_, gamma);
        return converged;
    }

    bool is_factored() const { return !iterative_ && x_.size() > 0; }

    /// Several slots in one pass over the factor.
    void solve_all(const WhitenedCell<Real>& cell, std::vector<StartedSlot<Real>>& slots) {
        columns_.reset(x_.size(), static_cast<Index>(slots.size()));
        Index column = 0;
        for (const StartedSlot<Real>& started : slots) {
            to_system(cell, started.slot, x_);
            for (Index i = 0; i < x_.size(); ++i) {
                columns_.set(i, column, x_(i));
            }
            ++column;
        }
        shared_->cholesky.solve_columns(columns_);
        column = 0;
        for (StartedSlot<Real>& started : slots) {
            for (Index i = 0; i < x_.size(); ++i) {
                x_(i) = columns_.get(i, column);
            }
            ++column;
            started.gamma.setZero();
            to_gamma(cell, x_, started.gamma);
        }
    }

private:
    struct Shared {
        LinearSystem<Real> system;
        Cholesky<Real> cholesky;
    };

    /// The right-hand side that a slot gives: y or Γᴴy.
    void to_system(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& slot,
                   ComplexVector<double>& x) {
        const auto& system = shared_->system;
        if (system.by_sample()) {
            for (Index i = 0; i < x.size(); ++i) {
                x(i) = slot.get(i / cell.antennas, system.column(i % cell.antennas));
            }
            return;
        }
        operator_.match(cell, slot, by_device_);
        for (Index j = 0; j < x.size(); ++j) {
            x(j) = by_device_(system.device(j));
        }
    }

    /// The γ that a solution stands for: D Γᴴ x, or x itself.
    void to_gamma(const WhitenedCell<Real>& cell, const ComplexVector<double>& x,
                  ComplexVector<double>& gamma) {
        const auto& system = shared_->system;
        if (!system.by_sample()) {
            for (Index j = 0; j < x.size(); ++j) {
                gamma(system.device(j)) = x(j);
            }
            return;
        }
        for (Index i = 0; i < x.size(); ++i) {
            by_sample_.set(i / cell.antennas, system.column(i % cell.antennas), x(i));
        }
        operator_.match(cell, by_sample_, gamma);
        for (Index k = 0; k < cell.devices; ++k) {
            gamma(k) *= system.prior(k);
        }
    }

    /// Preconditioned with the diagonal. x_ holds the right-hand side, and then the solution.
    bool conjugate_gradients(const WhitenedCell<Real>& cell) {
        constexpr int iteration_limit = 5000;
        constexpr double tolerance = 1e-11;
        const auto& system = shared_->system;
        const auto weighted_energy = [&] {
            return residual_.cwiseAbs2().cwiseQuotient(system.diagonal()).sum();
        };
        residual_ = x_;
        x_.setZero();
        direction_.setZero();
        double energy = weighted_energy();
        double previous = energy;
        const double target = tolerance * tolerance * energy;
        for (int iteration = 0; iteration < iteration_limit && energy > target; ++iteration) {
            direction_ =
                residual_.cwiseQuotient(system.diagonal()) + energy / previous * direction_;
            to_gamma(cell, direction_, by_device_);
            operator_.synthesize(cell, by_device_, by_sample_);
            to_system(cell, by_sample_, image_);
            image_ += direction_.cwiseProduct(system.ridge());
            const double curvature = direction_.dot(image_).real();
            if (!(curvature > 0)) {
                break;
            }
            x_ += energy / curvature * direction_;
            residual_ -= energy / curvature * image_;
            previous = std::exchange(energy, weighted_energy());
        }
        return energy <= target;
    }

    std::shared_ptr<const Shared> shared_;
    bool iterative_ = false;
    double condition_ = 1;

    ChannelOperator<Real> operator_;
    ComplexVector<double> by_device_;
    SplitMatrix<Real> by_sample_;
    SplitMatrix<Real> row_;
    SplitMatrix<Real> columns_;
    ComplexVector<double> x_;
    ComplexVector<double> residual_;
    ComplexVector<double> direction_;
    ComplexVector<double> image_;
};

} // namespace grantfree::detail
