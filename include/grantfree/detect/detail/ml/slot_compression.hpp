// Without CSI the likelihood depends on Y through YYᴴ alone, so a T×T factor of it can stand in
// for the M columns of Y.
#pragma once

#include <grantfree/detail/simd/row_kernels.hpp>

#include <cmath>

namespace grantfree::detail {

class SlotCompression {
public:
    void resize(Index pilot_length, Index width) { basis_.reset(pilot_length, width); }

    /// Replaces the rows×width window Y by L in Y = LQ. Modified Gram–Schmidt, in double, does not
    /// square the dynamic range as forming YYᴴ would.
    template <class Real>
    void compress(SplitView<Real> slot, Index rows, Index width) {
        const Index span = padded<double>(width);
        for (Index t = 0; t < rows; ++t) {
            const auto row = basis_.at(t);
            for (Index m = 0; m < width; ++m) {
                row.set(0, m, slot.get(t, m));
                slot.set(t, m, 0);
            }
            for (Index j = 0; j < t; ++j) {
                const Complex share = dot<double>(basis_.at(j), row, span);
                add_row<double>(row, -share, basis_.at(j), span);
                slot.set(t, j, share);
            }
            const double norm = std::sqrt(correlate<double>(row, row, span).energy);
            scale_row<double>(row, norm > 0 ? 1 / norm : 0, row, span);
            slot.set(t, t, norm);
        }
    }

private:
    SplitMatrix<double> basis_;
};

} // namespace grantfree::detail
