// Room for matrices whose size changes from round to round, and the kernels that the packet
// receiver adds.
#pragma once

#include <grantfree/detail/simd/lanes.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/detail/simd/pack_math.hpp>

#include <complex>

namespace grantfree::detail {

/// A smaller matrix lies as compactly in it as the largest would. Nothing is cleared.
template <class Real>
class Room {
public:
    void reserve(Index rows, Index columns) { storage_.reset(padded<Real>(rows), columns); }

    /// The same values for as long as `columns` stays the same.
    SplitView<Real> with_columns(Index columns) {
        Real* data = storage_.at().re;
        return {data, data + padded<Real>(columns), 2 * padded<Real>(columns)};
    }

private:
    SplitMatrix<Real> storage_;
};

template <class Real>
void clear_rows(SplitView<Real> target, Index rows, Index width) {
    for (Index i = 0; i < rows; ++i) {
        for (Index j = 0; j < width; j += pack_size<Real>) {
            ComplexPack<Real>::zero().write(target.at(i), j);
        }
    }
}

/// target = sourceᴴ, for a source of rows×width. The target's rows are filled up with zeros.
template <class Real>
void write_adjoint(SplitView<Real> target, ConstView<Real> source, Index rows, Index width) {
    constexpr Index size = pack_size<Real>;
    for (Index top = 0; top < rows; top += size) {
        for (Index left = 0; left < width; left += size) {
            for (const bool is_real : {true, false}) {
                const Real* from = is_real ? source.at(top, left).re : source.at(top, left).im;
                Real* to = is_real ? target.at(left, top).re : target.at(left, top).im;
                Pack<Real> tile[std::size_t{size}];
                GRANTFREE_UNROLL
                for (Index i = 0; i < size; ++i) {
                    tile[i] = top + i < rows ? load(from + i * source.stride) : all_lanes<Real>(0);
                }
                transpose<Real>(tile);
                const Real sign = is_real ? 1 : -1;
                GRANTFREE_UNROLL
                for (Index i = 0; i < size; ++i) {
                    store<Real>(to + i * target.stride, tile[i] * sign);
                }
            }
        }
    }
}

/// energies[j] = Σ_i |source(i, j)|²
template <class Real>
void sum_columns(Real* energies, ConstView<Real> source, Index rows, Index width) {
    for (Index j = 0; j < width; j += pack_size<Real>) {
        Pack<Real> total = all_lanes<Real>(0);
        for (Index i = 0; i < rows; ++i) {
            total += ComplexPack<Real>::read(source.at(i), j).squared();
        }
        store<Real>(energies + j, total);
    }
}

/// target = source·factors, entry by entry.
template <class Real>
void weigh_row(SplitView<Real> target, ConstView<Real> source, const Real* factors, Index width) {
    for (Index j = 0; j < width; j += pack_size<Real>) {
        ComplexPack<Real>::read(source, j).scaled(load(factors + j)).write(target, j);
    }
}

template <class Real>
double row_energy(ConstView<Real> row, Index width) {
    return correlate<Real>(row, row, width).energy;
}

/// Like correlate, for any run of entries.
template <class Real>
Correlation correlate_run(ConstView<Real> a, ConstView<Real> b, Index count) {
    using Run = Eigen::Map<const Vector<Real>>;
    const Run a_re(a.re, count);
    const Run a_im(a.im, count);
    const Run b_re(b.re, count);
    const Run b_im(b.im, count);
    return {{a_re.dot(b_re) + a_im.dot(b_im), a_re.dot(b_im) - a_im.dot(b_re)},
            b_re.squaredNorm() + b_im.squaredNorm()};
}

/// target = a·x + b·y, for any run of entries.
template <class Real>
void combine_run(SplitView<Real> target, double a, ConstView<Real> x, double b, ConstView<Real> y,
                 Index count) {
    using Run = Eigen::Map<const Vector<Real>>;
    const auto of_x = static_cast<Real>(a);
    const auto of_y = static_cast<Real>(b);
    Vector<Real>::Map(target.re, count) = of_x * Run(x.re, count) + of_y * Run(y.re, count);
    Vector<Real>::Map(target.im, count) = of_x * Run(x.im, count) + of_y * Run(y.im, count);
}

/// Turns entry t of a row by frequency·(start + t).
template <class Real>
void turn_row(SplitView<Real> target, ConstView<Real> source, double frequency, double start,
              Index width) {
    const Complex step = std::polar(1.0, frequency);
    Complex turn = std::polar(1.0, frequency * start);
    Complex stride = 1;
    auto turns = ComplexPack<Real>::zero();
    for (Index lane = 0; lane < pack_size<Real>; ++lane) {
        turns.set(lane, turn);
        turn = times(turn, step);
        stride = times(stride, step);
    }
    for (Index j = 0; j < width; j += pack_size<Real>) {
        ComplexPack<Real>::read(source, j).times(turns).write(target, j);
        turns = turns.times(ComplexPack<Real>::filled(stride));
    }
}

} // namespace grantfree::detail
