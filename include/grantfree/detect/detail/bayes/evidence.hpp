// What the slot says for a device's activity, and the probabilities that follow. Each lane is a
// device.
#pragma once

#include <grantfree/detail/simd/pack_math.hpp>

namespace grantfree::detail {

/// Stays clear of denormal numbers, which are slow.
template <class Real>
inline constexpr double least_exponent = sizeof(Real) == sizeof(float) ? -30 : -60;

template <class Real>
Pack<Real> bounded_exp(const Pack<Real>& x) {
    return lane_exp<Real>(at_least<Real>(x, all_lanes<Real>(least_exponent<Real>)));
}

template <class Real>
struct Evidence {
    Pack<Real> log_ratio; ///< of the likelihood to that of silence
    // If the device is active:
    ComplexPack<Real> phase; ///< the most likely one
    Pack<Real> amplitude;    ///< the mean
    Pack<Real> moved;        ///< the probability
};

/// Adds up hypotheses whose log-ratios include their priors, and sets each one's `weight`.
template <class Real, class Hypotheses, class EvidenceOf>
Evidence<Real> mix_evidence(Hypotheses& hypotheses, const EvidenceOf& evidence_of) {
    const Pack<Real> zero = all_lanes<Real>(0);
    Evidence<Real> mixed = evidence_of(hypotheses.front());
    for (auto& hypothesis : hypotheses) {
        const Evidence<Real> part = evidence_of(hypothesis);
        mixed.phase = where_less<Real>(mixed.log_ratio, part.log_ratio, part.phase, mixed.phase);
        mixed.log_ratio = at_least<Real>(part.log_ratio, mixed.log_ratio);
    }
    Pack<Real> total = zero;
    for (auto& hypothesis : hypotheses) {
        hypothesis.weight = bounded_exp<Real>(evidence_of(hypothesis).log_ratio - mixed.log_ratio);
        total += hypothesis.weight;
    }
    const Pack<Real> scale = Real{1} / total;
    mixed.amplitude = mixed.moved = zero;
    for (auto& hypothesis : hypotheses) {
        hypothesis.weight *= scale;
        mixed.amplitude += hypothesis.weight * evidence_of(hypothesis).amplitude;
        mixed.moved += hypothesis.weight * evidence_of(hypothesis).moved;
    }
    mixed.log_ratio += lane_log<Real>(total);
    return mixed;
}

template <class Real>
struct Activity {
    Pack<Real> probability;
    Pack<Real> silence; ///< 1 − probability, without the cancellation
    Pack<Real> share;   ///< the probability, or 0 below the negligible log-odds

    Activity(const Pack<Real>& log_odds, double negligible_log_odds) {
        const Pack<Real> zero = all_lanes<Real>(0);
        const Pack<Real> one = all_lanes<Real>(1);
        const Pack<Real> lesser = bounded_exp<Real>(at_most<Real>(log_odds, -log_odds));
        const Pack<Real> scale = one / (one + lesser);
        probability = where_less<Real>(zero, log_odds, one, lesser) * scale;
        probability =
            where_less<Real>(log_odds, all_lanes<Real>(least_exponent<Real>), zero, probability);
        silence = where_less<Real>(zero, log_odds, lesser, one) * scale;
        share = where_less<Real>(log_odds, all_lanes<Real>(negligible_log_odds), zero, probability);
    }
};

} // namespace grantfree::detail
