// The covariance C = σ²I + Σ v_k s_k s_kᴴ of each group of beams, with its factors C = Uᴴ D U.
// C is factored afresh after each block of devices, so no inverse is ever downdated.
#pragma once

#include <grantfree/detail/simd/lanes.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/detail/simd/pack_math.hpp>

#include <algorithm>
#include <cmath>
#include <limits>

namespace grantfree::detail {

/// One group's U above its unit diagonal, and 1/D on that diagonal.
template <class Real>
struct FactorView {
    ConstView<Real> entries;
    Index column_stride;
    /// The least variance that C has in any direction.
    Real noise;

    GRANTFREE_INLINE ComplexPack<Real> upper(Index row, Index column) const {
        const auto entry = entries.at(row, column * column_stride);
        return ComplexPack<Real>::filled(*entry.re, *entry.im);
    }
    GRANTFREE_INLINE Real inverse_pivot(Index t) const {
        return *entries.at(t, t * column_stride).re;
    }
};

/// Only upper triangles are kept. With a few groups or long pilots, SIMD runs along the rows of
/// each matrix. With many groups, each has a lane, and an entry of the matrix is a row of them.
template <class Real>
class Covariances {
public:
    /// `most_terms` is the most that one call to add() brings, beside `length`.
    void resize(Index groups, Index length, Index most_terms) {
        groups_ = groups;
        length_ = length;
        // Multiply-adds for one term, and the latency of a short row in the same coin.
        across_groups_ = padded<Real>(groups) * (length + 1) / 2 <
                         groups * (padded<Real>(length) + pack_size<Real> / 2);
        const Index rows = across_groups_ ? length * length : groups * length;
        const Index columns = across_groups_ ? groups : length;
        sums_.reset(rows, columns);
        factors_.reset(rows, columns);
        scratch_.reset(std::max(most_terms, length), length);
        for (RealRows<Real>* level : {&thermal_, &noise_}) {
            level->reset(1, groups);
            std::fill_n(level->row(0), level->width(), Real{1}); // spare lanes are factored too
        }
        largest_trace_.reset(1, groups);
        unmodelled_.reset(1, groups);
        clear();
    }

    /// σ² of a group, which starts as 1.
    void set_thermal_noise(Index i, double variance) {
        thermal_.row(0)[i] = static_cast<Real>(variance);
    }

    /// More white noise in a group, for signal that the sites cannot express.
    void add_noise(Index i, double variance) {
        unmodelled_.row(0)[i] += static_cast<Real>(variance);
    }

    double added_noise(Index i) const { return unmodelled_.row(0)[i]; }
    void clear_noise() { std::fill_n(unmodelled_.row(0), groups_, Real{0}); }

    /// C = σ²I
    void clear() {
        sums_.set_zero();
        std::fill_n(largest_trace_.row(0), groups_, Real{0});
    }

    /// C_i += Σ_j weights(j, i) s_j s_jᴴ, where row j of `pilots` is s_jᴴ.
    void add(ConstView<Real> pilots, const Real* weights, Index weight_stride, Index terms) {
        if (across_groups_) {
            add_across_groups(pilots, weights, weight_stride, terms);
            return;
        }
        for (Index i = 0; i < groups_; ++i) {
            subtract_products(i, pilots, terms, [&](SplitView<Real> rows) {
                for (Index j = 0; j < terms; ++j) {
                    scale_row<Real>(rows.at(j),
                                    -static_cast<double>(weights[j * weight_stride + i]),
                                    pilots.at(j), sums_.width());
                }
            });
        }
    }

    bool is_across_groups() const { return across_groups_; }

    /// C_i −= Σ_j s_j w_j, for the rows w_j that write(rows) leaves. Not across groups.
    template <class Write>
    void subtract_products(Index i, ConstView<Real> pilots, Index terms, const Write& write) {
        write(scratch_.at());
        constexpr Index strip = std::max<Index>(4, pack_size<Real>);
        for (Index t = 0; t < length_; t += strip) {
            multiply<Product::subtract_adjoint>(sums_.at(i * length_ + t, t), pilots.at(0, t),
                                                scratch_.at(0, t), std::min(strip, length_ - t),
                                                terms, sums_.width() - t);
        }
    }

    /// Takes the sums of another of the same size, and what is known of their rounding.
    void assign(const Covariances& other) {
        sums_ = other.sums_;
        largest_trace_ = other.largest_trace_;
    }

    void factor() {
        set_noise();
        factors_ = sums_;
        if (across_groups_) {
            for (Index i = 0; i < groups_; i += pack_size<Real>) {
                factor_across_groups(i);
            }
            return;
        }
        for (Index i = 0; i < groups_; ++i) {
            factor_along_rows(factors_.at(i * length_), noise_.row(0)[i]);
        }
    }

    GRANTFREE_INLINE FactorView<Real> factors(Index i) const {
        if (across_groups_) {
            const ConstView<Real> corner = factors_.at(0, i);
            return {
                {corner.re, corner.im, corner.stride * length_}, corner.stride, noise_.row(0)[i]};
        }
        return {factors_.at(i * length_), 1, noise_.row(0)[i]};
    }

    /// An entry of C_i with row ≤ column, as of the last factor().
    Complex entry(Index i, Index row, Index column) const {
        return row == column ? sum(i, row, row).real() + static_cast<double>(noise_.row(0)[i])
                             : sum(i, row, column);
    }

    /// ln det C_i, likewise.
    double log_determinant(Index i) const {
        double total = 0;
        for (Index t = 0; t < length_; ++t) {
            total -= std::log(static_cast<double>(factors(i).inverse_pivot(t)));
        }
        return total;
    }

    /// Whether terms that have since been taken out have left rounding errors that could matter.
    bool is_worn() const {
        for (Index i = 0; i < groups_; ++i) {
            const Real largest = largest_trace_.row(0)[i];
            if (largest * rounding > Real(1e-2) * thermal_.row(0)[i] && largest > 8 * trace(i)) {
                return true;
            }
        }
        return false;
    }

private:
    /// A bound on the error in C, over the largest trace that it has had.
    static constexpr Real rounding = 4 * std::numeric_limits<Real>::epsilon();

    Complex sum(Index i, Index row, Index column) const {
        return across_groups_ ? sums_.get(row * length_ + column, i)
                              : sums_.get(i * length_ + row, column);
    }

    Real trace(Index i) const {
        double total = 0;
        for (Index t = 0; t < length_; ++t) {
            total += sum(i, t, t).real();
        }
        return static_cast<Real>(total);
    }

    /// Rounding errors that rise above the noise are treated as noise, which keeps C definite.
    void set_noise() {
        for (Index i = 0; i < groups_; ++i) {
            Real& largest = largest_trace_.row(0)[i];
            largest = std::max(largest, trace(i));
            noise_.row(0)[i] =
                std::max(thermal_.row(0)[i] + unmodelled_.row(0)[i], rounding * largest);
        }
    }

    void add_across_groups(ConstView<Real> pilots, const Real* weights, Index weight_stride,
                           Index terms) {
        // The groups share each s sᴴ, and differ only in its real weight.
        for (Index t = 0; t < length_; ++t) {
            const Index start = t - t % pack_size<Real>;
            for (Index j = 0; j < terms; ++j) {
                const auto symbol =
                    ComplexPack<Real>::filled(pilots.at(j).re[t], -pilots.at(j).im[t]);
                for (Index column = start; column < length_; column += pack_size<Real>) {
                    ComplexPack<Real>::read(pilots.at(j), column)
                        .times(symbol)
                        .write(scratch_.at(j), column);
                }
            }
            multiply<Product::add_real_transpose>(sums_.at(t * length_ + t), scratch_.at(0, t),
                                                  {weights, weights, weight_stride}, length_ - t,
                                                  terms, sums_.width());
        }
    }

    void factor_along_rows(SplitView<Real> matrix, Real noise) {
        const Index width = factors_.width();
        const auto row = scratch_.at();
        for (Index j = 0; j < length_; ++j) {
            const Real inverse = 1 / std::max(noise, noise + *matrix.at(j, j).re);
            const Index start = j - j % pack_size<Real>;
            scale_row<Real>(row.at(0, start), static_cast<double>(inverse), matrix.at(j, start),
                            width - start);
            for (Index t = j + 1; t < length_; ++t) {
                const auto entry = matrix.at(j, t);
                const auto weight = ComplexPack<Real>::filled(*entry.re, *entry.im);
                for (Index column = t - t % pack_size<Real>; column < width;
                     column += pack_size<Real>) {
                    auto value = ComplexPack<Real>::read(matrix.at(t), column);
                    value.subtract_conjugate_product(weight, ComplexPack<Real>::read(row, column));
                    value.write(matrix.at(t), column);
                }
            }
            copy_row<Real>(matrix.at(j, start), row.at(0, start), width - start);
            *matrix.at(j, j).re = inverse;
        }
    }

    void factor_across_groups(Index first_group) {
        using Entry = ComplexPack<Real>;
        const auto entries = factors_.at(0, first_group);
        const Pack<Real> noise = load(noise_.row(0) + first_group);
        for (Index j = 0; j < length_; ++j) {
            const auto row = entries.at(j * length_);
            const Pack<Real> inverse = Real{1} / at_least<Real>(noise + load(row.at(j).re), noise);
            store<Real>(row.at(j).re, inverse);
            for (Index t = j + 1; t < length_; ++t) {
                const Entry weight = Entry::read(row.at(t), 0).scaled(inverse);
                const auto below = entries.at(t * length_);
                for (Index column = t; column < length_; ++column) {
                    Entry value = Entry::read(below.at(column), 0);
                    value.subtract_conjugate_product(weight, Entry::read(row.at(column), 0));
                    value.write(below.at(column), 0);
                }
                weight.write(row.at(t), 0);
            }
        }
    }

    Index groups_ = 0;
    Index length_ = 0;
    bool across_groups_ = false;
    SplitMatrix<Real> sums_; // C − σ²I
    SplitMatrix<Real> factors_;
    SplitMatrix<Real> scratch_;
    RealRows<Real> thermal_;
    RealRows<Real> unmodelled_;
    RealRows<Real> noise_;
    RealRows<Real> largest_trace_;
};

} // namespace grantfree::detail
