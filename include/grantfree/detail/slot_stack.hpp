// A copy of some slots, side by side, with their numbers.
#pragma once

#include <grantfree/detail/matrix_view.hpp>

#include <vector>

namespace grantfree::detail {

struct SlotStack {
    ComplexMatrix<double> samples;
    /// One for each, which may be SlotNumbers::none. Only learning does without them.
    std::vector<Index> numbers = {};

    Index count() const { return static_cast<Index>(numbers.size()); }
};

/// As an expression.
inline auto numbered(const SlotStack& slots) {
    return with_numbers(slots.samples, SlotNumbers::of(slots.numbers));
}

inline ViewOf<ComplexMatrix<double>> view_of(const SlotStack& slots) {
    return {slots.samples, SlotNumbers::of(slots.numbers)};
}

/// Those in these places.
inline SlotStack gather_slots(const MatrixView& slots, Index antennas,
                              const std::vector<Index>& places) {
    SlotStack some{
        ComplexMatrix<double>(slots.rows(), antennas * static_cast<Index>(places.size()))};
    for (const Index n : places) {
        slots.columns(n * antennas, antennas).copy_to(&some.samples(0, some.count() * antennas));
        some.numbers.push_back(slots.numbers()[n]);
    }
    return some;
}

} // namespace grantfree::detail
