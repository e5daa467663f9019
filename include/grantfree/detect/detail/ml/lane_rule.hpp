// The common case of the ML step, ml_terms() and best_gamma(), in all SIMD lanes at once.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/simd/pack_math.hpp>
#include <grantfree/detect/detail/ml/cubic_root.hpp>

namespace grantfree::detail {

template <class Real>
struct LaneStep {
    ComplexPack<Real> gamma;
    Pack<Real> slack;           ///< d
    Pack<Real> variance_change; ///< Δ
    Pack<Real> kappa;           ///< Δ/(1 + Δq)
    Pack<Real> curvature;       ///< Mδ − α
    Pack<Real> doubt;

    /// 1, or 0 where the scalar rule has to be used. NaN from an overflow gives 0 too.
    GRANTFREE_INLINE Pack<Real> holds() const {
        const Pack<Real> no = all_lanes<Real>(0);
        const Pack<Real> yes = all_lanes<Real>(1);
        return where_less<Real>(no, curvature, where_less<Real>(doubt, yes, yes, no), no);
    }
};

template <class Real>
GRANTFREE_INLINE LaneStep<Real>
ml_lane_step(Index antennas, const Link& link, const ComplexPack<Real>& old, const Pack<Real>& q,
             const ComplexPack<Real>& g_with_p, const Pack<Real>& p_energy) {
    using Lanes = ComplexPack<Real>;
    using Values = Pack<Real>;
    const auto all = [](double value) { return broadcast(static_cast<Real>(value)); };
    const Values one = all(1);
    const Values known_energy = all(link.known_energy);
    const Values error_variance = all(link.error_variance);

    const Values old_variance = error_variance * old.squared();
    const Values d = one - old_variance * q;
    const Values inverse_d = one / d;
    const Lanes own = old.scaled(q);
    const Lanes product{g_with_p.re + own.re * known_energy, g_with_p.im + own.im * known_energy};
    const Values energy =
        p_energy + own.re * (g_with_p.re + product.re) + own.im * (g_with_p.im + product.im);
    const Values alpha = (error_variance * inverse_d * energy - q * known_energy) * inverse_d;
    const Values delta = error_variance * q * inverse_d;

    // The cubic is scaled so that its root is the factor that shrinks the linear estimate c/b.
    const Values m_delta = all(static_cast<double>(antennas)) * delta;
    const Values b = m_delta - alpha;
    const Lanes linear = product.scaled(inverse_d / b);
    const Values n = delta * linear.squared();
    const Cubic<Values> cubic{n * m_delta / b, n, one, one};
    Values shrink = cubic.first_guess();
    shrink -= cubic.halley_step(shrink);
    const Values last_step = cubic.halley_step(shrink);
    const Lanes gamma = linear.scaled(shrink - last_step);

    const Values variance = error_variance * gamma.squared();
    const Values unsettled = last_step * all(1 / last_halley_step<Real>);
    return {gamma,
            d,
            variance - old_variance,
            (variance - old_variance) / (d + variance * q),
            b,
            unsettled * unsettled + (cubic.n + cubic.p) * all(1 / largest_shrinkage)};
}

} // namespace grantfree::detail
