// SIMD matrix products, tiled over registers. Unlike Eigen's they never allocate or repack, which
// matters at these sizes. Every `width` is a whole number of packs.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <algorithm>

namespace grantfree::detail {

enum class Product {
    assign,             ///< C = A·B
    subtract,           ///< C −= A·B
    subtract_adjoint,   ///< C −= Aᴴ·B
    assign_transpose,   ///< C = Aᵀ·B
    add_real_transpose, ///< C += Aᵀ·Re B
};

constexpr bool reads_columns(Product kind) {
    return kind != Product::assign && kind != Product::subtract;
}

template <Product Kind, int Rows, int Packs, class Real>
GRANTFREE_INLINE void multiply_tile(SplitView<Real> c, ConstView<Real> a, ConstView<Real> b,
                                    Index depth) {
    using Lanes = ComplexPack<Real>;
    constexpr bool assign = Kind == Product::assign || Kind == Product::assign_transpose;
    Lanes tile[std::size_t{Rows}][std::size_t{Packs}];
    GRANTFREE_UNROLL
    for (int i = 0; i < Rows; ++i) {
        GRANTFREE_UNROLL
        for (int j = 0; j < Packs; ++j) {
            tile[i][j] = assign ? Lanes::zero() : Lanes::read(c.at(i), j * pack_size<Real>);
        }
    }
    for (Index d = 0; d < depth; ++d) {
        Lanes right[std::size_t{Packs}];
        GRANTFREE_UNROLL
        for (int j = 0; j < Packs; ++j) {
            right[j] = Lanes::read(b.at(d), j * pack_size<Real>);
        }
        GRANTFREE_UNROLL
        for (int i = 0; i < Rows; ++i) {
            const auto entry = reads_columns(Kind) ? a.at(d, i) : a.at(i, d);
            const auto left = Lanes::filled(*entry.re, *entry.im);
            GRANTFREE_UNROLL
            for (int j = 0; j < Packs; ++j) {
                if constexpr (assign) {
                    tile[i][j].add_product(left, right[j]);
                } else if constexpr (Kind == Product::add_real_transpose) {
                    count_flops<Real>(4);
                    tile[i][j].add(left.scaled(right[j].re));
                } else if constexpr (Kind == Product::subtract) {
                    tile[i][j].subtract_product(left, right[j]);
                } else {
                    tile[i][j].subtract_conjugate_product(left, right[j]);
                }
            }
        }
    }
    GRANTFREE_UNROLL
    for (int i = 0; i < Rows; ++i) {
        GRANTFREE_UNROLL
        for (int j = 0; j < Packs; ++j) {
            tile[i][j].write(c.at(i), j * pack_size<Real>);
        }
    }
}

/// A strip of `Rows` rows: wide tiles first, then narrower ones for what is left.
template <Product Kind, int Rows, int Packs, class Real>
void multiply_strip(SplitView<Real> c, ConstView<Real> a, ConstView<Real> b, Index depth,
                    Index width) {
    constexpr Index step = Packs * pack_size<Real>;
    Index j = 0;
    for (; j + step <= width; j += step) {
        multiply_tile<Kind, Rows, Packs>(c.at(0, j), a, b.at(0, j), depth);
    }
    if constexpr (Packs > 1) {
        if (j < width) {
            multiply_strip<Kind, Rows, Packs / 2>(c.at(0, j), a, b.at(0, j), depth, width - j);
        }
    }
}

/// C is rows×width and B is depth×width.
template <Product Kind, int Rows = 4, class Real>
void multiply(SplitView<Real> c, ConstView<Real> a, ConstView<Real> b, Index rows, Index depth,
              Index width) {
    // Half of the registers hold the tile; the rest hold its operands.
    constexpr int packs = std::min(4, pack_registers / 4 / Rows);
    const auto from_row = [a](Index i) { return reads_columns(Kind) ? a.at(0, i) : a.at(i); };
    Index i = 0;
    for (; i + Rows <= rows; i += Rows) {
        multiply_strip<Kind, Rows, packs>(c.at(i), from_row(i), b, depth, width);
    }
    if constexpr (Rows > 1) {
        if (i < rows) {
            multiply<Kind, Rows / 2>(c.at(i), from_row(i), b, rows - i, depth, width);
        }
    }
}

/// projection = s·W for rows s and projection; inlined, as it is too short to pay for a call.
template <class Real, int Packs = pack_registers == 32 ? 5 : 4>
GRANTFREE_INLINE void project(SplitView<Real> projection, ConstView<Real> s, ConstView<Real> w,
                              Index rows, Index width) {
    constexpr Index step = Packs * pack_size<Real>;
    Index j = 0;
    for (; j + step <= width; j += step) {
        multiply_tile<Product::assign, 1, Packs>(projection.at(0, j), s, w.at(0, j), rows);
    }
    if constexpr (Packs > 1) {
        if (j < width) {
            project<Real, Packs / 2>(projection.at(0, j), s, w.at(0, j), rows, width - j);
        }
    }
}

template <int Packs, class Real>
GRANTFREE_INLINE void update_and_project_tile(SplitView<Real> w, ConstView<Real> u,
                                              ConstView<Real> v, ConstView<Real> s,
                                              SplitView<Real> projection, Index rows) {
    using Lanes = ComplexPack<Real>;
    Lanes change[std::size_t{Packs}];
    Lanes total[std::size_t{Packs}];
    GRANTFREE_UNROLL
    for (int j = 0; j < Packs; ++j) {
        change[j] = Lanes::read(v, j * pack_size<Real>);
        total[j] = Lanes::zero();
    }
    for (Index i = 0; i < rows; ++i) {
        const auto weight = Lanes::filled(u.re[i], u.im[i]);
        const auto symbol = Lanes::filled(s.re[i], s.im[i]);
        GRANTFREE_UNROLL
        for (int j = 0; j < Packs; ++j) {
            auto value = Lanes::read(w.at(i), j * pack_size<Real>);
            value.subtract_conjugate_product(weight, change[j]);
            value.write(w.at(i), j * pack_size<Real>);
            total[j].add_product(symbol, value);
        }
    }
    GRANTFREE_UNROLL
    for (int j = 0; j < Packs; ++j) {
        total[j].write(projection, j * pack_size<Real>);
    }
}

/// W −= uᴴ·v, then projection = s·W, in one pass over W. u, v, s and projection are rows.
template <class Real, int Packs = pack_registers == 32 ? 5 : 2>
GRANTFREE_INLINE void update_and_project(SplitView<Real> w, ConstView<Real> u, ConstView<Real> v,
                                         ConstView<Real> s, SplitView<Real> projection, Index rows,
                                         Index width) {
    constexpr Index step = Packs * pack_size<Real>;
    Index j = 0;
    for (; j + step <= width; j += step) {
        update_and_project_tile<Packs>(w.at(0, j), u, v.at(0, j), s, projection.at(0, j), rows);
    }
    if constexpr (Packs > 1) {
        if (j < width) {
            update_and_project<Real, Packs - 1>(w.at(0, j), u, v.at(0, j), s, projection.at(0, j),
                                                rows, width - j);
        }
    }
}

} // namespace grantfree::detail
