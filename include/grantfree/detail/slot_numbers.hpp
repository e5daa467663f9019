// Slots carry their numbers along, as part of their Eigen expression, and then of their MatrixView.
#pragma once

#include <grantfree/types.hpp>

#include <type_traits>
#include <vector>

namespace grantfree::detail {

/// Of slots that stand side by side.
struct SlotNumbers {
    static constexpr Index none = -1;

    Index of_all = none;
    /// Or else so many, which lie elsewhere.
    const Index* listed = nullptr;
    Index count = 0;

    /// They must outlive it.
    static SlotNumbers of(const std::vector<Index>& numbers) {
        return {none, numbers.empty() ? nullptr : numbers.data(),
                static_cast<Index>(numbers.size())};
    }

    Index operator[](Index slot) const { return listed != nullptr ? listed[slot] : of_all; }
    SlotNumbers part(Index first, Index slots) const {
        return listed != nullptr ? SlotNumbers{none, listed + first, slots} : *this;
    }
};

template <class Slots>
struct NumberedReader {
    typename Slots::Scalar operator()(Index row, Index column) const {
        return slots.coeff(row, column);
    }
    SlotNumbers numbers() const { return own; }

    typename Eigen::internal::ref_selector<Slots>::type slots;
    SlotNumbers own;
};

template <class Slots>
auto with_numbers(const Eigen::MatrixBase<Slots>& slots, SlotNumbers numbers) {
    return Matrix<typename Slots::Scalar>::NullaryExpr(
        slots.rows(), slots.cols(), NumberedReader<Slots>{slots.derived(), numbers});
}

template <class Slots>
SlotNumbers numbers_of(const Slots& /*slots*/) {
    return {};
}
template <class Reader, class Plain>
auto numbers_of(const Eigen::CwiseNullaryOp<Reader, Plain>& slots)
    -> decltype(slots.functor().numbers()) {
    return slots.functor().numbers();
}

template <class Slots>
const Slots& without_numbers(const Slots& slots) {
    return slots;
}
template <class Slots, class Plain>
const Slots& without_numbers(const Eigen::CwiseNullaryOp<NumberedReader<Slots>, Plain>& slots) {
    return slots.functor().slots;
}

/// The library's own detectors say so. Any other gets its slots as they were given.
template <class Detector, class = void>
inline constexpr bool takes_slot_numbers = false;
template <class Detector>
inline constexpr bool takes_slot_numbers<Detector, typename Detector::TakesSlotNumbers> = true;

template <class Detector, class Slot>
decltype(auto) detect_numbered(Detector& detector, const Slot& slot,
                               [[maybe_unused]] SlotNumbers number) {
    if constexpr (takes_slot_numbers<Detector>) {
        return detector.detect(with_numbers(slot, number));
    } else {
        return detector.detect(slot);
    }
}

} // namespace grantfree::detail
