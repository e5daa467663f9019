/// @file
/// The Eigen types that the interface is written in.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

// GCC 12 warns falsely about its own AVX-512 intrinsics wherever Eigen inlines them (GCC bug
// 105593).
#if defined(__GNUC__) && __GNUC__ == 12 && defined(__AVX512F__)
#pragma GCC diagnostic push
#pragma GCC diagnostic ignored "-Wmaybe-uninitialized"
#pragma GCC diagnostic ignored "-Wuninitialized"
#include <immintrin.h>
#pragma GCC diagnostic pop
#endif

#include <Eigen/Core>

#include <complex>
#include <type_traits>

#if !EIGEN_VERSION_AT_LEAST(3, 4, 0)
#error "grantfree needs Eigen 3.4 or later"
#endif

namespace grantfree {

using Index = Eigen::Index;

template <class Scalar>
using Vector = Eigen::Matrix<Scalar, Eigen::Dynamic, 1>;
template <class Scalar>
using Matrix = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
template <class Real>
using ComplexVector = Vector<std::complex<Real>>;
template <class Real>
using ComplexMatrix = Matrix<std::complex<Real>>;

/// True where a device is active: one row a device, one column a slot.
using ActivityMask = Eigen::Array<bool, Eigen::Dynamic, Eigen::Dynamic>;

/// A measured value with its 95% confidence interval.
struct Estimate {
    double value = 0;
    double low = 0;
    double high = 0;
};

namespace detail {

/// double, as a type that depends on a template's parameter. Eigen expressions written in it are
/// compiled only where the template is used, and not by everyone who includes it.
template <class Parameter>
using Double = std::conditional_t<std::is_void_v<Parameter>, float, double>;
template <class Parameter>
using ComplexDouble = std::complex<Double<Parameter>>;

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
