/// @file
/// How alike two channels are.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <complex>

namespace grantfree {

/// |aᴴb| / (‖a‖ ‖b‖) of two rows or columns, from 0 to 1.
template <class First, class Second>
double channel_correlation(const Eigen::MatrixBase<First>& first,
                           const Eigen::MatrixBase<Second>& second) {
    const auto unit = [&first](const char* name, const auto& channel) {
        if ((channel.rows() != 1 && channel.cols() != 1) || channel.size() != first.size()) {
            detail::reject(name, ": expected a vector of ", first.size(), " values, got ",
                           channel.rows(), " x ", channel.cols());
        }
        const ComplexVector<double> values =
            channel.template cast<std::complex<double>>().reshaped();
        detail::require_finite(name, values);
        if (values.norm() == 0) {
            detail::reject(name, ": expected a channel that is not all zero");
        }
        return ComplexVector<double>(values.normalized());
    };
    const ComplexVector<double> direction = unit("first", first);
    return std::min(1.0, std::abs(direction.dot(unit("second", second))));
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
