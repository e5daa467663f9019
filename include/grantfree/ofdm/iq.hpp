/// @file
/// Samples as radios give them: I and Q in turn, and all antennas of one instant together.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/matrix_view.hpp>

#include <algorithm>
#include <cmath>
#include <limits>
#include <type_traits>
#include <vector>

namespace grantfree {

namespace detail {

/// What stands for 1.
template <class Part>
constexpr double full_scale_of() {
    static_assert(std::is_floating_point_v<Part> || (std::is_signed_v<Part> && sizeof(Part) <= 2),
                  "I and Q must be float, double, int8_t or int16_t");
    return std::is_integral_v<Part> ? std::numeric_limits<Part>::max() + 1.0 : 1;
}

template <class Part>
struct IqReader {
    using Real = std::conditional_t<std::is_integral_v<Part>, float, Part>;

    std::complex<Real> operator()(Index instant, Index antenna) const {
        constexpr auto unit = static_cast<Real>(1 / full_scale_of<Part>());
        const Part* pair = parts + 2 * (instant * antennas + antenna);
        return {unit * static_cast<Real>(pair[0]), unit * static_cast<Real>(pair[1])};
    }

    const Part* parts;
    Index antennas;
};

} // namespace detail

/// A view of instants × antennas, which needs the buffer to last. Integers have a full scale of 1.
/// @param parts  2 × instants × antennas values of float, double, int8_t or int16_t
template <class Part>
auto iq_samples(const Part* parts, Index instants, Index antennas) {
    detail::require_at_least("instants", instants, 0);
    detail::require_at_least("antennas", antennas, 1);
    if (parts == nullptr && instants > 0) {
        detail::reject("parts: expected a buffer, got a null pointer");
    }
    return ComplexMatrix<typename detail::IqReader<Part>::Real>::NullaryExpr(
        instants, antennas, detail::IqReader<Part>{parts, antennas});
}

/// The buffer that iq_samples() reads. Integers are rounded, and clipped at a full scale of 1.
template <class Part, class Samples>
std::vector<Part> to_iq(const Eigen::MatrixBase<Samples>& samples) {
    constexpr double scale = detail::full_scale_of<Part>();
    const auto part_of = [](double value) {
        return static_cast<Part>(std::is_integral_v<Part> ? std::clamp(std::round(scale * value),
                                                                       -double{scale}, scale - 1)
                                                          : value);
    };
    std::vector<Part> parts(static_cast<std::size_t>(2 * samples.size()));
    detail::view_of(samples).for_each(
        [&](Index instant, Index antenna, std::complex<double> value) {
            if (!std::isfinite(value.real()) || !std::isfinite(value.imag())) {
                detail::reject("samples: expected finite values, got ", value, " at (", instant,
                               ", ", antenna, ")");
            }
            Part* pair = parts.data() + 2 * (instant * samples.cols() + antenna);
            pair[0] = part_of(value.real());
            pair[1] = part_of(value.imag());
        });
    return parts;
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
