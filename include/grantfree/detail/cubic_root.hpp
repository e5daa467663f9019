// The ML step at one access point: the positive root of
//   2Mδ² r³ + βδ r² + 2(Mδ − α) r − β = 0.
#pragma once

#include <grantfree/detail/split_matrix.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// The root of the cubic from any valid input. Cardano's formula cancels as β or δ → 0; Newton
/// steps from above do not, and the cubic is convex for r > 0, so they fall monotonically.
inline double amplitude_root(double antennas, double alpha, double beta, double delta) {
    const double b = antennas * delta - alpha;
    if (delta == 0) {
        return b > 0 ? beta / (2 * b) : 0;
    }
    const double without_csi = b < 0 ? std::sqrt(-b / antennas) / delta : 0;
    // In x = r√δ the cubic is n x³ + m x² + 2b x − m, whose coefficients are of like size.
    const double root_delta = std::sqrt(delta);
    const double n = 2 * antennas * delta;
    const double m = beta * root_delta;
    if (m == 0) {
        return b > 0 ? beta / (2 * b) : without_csi;
    }
    // Leaving out either of the two leading terms gives a bound; the smaller is near the root.
    const double radius = std::hypot(b, m);
    double x = std::min(b > 0 ? m / (b + radius) : (radius - b) / m,
                        without_csi * root_delta + std::cbrt(m / n));
    for (int iteration = 0; iteration < 100; ++iteration) {
        const double value = (n * x + m) * x + 2 * b - m / x; // over x, against overflow
        const double slope = (3 * n * x + 2 * m) * x + 2 * b;
        const double fraction = value / slope;
        if (!(fraction > 0)) {
            break;
        }
        x -= fraction * x;
        if (fraction < 1e-9) {
            break;
        }
    }
    return x / root_delta;
}

/// The root of a y³ + b y² + y − 1 for small a, b ≥ 0, by Halley steps; usually one.
GRANTFREE_INLINE double root_near_one(double a, double b) {
    double y = 1 - (a + b) / (1 + 2 * b + 3 * a);
    for (;;) {
        const double square = y * y;
        const double value = (a * y + b) * square + (y - 1);
        const double slope = 3 * a * square + (2 * b * y + 1);
        const double step = value * slope / (slope * slope - value * (3 * a * y + b));
        y -= step;
        if (!(std::abs(step) > 1e-5)) {
            return y;
        }
    }
}

/// The best γ = r·e^{j arg c}, where β = 2|c|.
GRANTFREE_INLINE Complex best_gamma(double antennas, double alpha, Complex c, double delta) {
    // Most steps only shrink the linear estimate c/(Mδ − α) a little, which needs no square root.
    const double curvature = antennas * delta - alpha;
    if (curvature > 0) {
        const double inverse = 1 / curvature;
        const double quadratic = delta * squared(c) * inverse * inverse;
        const double cubic = quadratic * (antennas * delta * inverse);
        if (quadratic + cubic < 4) {
            return c * inverse * root_near_one(cubic, quadratic);
        }
    }
    const double size = std::sqrt(squared(c));
    const double amplitude = amplitude_root(antennas, alpha, 2 * size, delta);
    return size > 0 ? c / size * amplitude : amplitude;
}

} // namespace grantfree::detail
