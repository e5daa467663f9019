/// @file
/// The likelihood that the ML detector climbs.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/linear/covariance_factor.hpp>
#include <grantfree/model/detail/radio_chains.hpp>

#include <cmath>

namespace grantfree {

namespace detail {

template <class Real>
double log_likelihood_of(const Cell<Real>& cell, const MatrixView& received,
                         const MatrixView& gamma) {
    using Entry = ComplexDouble<Real>;
    of_one_subband(cell);
    require_shape("received", received, cell.pilot_length(), cell.antennas(),
                  "pilot length x antennas");
    require_shape("gamma", gamma, cell.devices(), 1, "one value per device");
    Matrix<Entry> residual = matrix_of<Double<Real>>(received);
    Vector<Entry> amplitudes(cell.devices());
    gamma.copy_to(amplitudes.data());

    require_finite("received", residual);
    require_finite("gamma", amplitudes);

    Matrix<Entry> sent(cell.pilot_length(), cell.devices());
    Vector<Entry> pilot;
    for (Index k = 0; k < cell.devices(); ++k) {
        CellAccess::values(cell).nominal_pilot(k, pilot);
        sent.col(k) = pilot * amplitudes(k);
    }
    const Matrix<Entry> channel = cell.known_channel().template cast<Complex>();
    residual -= sent.lazyProduct(channel);
    take_front_end_out(cell, residual);

    double total = -static_cast<double>(residual.size()) * std::log(static_cast<double>(EIGEN_PI));
    total += static_cast<double>(residual.rows()) * whitened_of(cell).front_end.log_gain();
    CovarianceFactor factor(cell.pilot_length());
    Vector<Entry> column(cell.pilot_length());
    for (Index i = 0; i < cell.points(); ++i) {
        factor.reset(static_cast<double>(cell.noise_variance()(i)));
        for (Index k = 0; k < cell.devices(); ++k) {
            column = sent.col(k);
            factor.add(squared(static_cast<double>(cell.uncertainty()(k, i))), column);
        }
        for (Index m = 0; m < cell.antennas_per_point()(i); ++m) {
            column = residual.col(cell.first_antenna()(i) + m);
            factor.whiten(column);
            total -= factor.log_determinant() + column.squaredNorm();
        }
    }
    return total;
}

GRANTFREE_EXTERN_FUNCTION(log_likelihood_of)

} // namespace detail

/// ln p(Y | γ) = −M ln|C| − M T ln π − tr(Rᴴ C⁻¹ R), summed over the points. Computed in double.
/// Offsets are taken at their centres.
template <class Real, class Received, class Gamma>
double log_likelihood(const Cell<Real>& cell, const Eigen::MatrixBase<Received>& received,
                      const Eigen::MatrixBase<Gamma>& gamma) {
    return detail::log_likelihood_of(cell, detail::view_of(received), detail::view_of(gamma));
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
