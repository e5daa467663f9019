// A device's J signatures span a few dimensions: signature j is S a_j, for an orthonormal T×B basis
// S. The device's mean then has B rows, and its variance is a B×B matrix V.
//
// C gets S V Sᴴ as B² real multiples of rank-one terms: s_b first, and then s_b + s_c and
// s_b − i s_c for each b < c.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/linear/eigenvectors.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// The first of the two terms for b < c. Their weights are the real and imaginary parts of V(b, c),
/// and both add to V(b, b) and V(c, c).
constexpr Index pair_term(Index b, Index c, Index rank) {
    return rank + b * (2 * rank - b - 1) + 2 * (c - b - 1);
}

template <class Real>
class Subspaces {
public:
    static constexpr Index largest_rank = 12;

    explicit Subspaces(const WhitenedCell<Real>& cell)
        : arrivals_(cell.arrivals), length_(cell.pilot_length),
          signatures_(cell.template signatures<Double<Real>>()),
          scales_(cell.gain.cwiseQuotient(cell.amplitude)), visible_(cell.visible),
          selectivity_(cell.selectivity) {
        const Index kept = std::min(length_, largest_rank);
        SplitMatrix<double> bases(cell.devices * kept, length_);
        Matrix<Double<Real>> left_over = Matrix<Double<Real>>::Zero(kept, cell.devices);
        std::vector<Index> solved;
        for (const Index k : cell.visible) {
            const auto twin = std::find_if(solved.begin(), solved.end(),
                                           [&](Index other) { return differ_by_phases(k, other); });
            if (twin != solved.end()) {
                turn_basis(k, *twin, bases, kept);
                left_over.col(k) = left_over.col(*twin);
                continue;
            }
            find_basis(k, bases.at(k * kept), left_over.col(k).data(), kept);
            if (cell.subband != nullptr && solved.size() < most_kinds) {
                solved.push_back(k);
            }
        }
        choose_rank(left_over);
        terms_.reset(cell.devices * rank_ * rank_, length_);
        coordinates_.reset(cell.devices, rank_ * count());
        spread_.setZero(rank_, cell.devices);
        lost_ = left_over.row(rank_ - 1).transpose();
        for (const Index k : cell.visible) {
            write_device(k, bases.at(k * kept));
        }
        grid_error_ = Vector<Double<Real>>::NullaryExpr(
            cell.devices, [this](Index k) { return arrivals_->grid_error(k); });
        if (cell.subband != nullptr) {
            measure_slopes(cell);
        }
    }

    /// Whether they are those of this cell too.
    bool suit(const WhitenedCell<Real>& cell) const {
        const Arrivals& other = *cell.arrivals;
        const auto same = [](const auto& a, const auto& b) {
            return a.rows() == b.rows() && a.cols() == b.cols() && a == b;
        };
        return other.frequency == arrivals_->frequency && other.delay == arrivals_->delay &&
               cell.visible == visible_ && other.layout == arrivals_->layout &&
               same(cell.selectivity, selectivity_) &&
               std::equal(other.given.begin(), other.given.end(), arrivals_->given.begin(),
                          arrivals_->given.end(), same) &&
               scales_ == cell.gain.cwiseQuotient(cell.amplitude);
    }

    const Arrivals& arrivals() const { return *arrivals_; }
    /// J and B.
    Index count() const { return arrivals_->count(); }
    Index rank() const { return rank_; }
    /// Row k·J + j is signature j, conjugated.
    const SplitMatrix<double>& signatures() const { return signatures_; }
    /// B² conjugated rows for each device.
    const SplitMatrix<Real>& terms() const { return terms_; }
    /// Row k holds a_1 to a_J.
    const SplitMatrix<Real>& coordinates() const { return coordinates_; }
    /// The mean of a aᴴ is diagonal. This is its entry b.
    double spread(Index k, Index b) const { return spread_(b, k); }
    /// The mean energy of a signature outside the basis.
    double lost(Index k) const { return lost_(k); }
    /// See Arrivals.
    double grid_error(Index k) const { return grid_error_(k); }
    /// On a grid: the energy that a channel's slope has along b, over that of its level.
    bool has_slopes() const { return slopes_.size() > 0; }
    double slope(Index k, Index b) const { return slopes_(b, k); }

    /// target = −V Sᴴ, for the B rows of Sᴴ, and weights of V's terms that lie `stride` apart.
    GRANTFREE_INLINE void write_negated_product(SplitView<Real> target, ConstView<Real> basis,
                                                const Real* weights, Index stride) const {
        using Entry = ComplexPack<Real>;
        for (Index t = 0, width = terms_.width(); t < width; t += pack_size<Real>) {
            for (Index b = 0; b < rank_; ++b) {
                Entry::read(basis.at(b), t)
                    .scaled(broadcast(-weights[b * stride]))
                    .write(target.at(b), t);
            }
            for (Index b = 0; b < rank_; ++b) {
                const Entry first = Entry::read(basis.at(b), t);
                Entry total = Entry::read(target.at(b), t);
                for (Index c = b + 1; c < rank_; ++c) {
                    const Real* weight = weights + pair_term(b, c, rank_) * stride;
                    const Entry entry = Entry::filled(weight[0], weight[stride]);
                    const Pack<Real> diagonal = entry.re + entry.im;
                    const Entry second = Entry::read(basis.at(c), t);
                    total = total.minus(first.scaled(diagonal));
                    total.subtract_product(entry, second);
                    Entry other = Entry::read(target.at(c), t).minus(second.scaled(diagonal));
                    other.subtract_conjugate_product(entry, first);
                    other.write(target.at(c), t);
                }
                total.write(target.at(b), t);
            }
        }
    }

private:
    /// Of pilots, by their sizes. A comb of ports has a few.
    static constexpr std::size_t most_kinds = 12;

    /// On a grid, offsets only turn each element. Pilots of the same sizes then share a basis.
    bool differ_by_phases(Index k, Index other) const {
        constexpr double float_rounding = 1e-6;
        const Arrivals& ways = *arrivals_;
        bool are_alike = ways.given_count() == 1 &&
                         ways.frequency.reach.data()[k] == ways.frequency.reach.data()[other] &&
                         ways.delay.reach.data()[k] == ways.delay.reach.data()[other];
        for (Index t = 0; are_alike && t < length_; ++t) {
            const double size = squared(signatures_.get(k * count(), t));
            are_alike = std::abs(size - squared(signatures_.get(other * count(), t))) <=
                        float_rounding * size;
        }
        return are_alike;
    }

    void turn_basis(Index k, Index twin, SplitMatrix<double>& bases, Index kept) const {
        for (Index t = 0; t < length_; ++t) {
            const Complex turn =
                std::polar(1.0, std::arg(times(signatures_.get(k * count(), t),
                                               std::conj(signatures_.get(twin * count(), t)))));
            for (Index b = 0; b < kept; ++b) {
                bases.set(k * kept + b, t, times(bases.get(twin * kept + b, t), turn));
            }
        }
    }

    /// What the basis leaves of a slope counts as lost.
    void measure_slopes(const WhitenedCell<Real>& cell) {
        slopes_.setZero(rank_, cell.devices);
        for (const Index k : cell.visible) {
            for (Index b = 0; b < rank_; ++b) {
                Complex overlap = 0;
                for (Index t = 0; t < length_; ++t) {
                    overlap += cell.subband->ramp(cell.subband->pilots.data()[t].place) *
                               times(cell.pilots.get(k, t),
                                     std::conj(terms_.get(k * rank_ * rank_ + b, t)));
                }
                slopes_(b, k) = selectivity_(k) * squared(overlap);
            }
            lost_(k) += std::max(selectivity_(k) - slopes_.col(k).sum(), 0.0);
        }
    }

    /// The leading eigenvectors of the signatures' covariance, and the energy left after each.
    void find_basis(Index k, SplitView<double> basis, double* left_over, Index kept) const {
        Vector<Double<Real>> energies;
        const SplitMatrix<double> directions = 2 * (count() + kept) < length_
                                                   ? from_signatures(k, kept, energies)
                                                   : from_covariance(k, energies);
        double left = energies.sum();
        for (Index b = 0; b < kept; ++b) {
            const Index largest =
                std::max_element(energies.data(), energies.data() + energies.size()) -
                energies.data();
            copy_row<double>(basis.at(b), directions.at(largest), directions.width());
            left -= std::exchange(energies(largest), -HUGE_VAL);
            left_over[b] = std::max(left, 0.0);
        }
    }

    /// All eigenvectors, in rows.
    SplitMatrix<double> from_covariance(Index k, Vector<Double<Real>>& energies) const {
        SplitMatrix<double> covariance(length_, length_);
        SplitMatrix<double> negated(count(), length_);
        for (Index j = 0; j < count(); ++j) {
            scale_row<double>(negated.at(j), -1.0 / static_cast<double>(count()),
                              signatures_.at(k * count() + j), negated.width());
        }
        multiply<Product::subtract_adjoint>(covariance.at(), signatures_.at(k * count()),
                                            negated.at(), length_, count(), negated.width());
        constexpr double shift = 1e-3; // keeps it definite
        for (Index t = 0; t < length_; ++t) {
            covariance.set(t, t, covariance.get(t, t).real() + shift);
        }
        energies.resize(length_);
        eigenvectors_in_rows(covariance, length_, energies);
        energies.array() -= shift;
        return covariance;
    }

    /// The same for long pilots, at a cost linear in T: the signatures are turned until they are
    /// orthogonal. Faint unit vectors fill the basis up where they span fewer than `kept`
    /// dimensions.
    SplitMatrix<double> from_signatures(Index k, Index kept, Vector<Double<Real>>& energies) const {
        constexpr double faint = 1e-7;
        SplitMatrix<double> rows(count() + kept, length_);
        for (Index j = 0; j < count(); ++j) {
            scale_row<double>(rows.at(j), 1 / std::sqrt(count()), signatures_.at(k * count() + j),
                              rows.width());
        }
        for (Index b = 0; b < kept; ++b) {
            rows.set(count() + b, b, faint);
        }
        energies.resize(count() + kept);
        eigenvectors_in_rows(rows, count() + kept, energies);
        energies = energies.cwiseAbs2();
        return rows;
    }

    /// A grid has errors of its own, so it may leave more out than the user's signatures alone.
    void choose_rank(const Matrix<Double<Real>>& left_over) {
        const double allowed = arrivals_->grid() > 1 ? 3e-3 : 1e-4;
        const auto devices = static_cast<double>(std::max<std::size_t>(visible_.size(), 1));
        const auto suffices = [&](Index rank) {
            return left_over.row(rank - 1).sum() <= allowed * devices &&
                   left_over.row(rank - 1).maxCoeff() <= 10 * allowed;
        };
        while (!suffices(rank_)) {
            if (++rank_ > left_over.rows()) {
                reject("offsets: expected a device's signatures to span at most ", largest_rank,
                       " dimensions; narrow the ranges, give each device a centre, or use fewer "
                       "signatures");
            }
        }
        if (arrivals_->grid() > 1 && rank_ == length_ && length_ >= 8) {
            reject("offsets: the ranges are too wide for the pilot length: a pilot could arrive as "
                   "any ",
                   length_, " symbols at all; narrow them, or give each device a centre");
        }
    }

    void write_device(Index k, ConstView<double> basis) {
        const auto add_term = [&](Index term, Index b, Index c, Complex weight) {
            for (Index t = 0; t < length_; ++t) {
                terms_.set(k * rank_ * rank_ + term, t,
                           basis.get(b, t) + times(weight, basis.get(c, t)));
            }
        };
        for (Index b = 0; b < rank_; ++b) {
            add_term(b, b, b, 0);
            for (Index j = 0; j < count(); ++j) {
                const Complex coordinate =
                    dot<double>(signatures_.at(k * count() + j), basis.at(b), signatures_.width());
                coordinates_.set(k, j * rank_ + b, coordinate);
                spread_(b, k) += squared(coordinate) / static_cast<double>(count());
            }
        }
        for (Index b = 0; b < rank_; ++b) {
            for (Index c = b + 1; c < rank_; ++c) {
                add_term(pair_term(b, c, rank_), b, c, 1);
                add_term(pair_term(b, c, rank_) + 1, b, c, {0, 1});
            }
        }
    }

    std::shared_ptr<const Arrivals> arrivals_;
    Index length_;
    SplitMatrix<double> signatures_;
    Vector<Double<Real>> scales_;
    std::vector<Index> visible_;
    Vector<Double<Real>> selectivity_;

    Index rank_ = 1;
    SplitMatrix<Real> terms_;
    SplitMatrix<Real> coordinates_;
    Matrix<Double<Real>> spread_;
    Vector<Double<Real>> lost_;
    Vector<Double<Real>> grid_error_;
    Matrix<Double<Real>> slopes_;
};

} // namespace grantfree::detail
