// Small square complex matrices, a different one in each SIMD lane.
#pragma once

#include <grantfree/detail/simd/pack_math.hpp>

#include <vector>

namespace grantfree::detail {

template <class Real>
class LaneMatrix {
public:
    using Entry = ComplexPack<Real>;
    using Values = Pack<Real>;

    void reset(Index size) {
        size_ = size;
        entries_.assign(static_cast<std::size_t>(size * size), Entry::zero());
    }
    Index size() const { return size_; }
    GRANTFREE_INLINE Entry& operator()(Index row, Index column) {
        return entries_.data()[row * size_ + column];
    }
    GRANTFREE_INLINE const Entry& operator()(Index row, Index column) const {
        return entries_.data()[row * size_ + column];
    }

    /// Sets each entry to entry(row, column).
    template <class Function>
    GRANTFREE_INLINE void fill(const Function& entry) {
        for (Index i = 0; i < size_; ++i) {
            for (Index j = 0; j < size_; ++j) {
                (*this)(i, j) = entry(i, j);
            }
        }
    }
    /// Likewise, asking only for row ≤ column.
    template <class Function>
    GRANTFREE_INLINE void fill_hermitian(const Function& entry) {
        for (Index i = 0; i < size_; ++i) {
            (*this)(i, i) = {entry(i, i).re, all_lanes<Real>(0)};
            for (Index j = i + 1; j < size_; ++j) {
                const Entry value = entry(i, j);
                (*this)(i, j) = value;
                (*this)(j, i) = value.conjugate();
            }
        }
    }

    void set_product(const LaneMatrix& a, const LaneMatrix& b) {
        fill([&](Index i, Index j) { return a.row_times(i, &b(0, j), size_); });
    }

    /// Row i times a vector whose entries lie `stride` apart.
    GRANTFREE_INLINE Entry row_times(Index i, const Entry* vector, Index stride = 1) const {
        Entry total = Entry::zero();
        for (Index j = 0; j < size_; ++j) {
            total.add_product((*this)(i, j), vector[j * stride]);
        }
        return total;
    }

    /// target = row i times the matrix whose row j is row_of(j), each with one pack for each of
    /// `length` entries.
    template <class RowOf>
    GRANTFREE_INLINE void mix_rows(Index i, const RowOf& row_of, Index length,
                                   SplitView<Real> target) const {
        for (Index t = 0; t < length; ++t) {
            Entry total = Entry::zero();
            for (Index j = 0; j < size_; ++j) {
                total.add_product((*this)(i, j), Entry::read(row_of(j).at(t), 0));
            }
            total.write(target.at(t), 0);
        }
    }

    /// tr(this·other), for Hermitian matrices of which `other` has its upper triangle.
    GRANTFREE_INLINE Values trace_with(const LaneMatrix& other) const {
        Values diagonal = all_lanes<Real>(0);
        Values above = diagonal;
        for (Index i = 0; i < size_; ++i) {
            diagonal += (*this)(i, i).re * other(i, i).re;
            for (Index j = i + 1; j < size_; ++j) {
                above += (*this)(i, j).re * other(i, j).re + (*this)(i, j).im * other(i, j).im;
            }
        }
        return diagonal + above + above;
    }

    /// Inverts a Hermitian matrix by Gauss–Jordan elimination, with pivots raised to `least`.
    /// Returns the smallest pivot as it was.
    Values invert(const Values& least) {
        Values smallest = (*this)(0, 0).re;
        for (Index p = 0; p < size_; ++p) {
            smallest = at_most<Real>(smallest, (*this)(p, p).re);
            const Values scale = Real{1} / at_least<Real>((*this)(p, p).re, least);
            (*this)(p, p) = Entry::filled(1, 0);
            for (Index j = 0; j < size_; ++j) {
                (*this)(p, j) = (*this)(p, j).scaled(scale);
            }
            for (Index i = 0; i < size_; ++i) {
                if (i != p) {
                    const Entry factor = (*this)(i, p);
                    (*this)(i, p) = Entry::zero();
                    for (Index j = 0; j < size_; ++j) {
                        (*this)(i, j).subtract_product(factor, (*this)(p, j));
                    }
                }
            }
        }
        return smallest;
    }

    /// Of a Hermitian matrix, which is used up, with pivots raised to `least`.
    Values log_determinant(const Values& least) {
        Values total = all_lanes<Real>(0);
        for (Index p = 0; p < size_; ++p) {
            const Values pivot = at_least<Real>((*this)(p, p).re, least);
            total += lane_log<Real>(pivot);
            for (Index i = p + 1; i < size_; ++i) {
                const Entry factor = (*this)(i, p).scaled(Real{1} / pivot);
                for (Index j = p + 1; j < size_; ++j) {
                    (*this)(i, j).subtract_product(factor, (*this)(p, j));
                }
            }
        }
        return total;
    }

private:
    Index size_ = 0;
    std::vector<Entry> entries_;
};

} // namespace grantfree::detail
