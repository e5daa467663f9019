// The upper triangle of a Hermitian matrix, in panels of rows that start at their diagonal.
#pragma once

#include <grantfree/detail/simd/matrix_kernels.hpp>

#include <algorithm>
#include <vector>

namespace grantfree::detail {

/// A whole number of packs at every width.
inline constexpr Index panel_rows = 32;

template <class Real>
class HermitianMatrix {
public:
    explicit HermitianMatrix(Index size = 0) : size_(size) {
        for (Index first = 0; first < size; first += panel_rows) {
            panels_.emplace_back(rows_from(first), size - first);
        }
    }

    Index size() const { return size_; }
    /// Rows in the panel that starts at `first`.
    Index rows_from(Index first) const { return std::min(panel_rows, size_ - first); }
    /// Columns from `column` on, padding included.
    Index width_from(Index column) const { return padded<Real>(size_) - column; }
    static Index panel_start(Index row) { return row - row % panel_rows; }

    /// A window that is valid to the end of the row's panel. `column` ≥ panel_start(row).
    SplitView<Real> at(Index row, Index column) {
        return panels_[panel_of(row)].at(row % panel_rows, column - panel_start(row));
    }
    ConstView<Real> at(Index row, Index column) const {
        return panels_[panel_of(row)].at(row % panel_rows, column - panel_start(row));
    }

    /// Subtracts XᴴX from the block whose corner is (first, first). X has `depth` rows, and its
    /// column 0 stands for column `first`.
    void subtract_gram(ConstView<Real> x, Index depth, Index first = 0) {
        constexpr Index strip = std::max<Index>(4, pack_size<Real>);
        for (Index i = first; i < size_; i += strip) {
            multiply<Product::subtract_adjoint>(at(i, i), x.at(0, i - first), x.at(0, i - first),
                                                std::min(strip, size_ - i), depth, width_from(i));
        }
    }

private:
    static std::size_t panel_of(Index row) { return static_cast<std::size_t>(row / panel_rows); }

    Index size_;
    std::vector<SplitMatrix<Real>> panels_;
};

} // namespace grantfree::detail
