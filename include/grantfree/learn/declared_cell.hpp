/// @file
/// What a user can say about a cell, which may be no more than pilots and old channel estimates.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/statistics/median.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <limits>
#include <optional>
#include <vector>

namespace grantfree {

/// What the learnt errors are stated against.
enum class UncertaintyBasis {
    declared,     ///< the user's λ
    proportional, ///< a share of each link's known amplitude, as for an old estimate
    constant,     ///< one value for all links, as for a noisy estimate
};

namespace detail {

/// The share of a known channel's amplitude that its error is first taken to be. Learning recovers
/// from ten times too much or too little.
inline constexpr double first_error_share = 0.3;
/// Likewise for the noise variance, over the median gain.
inline constexpr double first_noise_share = 0.1;

/// Of the rows that are not zero, by their means. 1 if all are.
template <class Gains>
double median_gain(const Gains& gains) {
    std::vector<double> heard;
    for (Index k = 0; k < gains.rows(); ++k) {
        if (const auto gain = static_cast<double>(gains.row(k).mean()); gain > 0) {
            heard.push_back(gain);
        }
    }
    return heard.empty() ? 1 : median(heard);
}

/// |g|² per antenna, as K×points.
template <class Real>
Matrix<Double<Real>> known_gains(const Cell<Real>& cell) {
    return Matrix<Double<Real>>::NullaryExpr(cell.devices(), cell.points(), [&](Index k, Index i) {
        return CellAccess::values(cell).known_energy(k, i) /
               static_cast<double>(cell.antennas_per_point()(i));
    });
}

/// A device without CSI gets the median gain of the others.
template <class Real>
Matrix<Double<Real>> guess_uncertainty(const Cell<Real>& cell, UncertaintyBasis basis) {
    Matrix<Double<Real>> variances = known_gains(cell);
    const double typical = median_gain(variances);
    for (auto device : variances.rowwise()) {
        const bool has_csi = !device.isZero(0);
        if (!has_csi || basis == UncertaintyBasis::constant) {
            device.setConstant(typical);
        }
        device *= has_csi ? squared(first_error_share) : 1;
    }
    return variances.cwiseSqrt();
}

} // namespace detail

/// A Cell whose uncertainty or noise variance may be unknown.
template <class Real>
class DeclaredCell {
public:
    DeclaredCell(const Cell<Real>& cell) : cell_(cell) {}

    /// The arguments are those of Cell.
    template <class Pilots, class Channel>
    DeclaredCell(const Eigen::MatrixBase<Pilots>& pilots,
                 const Eigen::MatrixBase<Channel>& known_channel,
                 const std::optional<Values>& uncertainty = std::nullopt,
                 const std::optional<Values>& noise_variance = std::nullopt,
                 const CellOptions& options = {})
        : cell_(pilots, known_channel, uncertainty.value_or(0.0),
                noise_variance.value_or(std::numeric_limits<Real>::max()), options),
          has_uncertainty_(uncertainty), has_noise_variance_(noise_variance) {
        guess_the_rest();
    }

    /// With first guesses for what is unknown, which are no basis for detection.
    const Cell<Real>& cell() const { return cell_; }
    bool has_uncertainty() const { return has_uncertainty_; }
    bool has_noise_variance() const { return has_noise_variance_; }
    bool is_complete() const { return has_uncertainty_ && has_noise_variance_; }

    template <class Other>
    DeclaredCell<Other> cast() const {
        return with_cell(cell_.template cast<Other>());
    }

    /// Another cell, of which as much is known.
    template <class Other>
    DeclaredCell<Other> with_cell(const Cell<Other>& cell) const {
        DeclaredCell<Other> result(cell);
        result.has_uncertainty_ = has_uncertainty_;
        result.has_noise_variance_ = has_noise_variance_;
        return result;
    }

private:
    template <class>
    friend class DeclaredCell;

    void guess_the_rest();

    Cell<Real> cell_;
    bool has_uncertainty_ = true;
    bool has_noise_variance_ = true;
};

template <class Real>
void DeclaredCell<Real>::guess_the_rest() {
    const CellOptions options = cell_.options();
    if (!has_uncertainty_) {
        cell_ = Cell<Real>(cell_.pilots(), cell_.known_channel(),
                           detail::guess_uncertainty(cell_, UncertaintyBasis::proportional),
                           cell_.noise_variance(), options);
    }
    if (!has_noise_variance_) {
        cell_ = Cell<Real>(
            cell_.pilots(), cell_.known_channel(), cell_.uncertainty(),
            detail::first_noise_share * detail::median_gain(cell_.large_scale_gain()), options);
    }
}

GRANTFREE_EXTERN_CLASS(DeclaredCell)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
