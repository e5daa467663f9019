/// @file
/// Recipes for random cells. The defaults are the paper's.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/statistics/fading.hpp>
#include <grantfree/model/cell.hpp>
#include <grantfree/simulate/impairments.hpp>
#include <grantfree/simulate/pilots.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace grantfree {

/// Devices and access points in a square whose edges wrap around, so that no place is special.
/// A link's gain in dB is −10·exponent·log10(distance / reference_distance) plus shadowing.
/// Lengths are in metres.
struct Geometry {
    /// Access points, each at a uniformly random place. They share the antennas equally.
    Index points = 1;
    double side = 1000;
    /// How far the antennas are above the devices.
    double height = 10;
    /// Where the gain is 1, and so where Scenario::snr_db holds.
    double reference_distance = 100;
    double path_loss_exponent = 3.67;
    /// Standard deviation of the log-normal shadowing, independent for each link.
    double shadowing_db = 4;
};

struct Scenario {
    Index devices = 500;
    /// In total, over all access points.
    Index antennas = 64;
    Index pilot_length = 10;
    /// One value or one per device.
    Values activity = 0.1;
    /// λ over the root of the link's gain, from 0 to 1: one value or one per device.
    Values uncertainty = 0.3;
    /// Each device's uncertainty is drawn uniformly this far either side, and kept within 0 to 1.
    double uncertainty_spread = 0;
    /// Per antenna and symbol, at gain and power 1: σ² = 10^(−snr_db/10).
    double snr_db = 20;
    /// See SlotOptions.
    double power_spread_db = 0;
    PilotKind pilots = PilotKind::gaussian;
    /// Without one, every link has gain 1.
    std::optional<Geometry> geometry = std::nullopt;
    /// Exponential model: the known channels of antennas m and n at one point have the correlation
    /// antenna_correlation^|m − n|. From 0 to 1. The unknown part stays white, as the cell says.
    double antenna_correlation = 0;
    /// Local scattering, if above 0: each link's known channel is 20 rays on a half-wavelength line
    /// array. Their angles are Gaussian with this standard deviation in degrees, about a direction
    /// that is uniform within ±60°. Use one of the two models.
    double angular_spread_deg = 0;
    /// For the slots; see SlotOptions.
    Impairments impairments = {};
};

namespace detail {

inline void check(const Geometry& geometry, Index antennas) {
    require_at_least("points", geometry.points, 1);
    if (antennas % geometry.points != 0) {
        reject("antennas: expected a multiple of the ", geometry.points, " points, got ", antennas);
    }
    require("side", geometry.side, positive);
    require("height", geometry.height, positive);
    require("reference_distance", geometry.reference_distance, positive);
    require("path_loss_exponent", geometry.path_loss_exponent, non_negative);
    require("shadowing_db", geometry.shadowing_db, spread_in_db);
}

inline void check(const Scenario& scenario) {
    require_at_least("devices", scenario.devices, 1);
    require_at_least("antennas", scenario.antennas, 1);
    require_at_least("pilot_length", scenario.pilot_length, 1);
    require_each("activity", scenario.activity.expanded("activity", scenario.devices), zero_to_one);
    require_each("uncertainty", scenario.uncertainty.expanded("uncertainty", scenario.devices),
                 zero_to_one);
    require("uncertainty_spread", scenario.uncertainty_spread, zero_to_one);
    require("snr_db", scenario.snr_db,
            {"a value from -200 to 200 dB", [](double x) { return std::abs(x) <= 200; }});
    require("power_spread_db", scenario.power_spread_db, spread_in_db);
    require("antenna_correlation", scenario.antenna_correlation, zero_to_one);
    require("angular_spread_deg", scenario.angular_spread_deg,
            {"a value from 0 to 180 degrees", [](double x) { return x >= 0 && x <= 180; }});
    if (scenario.antenna_correlation > 0 && scenario.angular_spread_deg > 0) {
        reject("angular_spread_deg: expected 0 when antenna_correlation is set; use one of the two "
               "models");
    }
    check(scenario.impairments);
    require_count("active_devices", scenario.impairments.active_devices, scenario.devices);
    if (scenario.geometry) {
        check(*scenario.geometry, scenario.antennas);
    }
}

/// β as devices×points.
inline Matrix<double> draw_gains(const Geometry& geometry, Index devices, Random& random) {
    const auto draw_place = [&] {
        return Complex{geometry.side * random.uniform(), geometry.side * random.uniform()};
    };
    const auto wrapped = [&](double offset) { return std::remainder(offset, geometry.side); };
    std::vector<Complex> points(static_cast<std::size_t>(geometry.points));
    std::generate(points.begin(), points.end(), draw_place);
    Matrix<double> gains(devices, geometry.points);
    for (Index k = 0; k < devices; ++k) {
        const Complex place = draw_place();
        for (Index i = 0; i < geometry.points; ++i) {
            const Complex offset = place - points[static_cast<std::size_t>(i)];
            const double distance =
                std::hypot(wrapped(offset.real()), wrapped(offset.imag()), geometry.height);
            gains(k, i) =
                std::pow(distance / geometry.reference_distance, -geometry.path_loss_exponent) *
                std::pow(10.0, geometry.shadowing_db * random.normal() / 10);
        }
    }
    return gains;
}

/// Gives one link's CN(0, I) values the scenario's correlation.
template <class Row>
void correlate_antennas(const Scenario& scenario, Row&& row, Random& random) {
    if (scenario.antenna_correlation > 0) {
        correlate_exponentially(row, scenario.antenna_correlation);
    }
    if (scenario.angular_spread_deg > 0) {
        constexpr int rays = 20;
        constexpr double degree = static_cast<double>(EIGEN_PI) / 180;
        const double direction = 60 * (2 * random.uniform() - 1);
        row.setZero();
        for (int ray = 0; ray < rays; ++ray) {
            const double angle = direction + scenario.angular_spread_deg * random.normal();
            add_ray(row, random.complex_normal() / std::sqrt(rays), angle * degree);
        }
    }
}

} // namespace detail

/// Draws pilots, gains β and known channels g ~ CN(0, β − λ²).
template <class Real = double>
Cell<Real> draw_cell(const Scenario& scenario, Random& random) {
    detail::check(scenario);
    const Index devices = scenario.devices;
    const auto pilots = draw_pilots(scenario.pilot_length, devices, scenario.pilots, random);
    using Double = detail::Double<Real>;
    ComplexMatrix<Double> channel = random.complex_normal(devices, scenario.antennas);
    const Matrix<Double> gains = scenario.geometry
                                     ? detail::draw_gains(*scenario.geometry, devices, random)
                                     : Matrix<Double>::Ones(devices, 1);
    const Index per_point = scenario.antennas / gains.cols();
    const Matrix<double> nominal = scenario.uncertainty.expanded("uncertainty", devices);
    Matrix<double> uncertainty(devices, gains.cols());
    for (Index k = 0; k < devices; ++k) {
        const double share = std::clamp(
            nominal(k) + scenario.uncertainty_spread * (2 * random.uniform() - 1), 0.0, 1.0);
        for (Index i = 0; i < gains.cols(); ++i) {
            uncertainty(k, i) = share * std::sqrt(gains(k, i));
            auto link = channel.row(k).segment(i * per_point, per_point);
            detail::correlate_antennas(scenario, link, random);
            link *= std::sqrt((1 - share * share) * gains(k, i));
        }
    }
    return Cell<Real>(pilots, channel, uncertainty, std::pow(10.0, -scenario.snr_db / 10),
                      {scenario.activity, 1.0,
                       std::vector<Index>(static_cast<std::size_t>(gains.cols()), per_point)});
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
