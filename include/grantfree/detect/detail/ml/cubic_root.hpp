// The ML step at one access point: the positive root of
//   2Mδ² r³ + βδ r² + 2(Mδ − α) r − β = 0.
#pragma once

#include <grantfree/detail/simd/split_matrix.hpp>

#include <algorithm>
#include <cmath>
#include <type_traits>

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

/// p w³ + n w² + b w − 1 with p, n ≥ 0 and a root near 1/b, for numbers or for packs of them.
template <class Number>
struct Cubic {
    Number p;
    Number n;
    Number b;
    Number one;

    /// A Newton step from 1/b.
    GRANTFREE_INLINE Number first_guess() const {
        return ((b * b + n) * b + (p + p)) / ((b * b + (n + n)) * (b * b) + (p + p + p) * b);
    }

    GRANTFREE_INLINE Number halley_step(const Number& w) const {
        const Number square = w * w;
        const Number value = (p * w + n) * square + (b * w - one);
        const Number slope = (p + p + p) * square + ((n + n) * w + b);
        return value * slope / (slope * slope - value * ((p + p + p) * w + n));
    }
};

/// After a relative Halley step this small, the error is about Real's rounding.
template <class Real>
inline constexpr double last_halley_step = std::is_same_v<Real, float> ? 4e-3 : 2e-5;

/// The root is near enough to 1/b while n/b² + p/b³ stays below this.
inline constexpr double largest_shrinkage = 4;

/// The best γ = r·e^{j arg c}, where β = 2|c|.
template <class Real = double>
GRANTFREE_INLINE Complex best_gamma(double antennas, double alpha, Complex c, double delta) {
    // Most steps only shrink the linear estimate c/b a little. Solving for w = r/|c| then needs no
    // square root. The bounds on b keep its fourth power in range.
    const double b = antennas * delta - alpha;
    const double n = delta * squared(c);
    const double p = n * (antennas * delta);
    if (b > 1e-60 && b < 1e60 && n * b + p < largest_shrinkage * b * (b * b)) {
        const Cubic<double> cubic{p, n, b, 1};
        for (double w = cubic.first_guess();;) {
            const double step = cubic.halley_step(w);
            if (!(std::abs(step) > last_halley_step<Real> * w)) {
                return c * (w - step);
            }
            w -= step;
        }
    }
    const double size = std::sqrt(squared(c));
    const double amplitude = amplitude_root(antennas, alpha, 2 * size, delta);
    return size > 0 ? c / size * amplitude : amplitude;
}

} // namespace grantfree::detail
