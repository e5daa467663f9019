// Blocked Cholesky factorisation A = UᴴU on split planes. It runs on the detectors' kernels, which
// makes preparing a cell about three times faster than with Eigen's complex LLT.
#pragma once

#include <grantfree/detail/generator.hpp>
#include <grantfree/detail/matrix_kernels.hpp>

#include <algorithm>
#include <cmath>
#include <utility>

namespace grantfree::detail {

/// Rows handled together; a whole number of packs at every width.
inline constexpr Index panel_rows = 32;

/// C −= XᴴX on and above the diagonal, from row `first` on. X has `depth` rows.
template <class Real>
void subtract_gram(SplitMatrix<Real>& c, ConstView<Real> x, Index depth, Index first, Index size) {
    constexpr Index strip = std::max<Index>(4, pack_size<Real>);
    for (Index i = first; i < size; i += strip) {
        multiply<Product::subtract_adjoint>(c.at(i, i), x.at(0, i), x.at(0, i),
                                            std::min(strip, size - i), depth, c.width() - i);
    }
}

template <class Real>
class Cholesky {
public:
    /// Reads the upper triangle. False if the matrix is not positive definite in this precision.
    bool factor(SplitMatrix<Real> matrix, Index size) {
        upper_ = std::move(matrix);
        size_ = size;
        root_diagonal_.resize(size);
        inverse_pivot_.resize(size);
        for (Index i = 0; i < size; ++i) {
            root_diagonal_(i) = std::sqrt(upper_.get(i, i).real());
        }
        for (Index first = 0; first < size; first += panel_rows) {
            const Index end = std::min(first + panel_rows, size);
            if (!factor_panel(first, end)) {
                return false;
            }
            subtract_gram(upper_, upper_.at(first), end - first, end, size);
        }
        return true;
    }

    /// x ← A⁻¹ x. `row` is scratch of one row and the matrix's size.
    void solve(ComplexVector<double>& x, SplitMatrix<Real>& row) const {
        // The row holds conj(x), so that both passes read U by rows.
        const auto w = row.at();
        for (Index i = 0; i < size_; ++i) {
            w.set(0, i, std::conj(x(i)));
        }
        for (Index i = 0; i < size_; ++i) {
            const Index j = pack_start(i);
            x(i) = w.get(0, i) * inverse_pivot_(i);
            add_row<Real>(w.at(0, j), -x(i), upper_.at(i, j), upper_.width() - j);
        }
        for (Index i = size_ - 1; i >= 0; --i) {
            const Index j = pack_start(i);
            const Complex known = dot<Real>(w.at(0, j), upper_.at(i, j), upper_.width() - j);
            x(i) = (std::conj(x(i)) - known) * inverse_pivot_(i);
            w.set(0, i, std::conj(x(i)));
        }
    }

    /// Estimates ‖A⁻¹‖ for A scaled to a unit diagonal, by inverse iteration.
    double condition() const {
        Generator generator(0);
        SplitMatrix<Real> row(1, size_);
        ComplexVector<double> x(size_);
        for (Index i = 0; i < size_; ++i) {
            x(i) = generator.uniform() - 0.5;
        }
        for (int iteration = 0; iteration < 2; ++iteration) {
            x = x.normalized().cwiseProduct(root_diagonal_).eval();
            solve(x, row);
            x = x.cwiseProduct(root_diagonal_);
        }
        return x.norm();
    }

private:
    static Index pack_start(Index column) { return column - column % pack_size<Real>; }

    bool factor_panel(Index first, Index end) {
        const Index width = upper_.width() - first;
        for (Index i = first; i < end; ++i) {
            const auto row = upper_.at(i, first);
            multiply<Product::subtract_adjoint, 1>(row, upper_.at(first, i),
                                                   upper_.at(first, first), 1, i - first, width);
            const double pivot = upper_.get(i, i).real();
            if (!(pivot > 0)) {
                return false;
            }
            inverse_pivot_(i) = 1 / std::sqrt(pivot);
            scale_row<Real>(row, inverse_pivot_(i), row, width);
            for (Index j = first; j <= i; ++j) {
                upper_.set(i, j, 0);
            }
        }
        return true;
    }

    Index size_ = 0;
    SplitMatrix<Real> upper_; // U strictly above the diagonal
    Vector<double> inverse_pivot_;
    Vector<double> root_diagonal_;
};

} // namespace grantfree::detail
