// C = σ²I + Σ w s sᴴ kept as its Cholesky factor L, by rotations. C is never formed, so the noise
// is not rounded away under strong devices. Eigen's LLT::rankUpdate would allocate on each call.
#pragma once

#include <grantfree/detail/simd/split_matrix.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

class CovarianceFactor {
public:
    explicit CovarianceFactor(Index size = 0) : lower_(ComplexMatrix<double>::Zero(size, size)) {}

    void reset(double noise_variance) {
        std::fill_n(lower_.data(), lower_.size(), 0.0);
        for (Index j = 0; j < lower_.rows(); ++j) {
            lower_(j, j) = std::sqrt(noise_variance);
        }
    }

    /// C += weight·x xᴴ, using x as scratch. A negative weight must leave C positive definite.
    void add(double weight, ComplexVector<double>& x) {
        if (weight == 0) {
            return;
        }
        const double sign = weight > 0 ? 1 : -1;
        x *= std::sqrt(std::abs(weight));
        for (Index j = 0; j < x.size(); ++j) {
            const double pivot = lower_(j, j).real();
            const double new_pivot = std::sqrt(pivot * pivot + sign * squared(x(j)));
            const double cosine = pivot / new_pivot;
            const Complex sine = x(j) / new_pivot;
            lower_(j, j) = new_pivot;
            for (Index i = j + 1; i < x.size(); ++i) {
                const Complex old = lower_(i, j);
                lower_(i, j) = cosine * old + times(sign * std::conj(sine), x(i));
                x(i) = cosine * x(i) - times(sine, old);
            }
        }
    }

    /// x ← L⁻¹ x
    void whiten(ComplexVector<double>& x) const {
        for (Index j = 0; j < x.size(); ++j) {
            x(j) /= lower_(j, j).real();
            for (Index i = j + 1; i < x.size(); ++i) {
                x(i) -= times(lower_(i, j), x(j));
            }
        }
    }

    /// x ← L⁻ᴴ x
    void whiten_adjoint(ComplexVector<double>& x) const {
        for (Index j = x.size() - 1; j >= 0; --j) {
            Complex value = x(j);
            for (Index i = j + 1; i < x.size(); ++i) {
                value -= times(std::conj(lower_(i, j)), x(i));
            }
            x(j) = value / lower_(j, j).real();
        }
    }

    double log_determinant() const {
        double total = 0;
        for (Index j = 0; j < lower_.rows(); ++j) {
            total += 2 * std::log(lower_(j, j).real());
        }
        return total;
    }

private:
    ComplexMatrix<double> lower_;
};

} // namespace grantfree::detail
