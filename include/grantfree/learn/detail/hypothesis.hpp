// A model in the form that the search varies and the detector runs: the declared cell scaled at
// each point, what corrections remain in each beam, and the remedies.
#pragma once

#include <grantfree/detail/cell/correction.hpp>
#include <grantfree/detail/cell/payload_model.hpp>
#include <grantfree/detail/cell/prior_shift.hpp>
#include <grantfree/learn/declared_cell.hpp>
#include <grantfree/learn/detail/stored_turns.hpp>
#include <grantfree/learn/detail/with_remedies.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <vector>

namespace grantfree::detail {

/// Of a device that arrives much stronger or weaker than the others, against its known channel.
struct DeviceGain {
    Index device;
    /// The factor on its power.
    double power;
    /// See mark_of.
    double mark;
};

/// Tells device k from another that has taken its index.
template <class Real>
double mark_of(const Cell<Real>& cell, Index k) {
    double mark = 0;
    for (Index t = 0; t < cell.pilot_length(); ++t) {
        const Complex symbol = whitened_of(cell).pilots.get(k, t);
        mark += symbol.real() * std::cos(t) + symbol.imag() * std::sin(t + 1);
    }
    return mark;
}

template <class Real>
Vector<Double<Real>> power_with(const Cell<Real>& cell, const std::vector<DeviceGain>& gains) {
    constexpr double float_rounding = 1e-4;
    Vector<Double<Real>> power = cell.power().template cast<Double<Real>>();
    for (const DeviceGain& gain : gains) {
        if (gain.device < cell.devices() &&
            std::abs(mark_of(cell, gain.device) - gain.mark) < float_rounding) {
            power(gain.device) *= gain.power;
        }
    }
    return power;
}

struct Hypothesis {
    UncertaintyBasis basis = UncertaintyBasis::declared;
    /// For each point: the factor on g and λ, and the noise variance.
    std::vector<double> scale;
    std::vector<double> noise_variance;
    Corrections corrections;
    /// The mean over the devices. Unset keeps the cell's.
    std::optional<double> activity;
    Remedies remedies;
    /// These two come from payloads alone.
    PayloadModel payload = {};
    std::vector<DeviceGain> device_gains = {};
    /// As in Selectivity. It is set on a grid, where the rest is of one subband and holds for all.
    std::optional<double> selectivity = std::nullopt;
    /// All the rest holds behind these.
    RadioChains chains = {};
};

/// The cell as it stands, with guesses for what it leaves out.
template <class Real>
Hypothesis as_declared(const DeclaredCell<Real>& declared) {
    const Cell<Real>& cell = declared.cell();
    const Real* noise = cell.noise_variance().data();
    const Index points = cell.points() / cell.subbands();
    Hypothesis model{declared.has_uncertainty() ? UncertaintyBasis::declared
                                                : UncertaintyBasis::proportional,
                     std::vector<double>(static_cast<std::size_t>(points), 1),
                     {noise, noise + points},
                     {},
                     {},
                     {}};
    if (grid_of(cell) != nullptr) {
        model.selectivity = CellAccess::values(cell).selectivity;
    }
    return model;
}

/// Keeps the devices' odds relative to one another.
template <class Real>
Vector<Double<Real>> activity_with_mean(const Cell<Real>& cell, double mean) {
    const WhitenedCell<Real>& whitened = CellAccess::whitened(cell);
    const double factor = std::exp(shift_for_mean(whitened.activity, whitened.visible, mean));
    return whitened.activity.unaryExpr(
        [factor](double p) { return is_certain(p) ? p : p * factor / (1 - p + p * factor); });
}

/// The cell that the corrections apply to.
template <class Real>
Cell<Real> scaled_cell(const Cell<Real>& declared, const Hypothesis& model) {
    using Work = Double<Real>;
    const Cell<Real> cell = model.chains.applied_to(declared);
    ComplexMatrix<Real> known = cell.known_channel();
    Matrix<Work> uncertainty = model.basis == UncertaintyBasis::declared
                                   ? Matrix<Work>(cell.uncertainty().template cast<Work>())
                                   : guess_uncertainty(cell, model.basis);
    CellOptions options = cell.options();
    options.selectivity.share = model.selectivity;
    ComplexMatrix<Work>& slope = options.selectivity.known_slope;
    const Index points = cell.points() / cell.subbands();
    for (Index i = 0; i < cell.points(); ++i) {
        const double scale = model.scale.data()[i % points];
        known.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i)) *=
            static_cast<Real>(scale);
        if (slope.size() > 0) {
            slope.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i)) *= scale;
        }
        uncertainty.col(i) *= scale;
    }
    options.offsets = with_remedies(cell, model.remedies);
    options.power = power_with(cell, model.device_gains);
    if (model.activity) {
        options.activity = activity_with_mean(cell, *model.activity);
    }
    return {cell.pilots(), known, uncertainty,
            Eigen::Map<const Vector<Work>>(model.noise_variance.data(), points), options};
}

/// The nearest that a cell comes to `scaled` with corrections: the same known channels, and at each
/// point the mean error and the median noise of the beams.
template <class Real>
Cell<Real> nearest_cell(const Cell<Real>& scaled, const Corrections& corrections,
                        const BayesOptions& options) {
    if (corrections.empty()) {
        return scaled;
    }
    using Work = Double<Real>;
    PreparedCell<Work> prepared;
    prepared.prepare(CellAccess::bands<Work>(scaled),
                     {{options.beams, options.beam_width_db}, 0, options.error_shape}, corrections);
    const Index antennas = scaled.antennas() / scaled.subbands();
    SplitMatrix<Work> in_antennas(scaled.devices(), antennas);
    ComplexMatrix<Work> known = ComplexMatrix<Work>::Zero(scaled.devices(), scaled.antennas());
    Matrix<Work> variance = Matrix<Work>::Zero(scaled.devices(), scaled.points());
    std::vector<std::vector<double>> noises(static_cast<std::size_t>(scaled.points()));
    for (Index band = 0; band < prepared.bands(); ++band) {
        const WhitenedCell<Work>& whitened = prepared.whitened(band);
        BeamCell<Work>& beams = prepared.beams(band);
        beams.to_antennas(in_antennas.at(), beams.channel().at(), scaled.devices());
        for (Index i = 0; i < beams.group_count(); ++i) {
            const Group& group = beams.group(i);
            const Index point = band * whitened.point_count() + group.point;
            const double deviation = whitened.point(group.point).noise_deviation;
            for (const Index k : whitened.visible) {
                const double unit = deviation / whitened.gain(k);
                variance(k, point) +=
                    beams.share_of_point(i) * beams.link(k, i).error_variance * unit * unit;
                for (Index m = group.first; m < group.first + group.size; ++m) {
                    known(k, band * antennas + m) =
                        in_antennas.get(k, m) * (unit / whitened.front_end.weight(m));
                }
            }
            std::vector<double>& noise = noises.data()[point];
            noise.resize(noise.size() + static_cast<std::size_t>(group.size),
                         group.noise * deviation * deviation);
        }
    }
    Vector<Work> noise_variance(scaled.points());
    std::transform(noises.begin(), noises.end(), noise_variance.begin(), median);
    return {scaled.pilots(), known, variance.cwiseSqrt(), noise_variance, scaled.options()};
}

} // namespace grantfree::detail
