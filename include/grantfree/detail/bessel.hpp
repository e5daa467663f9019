// The modified Bessel functions that appear when a uniform phase is integrated out.
#pragma once

#include <grantfree/types.hpp>

#include <unsupported/Eigen/SpecialFunctions>

namespace grantfree::detail {

struct Bessel {
    double scaled_i0; ///< e^(−x) I₀(x)
    double ratio;     ///< I₁(x)/I₀(x): the mean cosine of the phase error
};

inline double scaled_bessel_i0(double x) {
    return Eigen::numext::bessel_i0e(x);
}

inline Bessel bessel(double x) {
    const double i0 = scaled_bessel_i0(x);
    return {i0, Eigen::numext::bessel_i1e(x) / i0};
}

} // namespace grantfree::detail
