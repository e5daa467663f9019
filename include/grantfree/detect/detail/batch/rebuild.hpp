// The same detector for a changed cell, such as one with decoys added.
#pragma once

#include <grantfree/model/cell.hpp>

#include <functional>
#include <type_traits>
#include <utility>

namespace grantfree::detail {

template <class Real>
using CellChange = std::function<Cell<Real>(const Cell<Real>&)>;

template <class Detector>
using RealOf =
    typename std::decay_t<decltype(std::declval<const Detector&>().cell().power())>::Scalar;

template <class Detector, class = void>
inline constexpr bool is_made_from_options = false;
template <class Detector>
inline constexpr bool is_made_from_options<
    Detector, std::void_t<decltype(std::declval<const Detector&>().options())>> =
    std::is_constructible_v<Detector, Cell<RealOf<Detector>>,
                            decltype(std::declval<const Detector&>().options())>;

/// A detector that is made from more than cell() and options() specialises this.
template <class Detector>
struct Rebuild {
    static Detector of(const Detector& detector, const CellChange<RealOf<Detector>>& change) {
        if constexpr (is_made_from_options<Detector>) {
            return Detector(change(detector.cell()), detector.options());
        } else {
            reject(
                "detector: expected one that is made from its cell() and options(); otherwise pass "
                "a function that makes it for a cell");
        }
    }
};

} // namespace grantfree::detail
