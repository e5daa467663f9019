// What a slot state describes: one point's slot, and the present account of it,
//   C = I + Σ v_k s_k s_kᴴ        R = Y − Σ s_k m_k
// in whitened units. ML has v_k = λ²|γ_k|² and m_k = γ_k g_k.
#pragma once

#include <grantfree/detail/simd/split_matrix.hpp>

namespace grantfree::detail {

/// Views on a detector's data, valid while it works on one slot.
template <class Real>
struct SlotModel {
    Index devices = 0;
    Index pilot_length = 0;
    Index width = 0;           ///< columns of Y and of the means, padding included
    ConstView<Real> pilots;    ///< row k is s_kᴴ
    ConstView<Real> received;  ///< Y
    ConstView<Real> mean_rows; ///< m_k = mean_scales[k] · row k
    const Complex* mean_scales = nullptr;
    const double* variances = nullptr; ///< v_k
};

/// What the state says of one device, beside the row p = s_kᴴ C⁻¹ R.
struct Look {
    double precision; ///< q = s_kᴴ C⁻¹ s_k
    double slack;     ///< d = 1 − v_k q, in (0, 1]: q/d is the precision without the device
};

/// One device's change: v_k goes from old_variance to variance, and m_k grows by scale·direction.
template <class Real>
struct Change {
    double old_variance;
    double variance;
    Complex scale;
    ConstView<Real> direction;
};

} // namespace grantfree::detail
