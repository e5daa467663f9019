/// @file
/// The amplitude that maximises the likelihood along one device.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>
#include <grantfree/detect/detail/ml/cubic_root.hpp>

namespace grantfree {

/// The r ≥ 0 that maximises −M ln(1 + δr²) + (αr² + βr)/(1 + δr²): the positive root of
///     2Mδ² r³ + βδ r² + 2(Mδ − α) r − β = 0.
/// It is √max(0, (α − Mδ)/(Mδ²)) without CSI (β = 0) and −β/(2α) with full CSI (δ = 0), and it
/// stays accurate as either limit is approached.
inline double best_amplitude(Index antennas, double alpha, double beta, double delta) {
    detail::require_at_least("antennas", antennas, 1);
    detail::require("alpha", alpha, detail::finite);
    detail::require("beta", beta, detail::non_negative);
    detail::require("delta", delta, detail::non_negative);
    if (delta == 0 && (alpha > 0 || (alpha == 0 && beta > 0))) {
        detail::reject("alpha: expected a value below 0 when delta is 0, or there is no maximum; "
                       "got ",
                       alpha);
    }
    return detail::best_gamma(static_cast<double>(antennas), alpha, beta / 2, delta).real();
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
