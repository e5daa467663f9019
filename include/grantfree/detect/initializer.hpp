/// @file
/// The linear estimates of γ that ML starts from.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/detail/linear/initial_estimate.hpp>
#include <grantfree/model/cell.hpp>

namespace grantfree {

/// With A = ΓᴴΓ, b = Γᴴy and D = diag(activity · power).
enum class Initializer {
    zero,
    zf,    ///< A⁻¹ b; needs K ≤ MT and CSI for every device
    lmmse, ///< (A + σ² D⁻¹)⁻¹ b
    mf,    ///< (diag A + σ² D⁻¹)⁻¹ b
};

namespace detail {

template <class Real>
InitialEstimate<Real> prepare_initializer(const Cell<Real>& cell, Initializer kind) {
    return {cell, static_cast<LinearKind>(kind)};
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
