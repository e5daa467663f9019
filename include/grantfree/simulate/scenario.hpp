/// @file
/// Recipes for random cells. The defaults are the paper's.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/cell.hpp>
#include <grantfree/simulate/detail/fading.hpp>
#include <grantfree/simulate/detail/nr_grant.hpp>
#include <grantfree/simulate/detail/rays.hpp>
#include <grantfree/simulate/impairments.hpp>
#include <grantfree/simulate/ofdm.hpp>
#include <grantfree/simulate/pilots.hpp>
#include <grantfree/simulate/slot.hpp>

#include <algorithm>
#include <cmath>
#include <memory>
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
    /// that is uniform within ±60°. Use one of these two models, or `rays`.
    double angular_spread_deg = 0;
    /// For the slots; see SlotOptions.
    Impairments impairments = {};
    /// Above 0, each link is this many rays, from directions that the devices of a point share.
    Index rays = 0;
    /// With rays, each point is a planar array with this many rows. 1 is a line.
    Index array_rows = 1;
    /// The known channel is the LMMSE estimate of the true one from a pilot at this SNR, at gain 1.
    /// `uncertainty` is then not used: λ is the error that the estimator claims.
    std::optional<double> estimate_snr_db = std::nullopt;
    /// With rays, each device has moved this many wavelengths since its channel was measured.
    /// `uncertainty` is then not used: λ is the mean error, in proportion to each link's gain.
    double shift = 0;
    /// The slots are resource grids, in place of `pilot_length`. With rays, each path of the
    /// profile is a cluster of so many. The channels cannot be fixed ones.
    std::optional<Ofdm> ofdm = std::nullopt;
    /// With `ofdm`: any other layout, in place of its own.
    std::optional<ResourceGrid> layout = std::nullopt;
    /// With `ofdm`: they send PUSCH, which has its own layout, pilots and code; see pusch_of().
    std::optional<NrGrant> grant = std::nullopt;
    /// With `rays` or `angular_spread_deg`, in place of the regular array: x, y and z in
    /// wavelengths, in a row for each antenna of a point. The devices lie toward x, and z is up.
    /// Two polarisations share a row.
    Matrix<double> antenna_positions = {};

    /// Throws std::invalid_argument without `ofdm`.
    ResourceGrid grid() const {
        if (!ofdm) {
            detail::reject("ofdm: expected it, for a scenario on a grid");
        }
        if (grant) {
            return detail::Dmrs(detail::pusch_settings(*grant, *ofdm)).grid();
        }
        return layout ? *layout : ofdm->grid();
    }

    /// Whether the true channels stay as they were drawn, and so do not follow the cell's model.
    bool has_fixed_channels() const { return estimate_snr_db || shift > 0; }
};

/// That of every cell that is drawn for a scenario with a `grant`.
inline nr::Pusch pusch_of(const Scenario& scenario) {
    if (!scenario.grant || !scenario.ofdm || scenario.layout) {
        detail::reject("grant: expected it with `ofdm`, and without a layout");
    }
    return detail::pusch_for(*scenario.grant, *scenario.ofdm, scenario.devices);
}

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

inline constexpr Allowed snr_in_db{"a value from -200 to 200 dB",
                                   [](double x) { return std::abs(x) <= 200; }};

inline Index pilot_symbols_of(const Scenario& scenario) {
    return scenario.ofdm ? scenario.grid().pilot_count() : scenario.pilot_length;
}

inline Index antennas_of_a_point(const Scenario& scenario) {
    return scenario.antennas / (scenario.geometry ? scenario.geometry->points : 1);
}

inline void check_rays(const Scenario& scenario) {
    require_at_least("rays", scenario.rays, 0);
    require_at_least("array_rows", scenario.array_rows, 1);
    require("shift", scenario.shift, non_negative);
    if (scenario.rays == 0 && (scenario.array_rows > 1 || scenario.shift > 0)) {
        reject(scenario.shift > 0 ? "shift" : "array_rows", ": expected it only with rays above 0");
    }
    if (scenario.rays > 0 &&
        (scenario.antenna_correlation > 0 || scenario.angular_spread_deg > 0)) {
        reject("rays: expected 0 when antenna_correlation or angular_spread_deg is set; use one of "
               "the three models");
    }
    const Index each = antennas_of_a_point(scenario);
    if (each % scenario.array_rows != 0) {
        reject("array_rows: expected a divisor of a point's ", each, " antennas, got ",
               scenario.array_rows);
    }
}

inline void check_positions(const Scenario& scenario) {
    const Matrix<double>& positions = scenario.antenna_positions;
    if (positions.size() == 0) {
        return;
    }
    if ((scenario.rays == 0 && scenario.angular_spread_deg == 0) || scenario.array_rows > 1) {
        reject("antenna_positions: expected them with rays or angular_spread_deg above 0, and "
               "without array_rows");
    }
    const Index polarisations = scenario.ofdm && scenario.ofdm->dual_polarised ? 2 : 1;
    require_shape("antenna_positions", positions, antennas_of_a_point(scenario) / polarisations, 3,
                  "a point's antennas x 3");
    require_finite("antenna_positions", positions);
}

inline void check(const Ofdm& ofdm, const Scenario& scenario) {
    require("spacing_khz", ofdm.spacing_khz, positive);
    require("delay_spread_ns", ofdm.delay_spread_ns.value_or(0), non_negative);
    require("timing_error_us", ofdm.timing_error_us, non_negative);
    require("frequency_offset_hz", ofdm.frequency_offset_hz, non_negative);
    if (ofdm.profile == DelayProfile::flat && ofdm.delay_spread_ns.value_or(0) > 0) {
        reject("delay_spread_ns: expected it only with a profile that is not flat");
    }
    if (scenario.has_fixed_channels()) {
        reject(scenario.shift > 0 ? "shift" : "estimate_snr_db",
               ": expected it only without subcarriers");
    }
    const Index each = antennas_of_a_point(scenario);
    if (ofdm.dual_polarised && (scenario.rays == 0 || each % (2 * scenario.array_rows) != 0)) {
        reject("dual_polarised: expected rays above 0, and a point's ", each,
               " antennas to make two arrays of ", scenario.array_rows, " rows");
    }
}

inline void check(const Scenario& scenario) {
    require_at_least("devices", scenario.devices, 1);
    require_at_least("antennas", scenario.antennas, 1);
    require_at_least("pilot_length", scenario.pilot_length, 1);
    require_each("activity", scenario.activity.expanded("activity", scenario.devices), zero_to_one);
    require_each("uncertainty", scenario.uncertainty.expanded("uncertainty", scenario.devices),
                 zero_to_one);
    require("uncertainty_spread", scenario.uncertainty_spread, zero_to_one);
    require("snr_db", scenario.snr_db, snr_in_db);
    require("estimate_snr_db", scenario.estimate_snr_db.value_or(0), snr_in_db);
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
    check_rays(scenario);
    check_positions(scenario);
    if (scenario.grant) {
        pusch_of(scenario);
    }
    if (scenario.ofdm || scenario.layout) {
        scenario.grid();
        check(scenario.ofdm.value(), scenario);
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
            add_ray(row, scenario.antenna_positions, random.complex_normal() / std::sqrt(rays),
                    angle * degree);
        }
    }
}

/// λ over the root of the gain, for a device that nominally has this share.
inline double draw_share(const Scenario& scenario, double nominal, Random& random) {
    const double spread = scenario.uncertainty_spread * (2 * random.uniform() - 1);
    return scenario.has_fixed_channels() ? 0 : std::clamp(nominal + spread, 0.0, 1.0);
}

template <class Work>
std::shared_ptr<const Multipath<Work>> draw_paths(const Scenario& scenario, const Ofdm& ofdm,
                                                  const GridLayout& grid, Random& random) {
    const auto paths = std::make_shared<Multipath<Work>>(ofdm, grid);
    const Matrix<Work> gains = scenario.geometry
                                   ? draw_gains(*scenario.geometry, scenario.devices, random)
                                   : Matrix<Work>::Ones(scenario.devices, 1);
    const Index count = paths->responses.rows();
    const Index each = scenario.antennas / gains.cols();
    const Index polarisations = ofdm.dual_polarised ? 2 : 1;
    paths->has_directions = scenario.rays > 0;
    paths->taps = random.complex_normal(scenario.antennas, count * scenario.devices);
    for (Index i = 0; i < gains.cols(); ++i) {
        const Scatterers scatterers(random);
        for (Index k = 0; k < scenario.devices; ++k) {
            auto link = paths->taps.block(i * each, k * count, each, count);
            if (paths->has_directions) {
                scatterers.draw_clusters(
                    scenario.rays,
                    {scenario.antenna_positions, each / polarisations / scenario.array_rows},
                    polarisations, link, random);
            }
            for (Index p = 0; p < count; ++p) {
                correlate_antennas(scenario, link.col(p), random);
            }
        }
    }
    paths->known = paths->unknown = gains.cwiseSqrt();
    const Matrix<Work> nominal = scenario.uncertainty.expanded("uncertainty", scenario.devices);
    for (Index k = 0; k < scenario.devices; ++k) {
        const double share = draw_share(scenario, nominal(k), random);
        paths->known.row(k) *= std::sqrt(1 - share * share);
        paths->unknown.row(k) *= share;
    }
    return paths;
}

inline ComplexMatrix<double> draw_pilots_of(const Scenario& scenario, Random& random) {
    return scenario.grant
               ? pusch_of(scenario).pilots()
               : draw_pilots(pilot_symbols_of(scenario), scenario.devices, scenario.pilots, random);
}

/// All that its cells declare, beside the pilots, the channels and the noise.
inline CellOptions cell_options_of(const Scenario& scenario,
                                   const std::vector<Index>& antennas_per_point) {
    CellOptions options{scenario.activity, 1.0, antennas_per_point};
    if (const auto& ofdm = scenario.ofdm) {
        options.offsets = {turn_of_frequency(*ofdm, ofdm->frequency_offset_hz), 0.0,
                           turn_of_delay(*ofdm, 1e-6 * ofdm->timing_error_us)};
        options.grid = scenario.grid();
    }
    if (scenario.grant) {
        options.pilot_schedule = pusch_of(scenario).cell_options(1).pilot_schedule;
    }
    return options;
}

template <class Real>
Deployment<Real> draw_on_grid(const Scenario& scenario, const Ofdm& ofdm, Random& random) {
    using Work = Double<Real>;
    const ResourceGrid grid = scenario.grid();
    const auto pilots = draw_pilots_of(scenario, random);
    const auto paths = draw_paths<Work>(scenario, ofdm, *layout_of(grid), random);
    ComplexMatrix<Work> known(scenario.devices, scenario.antennas * grid.pilot_mask().cols());
    for (Index k = 0; k < scenario.devices; ++k) {
        known.row(k) = paths->channel(k, nullptr).reshaped().transpose();
    }
    const std::vector<Index> points(static_cast<std::size_t>(paths->known.cols()),
                                    antennas_of_a_point(scenario));
    return {Cell<Real>(pilots, known, paths->unknown, std::pow(10.0, -scenario.snr_db / 10),
                       cell_options_of(scenario, points)),
            {},
            paths};
}

/// Known and true channels, with λ as K×points. Before any error is added they are equal.
template <class Double>
struct DrawnChannels {
    ComplexMatrix<Double> known;
    ComplexMatrix<Double> truth;
    Matrix<Double> uncertainty;

    Index per_point() const { return known.cols() / uncertainty.cols(); }
    auto link(ComplexMatrix<Double>& of, Index k, Index i) const {
        return of.row(k).segment(i * per_point(), per_point());
    }

    /// The error that the shift has caused, apart from a phase, over the links' gains.
    void declare_shift(const Matrix<Double>& gains) {
        double error = 0;
        for (Index k = 0; k < known.rows(); ++k) {
            const double energy = known.row(k).squaredNorm();
            error +=
                1 + (truth.row(k).squaredNorm() - 2 * std::abs(known.row(k).dot(truth.row(k)))) /
                        energy;
        }
        uncertainty =
            (std::max(error, 0.0) / static_cast<double>(known.rows()) * gains).cwiseSqrt();
    }

    /// The estimator knows each link's gain, and takes its channel to be white.
    void estimate(double noise, const Matrix<Double>& gains, Random& random) {
        known += std::sqrt(noise) * random.complex_normal(known.rows(), known.cols());
        for (Index k = 0; k < known.rows(); ++k) {
            for (Index i = 0; i < gains.cols(); ++i) {
                const double kept = gains(k, i) / (gains(k, i) + noise);
                link(known, k, i) *= kept;
                uncertainty(k, i) = std::sqrt(squared(uncertainty(k, i)) + kept * noise);
            }
        }
    }
};

} // namespace detail

/// Draws pilots, gains β and channels. Unless those are fixed, the known part has the power β − λ².
template <class Real = double>
Deployment<Real> draw_deployment(const Scenario& scenario, Random& random) {
    detail::check(scenario);
    if (scenario.ofdm) {
        return detail::draw_on_grid<Real>(scenario, *scenario.ofdm, random);
    }
    const Index devices = scenario.devices;
    const auto pilots = detail::draw_pilots_of(scenario, random);
    using Double = detail::Double<Real>;
    detail::DrawnChannels<Double> drawn{random.complex_normal(devices, scenario.antennas), {}, {}};
    const Matrix<Double> gains = scenario.geometry
                                     ? detail::draw_gains(*scenario.geometry, devices, random)
                                     : Matrix<Double>::Ones(devices, 1);
    drawn.uncertainty.resize(devices, gains.cols());
    std::vector<detail::Scatterers> scatterers;
    for (Index i = 0; scenario.rays > 0 && i < gains.cols(); ++i) {
        scatterers.emplace_back(random);
    }
    drawn.truth.resize(scenario.rays > 0 ? devices : 0, scenario.antennas);
    const Matrix<double> nominal = scenario.uncertainty.expanded("uncertainty", devices);
    for (Index k = 0; k < devices; ++k) {
        const double share = detail::draw_share(scenario, nominal(k), random);
        for (Index i = 0; i < gains.cols(); ++i) {
            drawn.uncertainty(k, i) = share * std::sqrt(gains(k, i));
            auto link = drawn.link(drawn.known, k, i);
            detail::correlate_antennas(scenario, link, random);
            if (scenario.rays > 0) {
                auto shifted = drawn.link(drawn.truth, k, i);
                scatterers.data()[i].draw_link(
                    scenario.rays, {scenario.antenna_positions, link.size() / scenario.array_rows},
                    scenario.shift, link, shifted, random);
                shifted *= std::sqrt(gains(k, i));
            }
            link *= std::sqrt((1 - share * share) * gains(k, i));
        }
    }
    if (scenario.shift > 0) {
        drawn.declare_shift(gains);
    } else {
        drawn.truth = scenario.estimate_snr_db ? drawn.known : ComplexMatrix<Double>();
    }
    if (scenario.estimate_snr_db) {
        drawn.estimate(std::pow(10.0, -*scenario.estimate_snr_db / 10), gains, random);
    }
    const std::vector<Index> points(static_cast<std::size_t>(gains.cols()), drawn.per_point());
    return {Cell<Real>(pilots, drawn.known, drawn.uncertainty,
                       std::pow(10.0, -scenario.snr_db / 10),
                       detail::cell_options_of(scenario, points)),
            drawn.truth.template cast<std::complex<Real>>()};
}

/// The cell of draw_deployment. Where the scenario has fixed channels or paths, its slots need
/// those too.
template <class Real = double>
Cell<Real> draw_cell(const Scenario& scenario, Random& random) {
    return draw_deployment<Real>(scenario, random).cell;
}

GRANTFREE_EXTERN(Deployment<float> draw_deployment<float>(const Scenario&, Random&))
GRANTFREE_EXTERN(Deployment<double> draw_deployment<double>(const Scenario&, Random&))

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
