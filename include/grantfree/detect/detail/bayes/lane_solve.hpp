// Triangular solves with one group's factors C = Uᴴ D U, for a pilot in each SIMD lane. Vectors
// are held conjugated, as the rows s_kᴴ are, with one row of the view for each symbol.
#pragma once

#include <grantfree/detect/detail/bayes/covariances.hpp>

namespace grantfree::detail {

/// Rows that are solved together in registers.
inline constexpr int solve_rows = pack_registers == 32 ? 5 : 4;

/// whitened = U⁻ᴴ pilots, from row `first` on. Returns Σ |whitened|²/D, which from row 0 is sᴴC⁻¹s.
template <class Real, int Rows = solve_rows>
GRANTFREE_INLINE Pack<Real> solve_forward(const FactorView<Real>& factors, ConstView<Real> pilots,
                                          SplitView<Real> whitened, Index length, Index first = 0) {
    using Entry = ComplexPack<Real>;
    Pack<Real> precision = all_lanes<Real>(0);
    for (; first + Rows <= length; first += Rows) {
        Entry tile[std::size_t{Rows}];
        GRANTFREE_UNROLL
        for (int i = 0; i < Rows; ++i) {
            tile[i] = Entry::read(pilots.at(first + i), 0);
        }
        for (Index j = 0; j < first; ++j) {
            const Entry solved = Entry::read(whitened.at(j), 0);
            GRANTFREE_UNROLL
            for (int i = 0; i < Rows; ++i) {
                tile[i].subtract_product(factors.upper(j, first + i), solved);
            }
        }
        GRANTFREE_UNROLL
        for (int j = 0; j < Rows; ++j) {
            GRANTFREE_UNROLL
            for (int i = j + 1; i < Rows; ++i) {
                tile[i].subtract_product(factors.upper(first + j, first + i), tile[j]);
            }
            tile[j].write(whitened.at(first + j), 0);
            precision += tile[j].squared() * factors.inverse_pivot(first + j);
        }
    }
    if constexpr (Rows > 1) {
        if (first < length) {
            precision += solve_forward<Real, Rows - 1>(factors, pilots, whitened, length, first);
        }
    }
    return precision;
}

/// values ← U⁻¹ D⁻¹ values·scale, for the rows before `end`.
template <class Real, int Rows = solve_rows>
GRANTFREE_INLINE void solve_backward(const FactorView<Real>& factors, SplitView<Real> values,
                                     const Pack<Real>& scale, Index length, Index end) {
    using Entry = ComplexPack<Real>;
    for (; end >= Rows; end -= Rows) {
        const Index first = end - Rows;
        Entry tile[std::size_t{Rows}];
        GRANTFREE_UNROLL
        for (int i = 0; i < Rows; ++i) {
            tile[i] = Entry::read(values.at(first + i), 0)
                          .scaled(scale * factors.inverse_pivot(first + i));
        }
        for (Index j = length - 1; j >= end; --j) {
            const Entry solved = Entry::read(values.at(j), 0);
            GRANTFREE_UNROLL
            for (int i = 0; i < Rows; ++i) {
                tile[i].subtract_conjugate_product(factors.upper(first + i, j), solved);
            }
        }
        GRANTFREE_UNROLL
        for (int j = Rows - 1; j >= 0; --j) {
            GRANTFREE_UNROLL
            for (int i = 0; i < j; ++i) {
                tile[i].subtract_conjugate_product(factors.upper(first + i, first + j), tile[j]);
            }
            tile[j].write(values.at(first + j), 0);
        }
    }
    if constexpr (Rows > 1) {
        if (end > 0) {
            solve_backward<Real, Rows - 1>(factors, values, scale, length, end);
        }
    }
}

/// Columns first to end − 1 of `target` become those of C⁻¹·source, with a column in each lane.
/// `scratch` has T rows of one pack.
template <class Real>
void solve_columns(const FactorView<Real>& factors, Index length, SplitView<Real> target,
                   ConstView<Real> source, Index first, Index end, SplitView<Real> scratch) {
    constexpr Index lanes = pack_size<Real>;
    for (Index start = first - first % lanes; start < end; start += lanes) {
        for (Index t = 0; t < length; ++t) {
            ComplexPack<Real>::read(source.at(t), start).conjugate().write(scratch.at(t), 0);
        }
        solve_forward<Real>(factors, scratch, scratch, length);
        solve_backward<Real>(factors, scratch, all_lanes<Real>(1), length, length);
        for (Index t = 0; t < length; ++t) {
            for (Index m = std::max(first, start); m < std::min(end, start + lanes); ++m) {
                target.at(t).re[m] = scratch.at(t).re[m - start];
                target.at(t).im[m] = -scratch.at(t).im[m - start];
            }
        }
    }
}

} // namespace grantfree::detail
