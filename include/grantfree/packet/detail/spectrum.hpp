// How many transmitters a block of samples holds. White noise of variance σ² in n rows on M
// antennas has no squared singular value above σ²(√n + √M)², and each transmitter adds one that is.
#pragma once

#include <grantfree/detail/linear/eigenvectors.hpp>
#include <grantfree/packet/detail/room.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

namespace grantfree::detail {

/// The edge for σ² = 1, and so far beyond it that noise passes once in some thousand slots.
inline double noise_edge(Index rows, Index columns) {
    constexpr double tracy_widom_deviations = 2;
    const double a = std::sqrt(static_cast<double>(rows));
    const double b = std::sqrt(static_cast<double>(columns));
    return (a + b) * (a + b + tracy_widom_deviations * std::cbrt(1 / a + 1 / b));
}

/// Σλ²/(Σλ)² less that of noise, or 0 if it is within chance of that.
inline double excess_spread(double spread, Index rows, Index columns) {
    constexpr double deviations = 5;
    const double a = 1 / static_cast<double>(rows);
    const double b = 1 / static_cast<double>(columns);
    return spread - a - b > deviations * std::sqrt(2.0) * a * b ? spread - a - b : 0;
}

/// The Gram matrix G of a block, on its smaller side.
template <class Real>
class BlockGram {
public:
    void prepare(Index rows, Index columns) {
        rows_ = rows;
        columns_ = columns;
        size_ = std::min(rows, columns);
        matrix_.reset(size_, size_);
        adjoint_.reset(is_wide() ? padded<Real>(columns) : 0, rows);
    }

    Index size() const { return size_; }
    bool is_wide() const { return rows_ < columns_; }

    /// Leaves −G on and above the diagonal, and returns the trace of G.
    double load(ConstView<Real> block) {
        if (is_wide()) {
            write_adjoint<Real>(adjoint_.at(), block, rows_, padded<Real>(columns_));
            block = adjoint_.at();
        }
        matrix_.set_zero();
        double trace = 0;
        for (Index first = 0; first < size_; first += pack_size<Real>) {
            multiply<Product::subtract_adjoint>(matrix_.at(first, first), block.at(0, first),
                                                block.at(0, first),
                                                std::min(pack_size<Real>, size_ - first),
                                                std::max(rows_, columns_), matrix_.width() - first);
        }
        for (Index i = 0; i < size_; ++i) {
            trace -= matrix_.get(i, i).real();
        }
        return trace;
    }

    /// After load(): whether the eigenvalues lie further apart than those of noise.
    /// @param freedom  the rows, less the waveforms that have been projected out of them
    bool is_spread(double trace, Index freedom) const {
        double squares = 0;
        for (Index i = 0; i < size_; ++i) {
            const ConstView<Real> above = matrix_.at(i, i + 1);
            squares += squared(matrix_.get(i, i)) +
                       2 * correlate_run<Real>(above, above, size_ - i - 1).energy;
        }
        return excess_spread(squares / squared(trace), freedom, columns_) > 0;
    }

    /// After load(): whether G has no eigenvalue above the limit.
    bool is_below(double limit) { return factor(limit); }

    /// After load(): rows that are the eigenvectors, and the roots of the eigenvalues.
    const SplitMatrix<Real>& decompose(double trace, Vector<double>& roots) {
        // Rotating the rows of its factor takes half the sweeps that G itself would.
        constexpr double ridge = 64 * std::numeric_limits<Real>::epsilon();
        for (Index i = 0; i < size_; ++i) {
            scale_row<Real>(matrix_.at(i), -1.0, matrix_.at(i), matrix_.width());
        }
        factor(ridge * trace + 1e-100);
        eigenvectors_in_rows(matrix_, size_, roots);
        return matrix_;
    }

private:
    /// Replaces the matrix by U, where UᴴU is the matrix with this added to its diagonal. False if
    /// there is none.
    bool factor(double diagonal) {
        for (Index k = 0; k < size_; ++k) {
            const Index left = k - k % pack_size<Real>;
            const SplitView<Real> row = matrix_.at(k, left);
            const Index width = matrix_.width() - left;
            multiply<Product::subtract_adjoint, 1>(row, matrix_.at(0, k), matrix_.at(0, left), 1, k,
                                                   width);
            const double pivot = matrix_.get(k, k).real() + diagonal;
            if (!(pivot > 0)) {
                return false;
            }
            scale_row<Real>(row, 1 / std::sqrt(pivot), row, width);
            std::fill_n(row.re, k - left, Real{0});
            std::fill_n(row.im, k - left, Real{0});
            matrix_.set(k, k, std::sqrt(pivot));
        }
        return true;
    }

    Index rows_ = 0;
    Index columns_ = 0;
    Index size_ = 0;
    SplitMatrix<Real> matrix_;
    SplitMatrix<Real> adjoint_;
};

/// `Value` is double.
template <class Value>
class Spectrum {
public:
    void prepare(Index rows, Index columns) {
        rows_ = rows;
        columns_ = columns;
        gram_.prepare(rows, columns);
        roots_.setZero(gram_.size());
        values_.setZero(gram_.size());
        order_.setZero(gram_.size());
        directions_.reset(gram_.size(), columns);
    }

    /// @param freedom  the rows, less the waveforms that have been projected out of them
    void analyse(ConstView<Value> block, Index freedom) {
        freedom_ = freedom;
        rank_ = std::min(freedom, gram_.size());
        const SplitMatrix<Value>& vectors = gram_.decompose(gram_.load(block), roots_);
        std::iota(order_.begin(), order_.end(), 0);
        std::sort(order_.begin(), order_.end(),
                  [&](Index a, Index b) { return roots_(a) > roots_(b); });
        const Index width = directions_.width();
        for (Index i = 0; i < rank_; ++i) {
            const double root = roots_(order_(i));
            values_(i) = root * root;
            if (gram_.is_wide()) {
                multiply<Product::assign, 1>(directions_.at(i), vectors.at(order_(i)), block, 1,
                                             rows_, width);
                scale_row<Value>(directions_.at(i), 1 / root, directions_.at(i), width);
            } else {
                copy_row<Value>(directions_.at(i), vectors.at(order_(i)), width);
            }
        }
    }

    Index rank() const { return rank_; }
    /// Squared singular values, falling, and their directions over the antennas, of unit length.
    double value(Index i) const { return values_(i); }
    ConstView<Value> direction(Index i) const { return directions_.at(i); }
    double total(Index first = 0) const { return values_.segment(first, rank_ - first).sum(); }

    /// Of a row's energy, in the first so many directions.
    double share_within(Index count, ConstView<Value> row) const {
        double within = 0;
        for (Index i = 0; i < count; ++i) {
            within += squared(dot<Value>(direction(i), row, directions_.width()));
        }
        return within > 0 ? within / row_energy<Value>(row, directions_.width()) : 0;
    }

    /// σ², if there are so many transmitters.
    double noise(Index count) const {
        return total(count) / static_cast<double>((freedom_ - count) * (columns_ - count));
    }

    /// The most that stand out of the noise which the rest of them give.
    /// @param least_noise  below this is rounding
    Index count(double least_noise) const {
        constexpr double deviations = 3; // of the noise's estimate
        constexpr double enough_values = 12;
        for (Index count = rank_ - 1; count > 0; --count) {
            const auto values = static_cast<double>((freedom_ - count) * (columns_ - count));
            const double most = noise(count) * std::exp(deviations / std::sqrt(values));
            if (values >= enough_values &&
                value(count - 1) > std::max(most, least_noise) *
                                       noise_edge(freedom_ - count + 1, columns_ - count + 1)) {
                return count;
            }
        }
        return 0;
    }

    /// How many stand out of a known noise.
    Index count_above(double noise) const {
        Index count = 0;
        while (count < rank_ &&
               value(count) > noise * noise_edge(freedom_ - count, columns_ - count)) {
            ++count;
        }
        return count;
    }

    struct Crowd {
        double count = 0;
        /// Their share of the power.
        double share = 0;
    };

    /// Transmitters that leave no direction to the noise still widen the spectrum: r of them, with
    /// a share s of the power, add s²/r to its second moment and s³/r² to its third.
    /// @param first  so many of the strongest are left out
    Crowd crowd(Index first) const {
        const double a = 1 / static_cast<double>(freedom_ - first);
        const double b = 1 / static_cast<double>(columns_ - first);
        const auto rest = values_.segment(first, rank_ - first).array();
        const double second = excess_spread(rest.square().sum() / squared(rest.sum()),
                                            freedom_ - first, columns_ - first);
        const double third = rest.cube().sum() / std::pow(rest.sum(), 3) - 3 * second * (a + b) -
                             a * a - b * b - 3 * a * b;
        if (second == 0) {
            return {};
        }
        const double share = second * second / std::max(third, second * second);
        return {share * share / second, share};
    }

private:
    Index rows_ = 0;
    Index columns_ = 0;
    Index freedom_ = 0;
    Index rank_ = 0;
    BlockGram<Value> gram_;
    Vector<Value> roots_;
    Vector<Value> values_;
    Vector<Index> order_;
    SplitMatrix<Value> directions_;
};

} // namespace grantfree::detail
