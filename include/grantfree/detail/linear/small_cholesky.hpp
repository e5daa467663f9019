// A = L Lᴴ for a T×T matrix, factored in double and applied to rows of any precision.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

class SmallCholesky {
public:
    void resize(Index size) {
        rows_.reset(size, size);
        inverse_diagonal_.setZero(size);
    }

    /// entry(row, column) is asked for row ≤ column. Pivots are raised to `least_pivot`, and the
    /// result is false if any had to be.
    template <class Entry>
    bool factor(const Entry& entry, double least_pivot) {
        bool definite = true;
        rows_.set_zero();
        for (Index i = 0; i < size(); ++i) {
            for (Index j = 0; j < size(); ++j) {
                rows_.set(i, j, j < i ? 0 : Complex(entry(i, j)));
            }
        }
        for (Index j = 0; j < size(); ++j) {
            const double pivot = rows_.get(j, j).real();
            definite = definite && pivot >= least_pivot;
            const double root = std::sqrt(pivot >= least_pivot ? pivot : least_pivot);
            inverse_diagonal_(j) = 1 / root;
            scale_row<double>(rows_.at(j), 1 / root, rows_.at(j), rows_.width());
            for (Index i = j + 1; i < size(); ++i) {
                const Index start = i - i % pack_size<double>;
                add_row<double>(rows_.at(i, start), -lower(i, j), rows_.at(j, start),
                                rows_.width() - start);
            }
            rows_.set(j, j, root);
        }
        return definite;
    }

    /// For column ≤ row.
    Complex lower(Index row, Index column) const { return std::conj(rows_.get(column, row)); }

    /// X ← L⁻¹ X
    template <class Real>
    void whiten(SplitView<Real> x, Index width) const {
        for (Index i = 0; i < size(); ++i) {
            for (Index j = 0; j < i; ++j) {
                add_row<Real>(x.at(i), -lower(i, j), x.at(j), width);
            }
            scale_row<Real>(x.at(i), inverse_diagonal_(i), x.at(i), width);
        }
    }

    /// X ← A⁻¹ X
    template <class Real>
    void solve(SplitView<Real> x, Index width) const {
        whiten(x, width);
        for (Index i = size() - 1; i >= 0; --i) {
            for (Index j = i + 1; j < size(); ++j) {
                add_row<Real>(x.at(i), -rows_.get(i, j), x.at(j), width);
            }
            scale_row<Real>(x.at(i), inverse_diagonal_(i), x.at(i), width);
        }
    }

private:
    Index size() const { return inverse_diagonal_.size(); }

    SplitMatrix<double> rows_; // Lᴴ, on and above the diagonal
    Vector<double> inverse_diagonal_;
};

/// ‖X‖²
template <class Real>
double squared_norm(ConstView<Real> x, Index rows, Index width) {
    double total = 0;
    for (Index i = 0; i < rows; ++i) {
        total += correlate<Real>(x.at(i), x.at(i), width).energy;
    }
    return total;
}

} // namespace grantfree::detail
