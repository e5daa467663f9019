// The usual wrong orders of a grid's subcarriers, and how to undo them.
#pragma once

#include <grantfree/model/detail/subbands.hpp>

#include <optional>
#include <vector>

namespace grantfree::detail {

struct SubcarrierOrder {
    /// Follows "the subcarriers of X are".
    const char* text;
    /// Where each lies in the user's array.
    std::vector<Index> source;
};

/// None without a grid.
inline std::vector<SubcarrierOrder> wrong_orders(const GridLayout* grid) {
    const Index count = grid != nullptr ? grid->subcarriers() : 0;
    std::vector<SubcarrierOrder> orders;
    const auto add = [&](const char* text, Index first, Index step) {
        orders.push_back({text, {}});
        for (Index f = 0; f < count; ++f) {
            orders.back().source.push_back((first + step * f) % count);
        }
    };
    if (count > 1) {
        add("mirrored; they must rise in frequency", count - 1, -1);
        for (Index half = count / 2; half <= (count + 1) / 2; ++half) {
            add("in FFT order; they must rise in frequency, as fftshift leaves them", half, 1);
        }
    }
    return orders;
}

/// The pilots of slots that stand side by side, had they come in that order. Unset if most of them
/// would then lie among the data, which are not at hand.
template <class Work>
std::optional<SlotStack> reordered_slots(const Cell<Work>& cell, const SlotStack& given,
                                         const SubcarrierOrder& order) {
    const ComplexMatrix<Work>& slots = given.samples;
    const GridLayout& grid = *grid_of(cell);
    const Index antennas = cell.antennas() / cell.subbands();
    // Of each element in a slot: its row, and its first column.
    Matrix<Index> rows = Matrix<Index>::Constant(grid.symbols(), grid.subcarriers(), -1);
    Matrix<Index> columns = rows;
    for (Index i = 0; i < grid.band_count(); ++i) {
        for (const Element& at : grid.band(i).pilots) {
            rows(at.symbol, at.subcarrier) = &at - grid.band(i).pilots.data();
            columns(at.symbol, at.subcarrier) = i * antennas;
        }
    }
    ComplexMatrix<Work> undone = ComplexMatrix<Work>::Zero(slots.rows(), slots.cols());
    std::size_t found = 0;
    for (const Element& at : grid.pilots) {
        const Index f = order.source.data()[at.subcarrier];
        found += rows(at.symbol, f) >= 0 ? 1 : 0;
        for (Index first = 0; first < slots.cols() && rows(at.symbol, f) >= 0;
             first += cell.antennas()) {
            undone.row(rows(at.symbol, at.subcarrier))
                .segment(first + columns(at.symbol, at.subcarrier), antennas) =
                slots.row(rows(at.symbol, f)).segment(first + columns(at.symbol, f), antennas);
        }
    }
    return 2 * found > grid.pilots.size() ? std::optional(SlotStack{undone, given.numbers})
                                          : std::nullopt;
}

/// The subband in which that order has put the middle of this one.
inline Index reordered_band(const GridLayout& grid, Index band, const SubcarrierOrder& order) {
    const std::vector<Index>& own = grid.band(band).subcarriers;
    const Index f = order.source.data()[own[own.size() / 2]];
    Index found = 0;
    while (found + 1 < grid.band_count() && grid.band(found).subcarriers.back() < f) {
        ++found;
    }
    return found;
}

} // namespace grantfree::detail
