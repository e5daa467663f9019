// Complex matrices with real and imaginary parts in separate planes, so that complex arithmetic
// needs no shuffles.
#pragma once

#include <grantfree/detail/simd/pack.hpp>

#include <algorithm>
#include <complex>
#include <cstddef>
#include <type_traits>
#include <vector>

namespace grantfree::detail {

using Complex = std::complex<double>;

/// a·b without the NaN recovery that makes std::complex's product a library call.
GRANTFREE_INLINE Complex times(Complex a, Complex b) {
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// |a|²; some standard libraries compute std::norm through hypot.
GRANTFREE_INLINE double squared(Complex a) {
    return a.real() * a.real() + a.imag() * a.imag();
}

/// A window on a SplitMatrix. It stands for a single row where only one is needed.
template <class Real>
struct SplitView {
    using Value = std::remove_const_t<Real>;

    Real* re = nullptr;
    Real* im = nullptr;
    Index stride = 0;

    GRANTFREE_INLINE operator SplitView<const Value>() const { return {re, im, stride}; }

    /// The window whose corner is at (row, column).
    GRANTFREE_INLINE SplitView at(Index row, Index column = 0) const {
        return {re + row * stride + column, im + row * stride + column, stride};
    }
    GRANTFREE_INLINE Complex get(Index row, Index column) const {
        return {re[row * stride + column], im[row * stride + column]};
    }
    GRANTFREE_INLINE void set(Index row, Index column, Complex value) const {
        re[row * stride + column] = static_cast<Value>(value.real());
        im[row * stride + column] = static_cast<Value>(value.imag());
    }
};

template <class Real>
struct ConstViewOf {
    using Type = SplitView<const Real>;
};

/// Not deduced from, so that a mutable view converts to it in a call.
template <class Real>
using ConstView = typename ConstViewOf<Real>::Type;

/// Row-major. Rows are aligned and padded with zeros to whole packs: kernels need no remainders.
template <class Real>
class SplitMatrix {
public:
    SplitMatrix() = default;
    SplitMatrix(Index rows, Index columns) { reset(rows, columns); }

    /// Resizes and zeroes; allocates only to grow.
    GRANTFREE_OUT_OF_LINE void reset(Index rows, Index columns) {
        width_ = padded<Real>(columns);
        packs_.assign(static_cast<std::size_t>(2 * rows * width_ / pack_size<Real>), Storage{});
    }
    void set_zero() { std::fill(packs_.begin(), packs_.end(), Storage{}); }

    /// Columns, padding included.
    Index width() const { return width_; }

    GRANTFREE_INLINE SplitView<Real> at(Index row = 0, Index column = 0) {
        Real* data = reinterpret_cast<Real*>(packs_.data());
        return SplitView<Real>{data, data + width_, 2 * width_}.at(row, column);
    }
    GRANTFREE_INLINE SplitView<const Real> at(Index row = 0, Index column = 0) const {
        const Real* data = reinterpret_cast<const Real*>(packs_.data());
        return SplitView<const Real>{data, data + width_, 2 * width_}.at(row, column);
    }
    Complex get(Index row, Index column) const { return at().get(row, column); }
    void set(Index row, Index column, Complex value) { at().set(row, column, value); }

private:
    struct alignas(pack_bytes) Storage {
        Real values[pack_bytes / sizeof(Real)];
    };

    std::vector<Storage> packs_;
    Index width_ = 0;
};

} // namespace grantfree::detail
