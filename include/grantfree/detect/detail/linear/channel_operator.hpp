// Products with Γ and Γᴴ, straight from the pilots and the known channels.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>

#include <algorithm>

namespace grantfree::detail {

template <class Real>
class ChannelOperator {
public:
    explicit ChannelOperator(const WhitenedCell<Real>& cell) : rows_(group, cell.channel.width()) {}

    /// b = Γᴴy, that is b_k = s_kᴴ Y g_k*.
    void match(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& slot,
               ComplexVector<double>& matched) {
        for (Index first = 0; first < cell.devices; first += group) {
            const Index count = std::min(group, cell.devices - first);
            multiply<Product::assign>(rows_.at(), cell.pilots.at(first), slot.at(), count,
                                      cell.pilot_length, slot.width());
            for (Index j = 0; j < count; ++j) {
                matched(first + j) =
                    dot<Real>(cell.channel.at(first + j), rows_.at(j), slot.width());
            }
        }
    }

    /// Y = S diag(γ) G.
    void synthesize(const WhitenedCell<Real>& cell, const ComplexVector<double>& gamma,
                    SplitMatrix<Real>& slot) {
        slot.set_zero();
        for (Index first = 0; first < cell.devices; first += group) {
            const Index count = std::min(group, cell.devices - first);
            for (Index j = 0; j < count; ++j) {
                scale_row<Real>(rows_.at(j), -gamma(first + j), cell.channel.at(first + j),
                                slot.width());
            }
            multiply<Product::subtract_adjoint>(slot.at(), cell.pilots.at(first), rows_.at(),
                                                cell.pilot_length, count, slot.width());
        }
    }

private:
    static constexpr Index group = 8;
    SplitMatrix<Real> rows_;
};

} // namespace grantfree::detail
