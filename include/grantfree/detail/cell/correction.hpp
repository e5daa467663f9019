// How the channels differ from what a cell declares. Within a group of beams,
//   h = (a (1 − u) + b u) g + an error of variance c λ² + d |g|²        u = min(1, λ²/|g|²)
// A noisy estimate is mostly noise where it is weak, so b < a there. An old estimate's error lies
// along its own strong beams, which d expresses.
#pragma once

#include <algorithm>
#include <array>
#include <cstddef>
#include <vector>

namespace grantfree::detail {

/// a, b, c, d, and the factor on the noise variance.
namespace term {
inline constexpr std::size_t strong_slope = 0;
inline constexpr std::size_t weak_slope = 1;
inline constexpr std::size_t declared_error = 2;
inline constexpr std::size_t known_error = 3;
inline constexpr std::size_t noise = 4;
inline constexpr std::size_t count = 5;
} // namespace term

using Correction = std::array<double, term::count>;
inline constexpr Correction no_correction{1, 1, 1, 0, 1};
/// One for each beam, or none at all.
using Corrections = std::vector<Correction>;

/// One device in one group of beams, as declared.
struct DeclaredLink {
    double known_power;    ///< |g|² per beam
    double error_variance; ///< λ²

    /// u
    double weakness() const {
        return known_power > error_variance ? error_variance / known_power : 1;
    }
    double slope(const Correction& by) const {
        return by[term::strong_slope] +
               (by[term::weak_slope] - by[term::strong_slope]) * weakness();
    }
    double error(const Correction& by) const {
        return by[term::declared_error] * error_variance + by[term::known_error] * known_power;
    }
};

/// The mean over a run of beams.
inline Correction mean_correction(const Corrections& all, std::ptrdiff_t first,
                                  std::ptrdiff_t count) {
    Correction mean{};
    std::for_each_n(all.begin() + first, count, [&](const Correction& each) {
        for (std::size_t i = 0; i < term::count; ++i) {
            mean[i] += each[i] / static_cast<double>(count);
        }
    });
    return mean;
}

} // namespace grantfree::detail
