// Whitens rows whose covariance over the antennas is I + Σ v_j z_jᴴz_j, by one step for each z_j.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <cmath>

namespace grantfree::detail {

template <class Real>
class Whitener {
public:
    void prepare(Index most, Index antennas) {
        steps_.reset(most, antennas);
        shrinkage_.setZero(most);
    }

    void clear() { count_ = 0; }

    void add(ConstView<Real> z, double variance) {
        const SplitView<Real> step = steps_.at(count_);
        copy_row<Real>(step, z, steps_.width());
        apply(step);
        if (const double energy = correlate<Real>(step, step, steps_.width()).energy; energy > 0) {
            shrinkage_(count_++) = (1 - 1 / std::sqrt(1 + variance * energy)) / energy;
        }
    }

    /// Rows do not wait for each other, so many at once are faster.
    void apply(SplitView<Real> first, Index rows = 1) const {
        const Index width = steps_.width();
        for (Index j = 0; j < count_; ++j) {
            for (Index t = 0; t < rows; ++t) {
                add_row<Real>(first.at(t),
                              -shrinkage_(j) * dot<Real>(steps_.at(j), first.at(t), width),
                              steps_.at(j), width);
            }
        }
    }

private:
    SplitMatrix<Real> steps_;
    Vector<Double<Real>> shrinkage_;
    Index count_ = 0;
};

} // namespace grantfree::detail
