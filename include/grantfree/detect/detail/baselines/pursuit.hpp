// What the greedy detectors keep while they add one device after another. For each block of
// antennas there is a T×T matrix P, which starts as I, and for each device z = sᴴPY and q = sᴴPs.
// Adding a device takes a rank-one term from P, in O(K(M + T)).
#pragma once

#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/detect/detail/report.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// The count that was asked for, or for 0 the one that the priors expect.
inline Index pursuit_count(Index asked, const Vector<double>& activity) {
    require_count("active_count", asked, activity.size());
    double expected = 0;
    for (const double share : activity) {
        expected += share;
    }
    return asked > 0 ? asked : std::max<Index>(1, std::lround(expected));
}

/// It works in double whatever Real is, since q falls by the SNR of the devices that are added.
template <class Real>
class Pursuit {
    using Work = Double<Real>;

public:
    /// @param by_point  a block for each access point, or one for all antennas
    Pursuit(const WhitenedCell<Real>& cell, bool by_point)
        : length_(cell.pilot_length), devices_(cell.devices),
          blocks_(by_point ? cell.points
                           : std::vector<Point>{{cell.antennas, 0, 0, cell.channel.width()}}),
          given_(length_, cell.channel.width()), slot_(length_, cell.channel.width()),
          pilot_rows_(devices_, length_), pilot_columns_(length_, devices_),
          matrices_(blocks() * length_, length_), projections_(devices_, cell.channel.width()),
          filter_(2, length_), overlaps_(1, devices_), taken_(1, cell.channel.width()),
          precisions_(devices_, blocks()) {
        for (Index k = 0; k < devices_; ++k) {
            for (Index t = 0; t < length_; ++t) {
                pilot_rows_.set(k, t, cell.pilots.get(k, t));
                pilot_columns_.set(t, k, std::conj(cell.pilots.get(k, t)));
            }
        }
    }

    void start(const WhitenedCell<Real>& cell, const MatrixView& received) {
        cell.whiten(received, given_);
        matrices_.set_zero();
        for (Index t = 0; t < length_; ++t) {
            for (Index m = 0; m < slot_.width(); ++m) {
                slot_.set(t, m, given_.get(t, m));
            }
            for (Index i = 0; i < blocks(); ++i) {
                matrices_.set(i * length_ + t, t, 1);
            }
        }
        multiply<Product::assign>(projections_.at(), pilot_rows_.at(), slot_.at(), devices_,
                                  length_, slot_.width());
        for (Index k = 0; k < devices_; ++k) {
            precisions_.row(k).setConstant(
                dot<Work>(pilot_rows_.at(k), pilot_rows_.at(k), pilot_rows_.width()).real());
        }
    }

    /// z, over all blocks.
    ConstView<Work> projection(Index k) const { return projections_.at(k); }
    /// ‖z‖²
    double energy(Index k, Index i = 0) const {
        const ConstView<Work> z = projections_.at(k, block(i).column);
        return correlate<Work>(z, z, block(i).width).energy;
    }
    /// q
    double precision(Index k, Index i = 0) const { return precisions_(k, i); }
    /// uᴴs for every device's pilot s, with the u of the last call of take().
    ConstView<Work> overlaps() const { return overlaps_.at(); }

    /// P −= weight · uuᴴ, with u = P s_k.
    void take(Index k, Index i, double weight) {
        const Point& at = block(i);
        const SplitView<Work> matrix = matrices_.at(i * length_);
        multiply<Product::assign, 1>(filter_.at(0), pilot_rows_.at(k), matrix, 1, length_,
                                     filter_.width());
        scale_row<Work>(filter_.at(1), weight, filter_.at(0), filter_.width());
        multiply<Product::subtract_adjoint>(matrix, filter_.at(0), filter_.at(1), length_, 1,
                                            filter_.width());
        multiply<Product::assign, 1>(overlaps_.at(), filter_.at(0), pilot_columns_.at(), 1, length_,
                                     overlaps_.width());
        scale_row<Work>(taken_.at(), weight, projections_.at(k, at.column), at.width);
        multiply<Product::subtract_adjoint>(projections_.at(0, at.column), overlaps_.at(),
                                            taken_.at(), devices_, 1, at.width);
        for (Index other = 0; other < devices_; ++other) {
            precisions_(other, i) -= weight * squared(overlaps_.get(0, other));
        }
    }

private:
    Index blocks() const { return static_cast<Index>(blocks_.size()); }
    const Point& block(Index i) const { return blocks_[static_cast<std::size_t>(i)]; }

    Index length_;
    Index devices_;
    std::vector<Point> blocks_;
    SplitMatrix<Real> given_;
    SplitMatrix<Work> slot_;
    SplitMatrix<Work> pilot_rows_;    // Sᴴ
    SplitMatrix<Work> pilot_columns_; // S
    SplitMatrix<Work> matrices_;      // P for each block, stacked
    SplitMatrix<Work> projections_;
    SplitMatrix<Work> filter_; // uᴴ, and that times the weight
    SplitMatrix<Work> overlaps_;
    SplitMatrix<Work> taken_;
    Matrix<Work> precisions_;
};

} // namespace grantfree::detail
