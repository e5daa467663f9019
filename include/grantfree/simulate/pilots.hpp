/// @file
/// Pilots for more devices than there are symbols.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>
#include <grantfree/simulate/random.hpp>

namespace grantfree {

enum class PilotKind {
    gaussian,
    qpsk,
    unit_modulus,
    /// Cyclic shifts of one root after another. Beyond T devices their length N is the least prime
    /// from T on with N(N − 1) ≥ K, and they are cut to T symbols.
    zadoff_chu,
    /// T orthogonal tones, of which device k has number k mod T. Only their CSI tells apart the
    /// devices that share one.
    pool,
};

namespace detail {

inline Index zadoff_chu_length(Index pilot_length, Index devices) {
    const auto is_prime = [](Index number) {
        Index factor = 2;
        while (factor * factor <= number && number % factor != 0) {
            ++factor;
        }
        return factor * factor > number;
    };
    Index length = pilot_length;
    while (devices > pilot_length && (length * (length - 1) < devices || !is_prime(length))) {
        ++length;
    }
    return length;
}

/// Phases are reduced as integers, so that equal pilots are exactly equal.
inline ComplexMatrix<double> fixed_pilots(Index pilot_length, Index devices, PilotKind kind) {
    ComplexMatrix<double> pilots(pilot_length, devices);
    const Index length =
        kind == PilotKind::pool ? pilot_length : zadoff_chu_length(pilot_length, devices);
    for (Index k = 0; k < devices; ++k) {
        for (Index t = 0; t < pilot_length; ++t) {
            const Index n = (t + k) % length;
            const Index half_turns = kind == PilotKind::pool
                                         ? 2 * t * (k % length)
                                         : (1 + k / length) * (n * (n + length % 2) % (2 * length));
            pilots(t, k) = std::polar(1.0, -static_cast<double>(EIGEN_PI) *
                                               static_cast<double>(half_turns % (2 * length)) /
                                               static_cast<double>(length));
        }
    }
    return pilots;
}

} // namespace detail

/// T×K, with a mean energy of 1 per symbol.
inline ComplexMatrix<double> draw_pilots(Index pilot_length, Index devices, PilotKind kind,
                                         Random& random) {
    detail::require_at_least("pilot_length", pilot_length, 1);
    detail::require_at_least("devices", devices, 1);
    if (kind == PilotKind::gaussian) {
        return random.complex_normal(pilot_length, devices);
    }
    if (kind == PilotKind::zadoff_chu || kind == PilotKind::pool) {
        return detail::fixed_pilots(pilot_length, devices, kind);
    }
    const auto sign = [&random] { return std::sqrt(0.5) * (random.uniform() < 0.5 ? -1 : 1); };
    ComplexMatrix<double> pilots(pilot_length, devices);
    for (Index i = 0; i < pilots.size(); ++i) {
        pilots(i) = kind == PilotKind::qpsk ? std::complex<double>{sign(), sign()} : random.phase();
    }
    return pilots;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
