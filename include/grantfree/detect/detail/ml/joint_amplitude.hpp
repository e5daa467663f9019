// The ML step over several access points. With e_i = 1 + δ_i r² it maximises
//   F(r) = Σ_i (−M_i ln e_i + α_i r²/e_i) + 2r |Σ_i c_i/e_i|,
// which can have several local maxima.
#pragma once

#include <grantfree/detect/detail/ml/ml_terms.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

class JointAmplitude {
public:
    JointAmplitude(const PointTerms* terms, Index count) : first_(terms), last_(terms + count) {}

    /// The best γ, and never one that is worse than the present amplitude.
    Complex best_gamma(double present) const {
        double best = 0;
        double best_value = 0;
        const auto consider = [&](double r) {
            const double candidate = value(r);
            if (candidate > best_value) {
                best = r;
                best_value = candidate;
            }
        };
        for_each_maximum(consider);
        // Rounding must not make a converged amplitude beat a more exact one beside it.
        if (present > 0 && std::abs(present - best) > 1e-6 * best) {
            consider(present);
        }
        const Complex direction = combined(best);
        const double size = std::sqrt(squared(direction));
        return size > 0 ? direction / size * best : best;
    }

    /// F(r)
    double value(double r) const {
        double total = 2 * r * std::sqrt(squared(combined(r)));
        for (const auto& point : *this) {
            const double growth = point.delta * r * r;
            total += point.alpha * r * r / (1 + growth) - point.antennas * std::log1p(growth);
        }
        return total;
    }

    const PointTerms* begin() const { return first_; }
    const PointTerms* end() const { return last_; }

private:
    Complex combined(double r) const {
        Complex total = 0;
        for (const auto& point : *this) {
            total += point.c / (1 + point.delta * r * r);
        }
        return total;
    }

    /// F′(r)/2
    double slope(double r) const {
        double radial = 0;
        Complex total = 0;
        Complex decay = 0;
        for (const auto& point : *this) {
            const double inverse = 1 / (1 + point.delta * r * r);
            radial += (point.alpha * inverse - point.antennas * point.delta) * inverse;
            total += point.c * inverse;
            decay += point.c * (point.delta * inverse * inverse);
        }
        const double size = std::sqrt(squared(total));
        const double turn = size > 0 ? times(std::conj(total), decay).real() / size : 0;
        return r * radial + size - 2 * r * r * turn;
    }

    /// Beyond this amplitude every point's term falls, whatever the phase.
    double upper_bound() const {
        double bound = 0;
        for (const auto& point : *this) {
            const double size = std::sqrt(squared(point.c));
            const double b = point.antennas * point.delta - point.alpha;
            // With the phase in its favour a term rises up to the root of its cubic.
            if (b > 0) {
                bound = std::max(bound, size / b);
            } else if (point.delta > 0) {
                bound = std::max(bound, 1 / std::sqrt(point.delta));
            }
            // With the phase against it, only between the roots of Mδ²r² − |c|δr + b.
            const double discriminant = size * size - 4 * point.antennas * b;
            if (point.delta > 0 && discriminant > 0) {
                bound = std::max(bound, (size + std::sqrt(discriminant)) /
                                            (2 * point.antennas * point.delta));
            }
        }
        return bound;
    }

    /// Each e_i changes over a factor of two or more in r, so a geometric grid brackets the maxima.
    /// Where every δ_i r² is small F is a parabola, and one bracket does.
    template <class Visit>
    void for_each_maximum(const Visit& visit) const {
        double largest_delta = 0;
        for (const auto& point : *this) {
            largest_delta = std::max(largest_delta, point.delta);
        }
        double high = 1.01 * upper_bound();
        if (!(high > 0)) {
            return;
        }
        double high_slope = slope(high);
        while (high > 0) {
            const double growth = largest_delta * high * high;
            // Without CSI the slope at 0 is 0 and says nothing, so there is a stop just above it.
            const double low = growth > 1e-2 ? 0.75 * high : growth > 1e-12 ? 1e-6 * high : 0;
            const double low_slope = slope(low);
            if (low_slope > 0 && high_slope <= 0) {
                visit(refine(low, low_slope, high, high_slope));
            }
            high = low;
            high_slope = low_slope;
        }
    }

    /// The zero of the slope in a bracket, by the Illinois form of false position.
    double refine(double low, double low_slope, double high, double high_slope) const {
        double r = high;
        int last_moved = 0;
        for (int iteration = 0; iteration < 100; ++iteration) {
            const double previous = r;
            r = low + (high - low) * low_slope / (low_slope - high_slope);
            const double here = slope(r);
            if (here > 0) {
                low = r;
                low_slope = here;
                high_slope /= last_moved < 0 ? 2 : 1;
                last_moved = -1;
            } else {
                high = r;
                high_slope = here;
                low_slope /= last_moved > 0 ? 2 : 1;
                last_moved = 1;
            }
            if (here == 0 || (iteration > 0 && std::abs(r - previous) <= 1e-13 * r)) {
                break;
            }
        }
        return r;
    }

    const PointTerms* first_;
    const PointTerms* last_;
};

} // namespace grantfree::detail
