// The LMMSE estimate of n unknowns with independent priors: P = (U⁻¹ + G)⁻¹ for a Gram matrix G. It
// finds the channels given the symbols, and the symbols given the channels.
//
// With G = A N⁻¹Aᴴ for far fewer observations than unknowns, the dual form is the smaller system:
//   C = N + AᴴUA        P = U − UAC⁻¹AᴴU        PAN⁻¹ = UAC⁻¹
#pragma once

#include <grantfree/packet/detail/room.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// gram = rows·columns on and above the diagonal, where `columns` is the adjoint of `rows`.
template <class Real>
void write_gram(SplitView<Real> gram, ConstView<Real> rows, ConstView<Real> columns, Index count,
                Index depth) {
    for (Index first = 0; first < count; first += pack_size<Real>) {
        multiply<Product::assign>(gram.at(first, first), rows.at(first), columns.at(0, first),
                                  std::min(pack_size<Real>, count - first), depth,
                                  padded<Real>(count) - first);
    }
}

/// Keeps the lower triangle V with P = VᴴV. Eliminating [P⁻¹ | I] leaves it on the right.
template <class Real>
class Regression {
public:
    void reserve(Index unknowns, Index columns) {
        room_.reserve(unknowns, 2 * padded<Real>(unknowns));
        halfway_.reserve(unknowns, columns);
        errors_.reset(1, unknowns);
    }

    /// write_row(target, k, first, width) writes that part of row k of G, and variance(k) is U_k.
    template <class WriteRow, class Variance>
    void factor(Index count, const WriteRow& write_row, const Variance& variance) {
        count_ = count;
        width_ = padded<Real>(count);
        const SplitView<Real> both = room_.with_columns(2 * width_);
        for (Index first = 0; first < count; first += block) {
            const Index end = std::min(first + block, count);
            const Index left = first - first % pack_size<Real>;
            const Index window = width_ - left + padded<Real>(end);
            for (Index k = first; k < end; ++k) {
                write_row(both.at(k, left), k, left, width_ - left);
                clear_rows(both.at(k, width_), 1, width_);
                both.at(k, width_ + k).re[0] = 1;
            }
            subtract_earlier_rows(first, end);
            for (Index k = first; k < end; ++k) {
                const SplitView<Real> row = both.at(k, left);
                multiply<Product::subtract_adjoint, 1>(row, both.at(first, k), both.at(first, left),
                                                       1, k - first, window);
                // What is left of G is never negative, except by rounding.
                const double pivot = std::max(both.get(k, k).real(), 0.0) + 1 / variance(k);
                scale_row<Real>(row, 1 / std::sqrt(pivot), row, window);
            }
        }
        sum_columns<Real>(errors_.row(0), root(), count, width_);
    }

    /// For a G whose upper triangle is stored.
    template <class Variance>
    void factor_stored(Index count, ConstView<Real> gram, const Variance& variance) {
        factor(
            count,
            [&](SplitView<Real> row, Index k, Index first, Index width) {
                copy_row<Real>(row, gram.at(k, first), width);
            },
            variance);
    }

    /// P_kk
    double error(Index k) const { return static_cast<double>(errors_.row(0)[k]); }

    /// V·source, until the next call.
    ConstView<Real> times_root(ConstView<Real> source, Index width) {
        const SplitView<Real> product = halfway_.with_columns(width);
        for (Index first = 0; first < count_; first += block) {
            const Index end = std::min(first + block, count_);
            multiply<Product::assign>(product.at(first), root().at(first), source, end - first, end,
                                      width);
        }
        return product;
    }

    /// x ← −P·x. The sign is that of the kernel.
    void solve_negated(SplitView<Real> x, Index width) {
        write_negated_adjoint_product(x, times_root(x, width), width);
    }

    /// target = −P
    void write_negated(SplitView<Real> target) {
        write_negated_adjoint_product(target, root(), width_);
    }

private:
    static constexpr Index block = 4; // the rows of a kernel's tile

    SplitView<Real> root() { return room_.with_columns(2 * width_).at(0, width_); }

    /// target = −Vᴴ·source
    void write_negated_adjoint_product(SplitView<Real> target, ConstView<Real> source,
                                       Index width) {
        clear_rows(target, count_, width);
        for (Index first = 0; first < count_; first += block) {
            multiply<Product::subtract_adjoint>(target.at(first), root().at(first, first),
                                                source.at(first), std::min(block, count_ - first),
                                                count_ - first, width);
        }
    }

    void subtract_earlier_rows(Index first, Index end) {
        constexpr Index strip = 2 * pack_size<Real>;
        const SplitView<Real> both = room_.with_columns(2 * width_);
        const Index left = first - first % pack_size<Real>;
        multiply<Product::subtract_adjoint>(both.at(first, left), both.at(0, first),
                                            both.at(0, left), end - first, first, width_ - left);
        // The rows above a strip of V have only zeros in it.
        for (Index top = 0; top < first; top += strip) {
            multiply<Product::subtract_adjoint>(root().at(first, top), both.at(top, first),
                                                root().at(top, top), end - first, first - top,
                                                std::min(strip, padded<Real>(first) - top));
        }
    }

    Index count_ = 0;
    Index width_ = 0;
    Room<Real> room_;
    Room<Real> halfway_;
    RealRows<Real> errors_;
};

/// The dual form's own room. Its factor is that of a Regression, with C⁻¹ in place of P.
template <class Real>
class DualRegression {
public:
    /// They cost the same at about this ratio.
    static bool is_smaller(Index unknowns, Index observations) {
        return 5 * observations < 4 * unknowns;
    }

    void reserve(Index unknowns, Index observations) {
        weighted_.reserve(unknowns, observations);
        gram_.reserve(std::min(unknowns, observations), std::min(unknowns, observations));
        seen_.reset(1, unknowns);
    }

    /// @param rows     A, with a row for each unknown
    /// @param columns  its adjoint
    template <class Variance, class Noise>
    void factor(Regression<Real>& factor, ConstView<Real> rows, ConstView<Real> columns,
                Index unknowns, Index observations, const Variance& variance, const Noise& noise) {
        observations_ = observations;
        const Index width = padded<Real>(observations);
        const SplitView<Real> weighted = weighted_.with_columns(observations);
        for (Index j = 0; j < unknowns; ++j) {
            scale_row<Real>(weighted.at(j), variance(j), rows.at(j), width);
        }
        const SplitView<Real> gram = gram_.with_columns(observations);
        write_gram<Real>(gram, columns, weighted, observations, unknowns);
        factor.factor_stored(observations, gram, [&](Index t) { return 1 / noise(t); });
        const ConstView<Real> whitened = factor.times_root(columns, padded<Real>(unknowns));
        sum_columns<Real>(seen_.row(0), whitened, observations, padded<Real>(unknowns));
    }

    /// 1 − P_jj/U_j
    double explained(Index j, double variance) const {
        return variance * static_cast<double>(seen_.row(0)[j]);
    }

    /// UA
    ConstView<Real> weighted() { return weighted_.with_columns(observations_); }

private:
    Index observations_ = 0;
    Room<Real> weighted_;
    Room<Real> gram_;
    RealRows<Real> seen_;
};

} // namespace grantfree::detail
