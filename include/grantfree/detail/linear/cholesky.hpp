// Blocked Cholesky factorisation A = UᴴU. It runs on the detectors' own kernels, and its solves
// allocate nothing.
#pragma once

#include <grantfree/detail/linear/hermitian_matrix.hpp>
#include <grantfree/detail/statistics/generator.hpp>

#include <algorithm>
#include <cmath>
#include <utility>

namespace grantfree::detail {

template <class Real>
class Cholesky {
public:
    /// False if the matrix is not positive definite in this precision.
    bool factor(HermitianMatrix<Real> matrix) {
        upper_ = std::move(matrix);
        root_diagonal_.resize(size());
        inverse_pivot_.resize(size());
        for (Index i = 0; i < size(); ++i) {
            root_diagonal_(i) = std::sqrt(upper_.at(i, i).get(0, 0).real());
        }
        for (Index first = 0; first < size(); first += panel_rows) {
            if (!factor_panel(first)) {
                return false;
            }
            if (const Index end = first + panel_rows; end < size()) {
                upper_.subtract_gram(upper_.at(first, end), panel_rows, end);
            }
        }
        return true;
    }

    /// x ← A⁻¹ x. `row` is scratch of one row and the matrix's size.
    void solve(ComplexVector<double>& x, SplitMatrix<Real>& row) const {
        // The row holds conj(x), so that both passes read U by rows.
        const auto w = row.at();
        for (Index i = 0; i < size(); ++i) {
            w.set(0, i, std::conj(x(i)));
        }
        for (Index first = 0; first < size(); first += panel_rows) {
            solve_lower_panel(first, w);
        }
        for (Index first = upper_.panel_start(size() - 1); first >= 0; first -= panel_rows) {
            solve_upper_panel(first, w, x);
        }
    }

    /// X ← A⁻¹ X. The factor is read once for all columns, which turns the solve into products.
    void solve_columns(SplitMatrix<Real>& x) const {
        const Index width = x.width();
        for (Index first = 0; first < size(); first += panel_rows) {
            const Index end = first + upper_.rows_from(first);
            for (Index i = first; i < end; ++i) {
                multiply<Product::subtract_adjoint, 1>(x.at(i), upper_.at(first, i), x.at(first), 1,
                                                       i - first, width);
                scale_row<Real>(x.at(i), inverse_pivot_(i), x.at(i), width);
            }
            if (end < size()) {
                multiply<Product::subtract_adjoint>(x.at(end), upper_.at(first, end), x.at(first),
                                                    size() - end, panel_rows, width);
            }
        }
        for (Index first = upper_.panel_start(size() - 1); first >= 0; first -= panel_rows) {
            const Index end = first + upper_.rows_from(first);
            if (end < size()) {
                multiply<Product::subtract>(x.at(first), upper_.at(first, end), x.at(end),
                                            panel_rows, size() - end, width);
            }
            for (Index i = end - 1; i >= first; --i) {
                // The diagonal of upper_ is zero, so the sum may start on it.
                multiply<Product::subtract, 1>(x.at(i), upper_.at(i, i), x.at(i), 1, end - i,
                                               width);
                scale_row<Real>(x.at(i), inverse_pivot_(i), x.at(i), width);
            }
        }
    }

    /// Estimates ‖A⁻¹‖ for A scaled to a unit diagonal, by inverse iteration.
    double condition() const {
        Generator generator(0);
        SplitMatrix<Real> row(1, size());
        ComplexVector<double> x(size());
        for (Index i = 0; i < size(); ++i) {
            x(i) = generator.uniform() - 0.5;
        }
        for (int iteration = 0; iteration < 2; ++iteration) {
            x = x.cwiseProduct(root_diagonal_ / x.norm());
            solve(x, row);
            x = x.cwiseProduct(root_diagonal_);
        }
        return x.norm();
    }

private:
    Index size() const { return upper_.size(); }

    // Only a panel's own square is sequential. Both passes take the rest in one go, which lets the
    // processor fetch ahead: the factor is often larger than the L2 cache.

    void solve_lower_panel(Index first, SplitView<Real> w) const {
        const auto panel = upper_.at(first, first);
        const Index width = upper_.width_from(first);
        const Index square = std::min(panel_rows, width);
        for (Index i = 0; i < upper_.rows_from(first); ++i) {
            const Complex value = w.get(0, first + i) * inverse_pivot_(first + i);
            w.set(0, first + i, value);
            add_row<Real>(w.at(0, first), -value, panel.at(i), square);
        }
        if (square < width) {
            multiply<Product::subtract, 1>(w.at(0, first + square), w.at(0, first),
                                           panel.at(0, square), 1, panel_rows, width - square);
        }
    }

    void solve_upper_panel(Index first, SplitView<Real> w, ComplexVector<double>& x) const {
        const auto panel = upper_.at(first, first);
        const Index width = upper_.width_from(first);
        const Index square = std::min(panel_rows, width);
        for (Index i = 0; i < upper_.rows_from(first); ++i) {
            x(first + i) = std::conj(w.get(0, first + i)) -
                           dot<Real>(w.at(0, first + square), panel.at(i, square), width - square);
        }
        for (Index i = upper_.rows_from(first) - 1; i >= 0; --i) {
            const Complex known = dot<Real>(w.at(0, first), panel.at(i), square);
            x(first + i) = (x(first + i) - known) * inverse_pivot_(first + i);
            w.set(0, first + i, std::conj(x(first + i)));
        }
    }

    bool factor_panel(Index first) {
        const Index width = upper_.width_from(first);
        for (Index i = 0; i < upper_.rows_from(first); ++i) {
            const auto panel = upper_.at(first, first);
            const auto row = panel.at(i);
            multiply<Product::subtract_adjoint, 1>(row, panel.at(0, i), panel, 1, i, width);
            const double pivot = row.get(0, i).real();
            if (!(pivot > 0)) {
                return false;
            }
            inverse_pivot_(first + i) = 1 / std::sqrt(pivot);
            scale_row<Real>(row, inverse_pivot_(first + i), row, width);
            for (Index j = 0; j <= i; ++j) {
                row.set(0, j, 0);
            }
        }
        return true;
    }

    HermitianMatrix<Real> upper_; // U strictly above the diagonal
    Vector<double> inverse_pivot_;
    Vector<double> root_diagonal_;
};

} // namespace grantfree::detail
