// The likelihood along one device at one point:
//   −M ln(1 + δr²) + (αr² + 2|c|r)/(1 + δr²),  at amplitude r and phase arg c.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/simd/row_kernels.hpp>
#include <grantfree/detect/detail/ml/slot_model.hpp>

namespace grantfree::detail {

struct PointTerms {
    double antennas;
    double alpha;
    Complex c;
    double delta;
};

/// The terms come from z = (p + γ q g)/d, the slot as the device sees it with all others removed:
///   α = λ²‖z‖² − (q/d)‖g‖²        c = Σ g* z        δ = λ² q/d
GRANTFREE_INLINE PointTerms ml_terms(Index antennas, const Link& link, Complex gamma,
                                     const Look& look, const Correlation& g_with_p) {
    const double inverse_d = 1 / look.slack;
    const Complex own = gamma * look.precision;
    const Complex product = g_with_p.product + own * link.known_energy;
    const double energy =
        g_with_p.energy + times(std::conj(own), g_with_p.product + product).real();
    const double precision_without = look.precision * inverse_d;
    return {static_cast<double>(antennas),
            link.error_variance * inverse_d * inverse_d * energy -
                precision_without * link.known_energy,
            product * inverse_d, link.error_variance * precision_without};
}

} // namespace grantfree::detail
