/// @file
/// Random non-orthogonal pilots.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>
#include <grantfree/simulate/random.hpp>

namespace grantfree {

enum class PilotKind { gaussian, qpsk, unit_modulus };

/// T×K, with a mean energy of 1 per symbol.
inline ComplexMatrix<double> draw_pilots(Index pilot_length, Index devices, PilotKind kind,
                                         Random& random) {
    detail::require_at_least("pilot_length", pilot_length, 1);
    detail::require_at_least("devices", devices, 1);
    if (kind == PilotKind::gaussian) {
        return random.complex_normal(pilot_length, devices);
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
