// A cell in the units and layout that the detectors work in. Noise variance, pilot norms and
// nominal powers are all 1, so only signal-to-noise ratios remain and float copes with any units.
#pragma once

#include <grantfree/detail/cell/arrivals.hpp>
#include <grantfree/detail/cell/front_end.hpp>
#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/matrix_view.hpp>
#include <grantfree/detail/per_band.hpp>
#include <grantfree/detail/simd/row_kernels.hpp>

#include <algorithm>
#include <cmath>
#include <memory>
#include <numeric>
#include <vector>

namespace grantfree::detail {

/// The largest amplitude over the noise (240 dB) whose square leaves room in a float.
inline constexpr double amplitude_limit = 1e12;

/// Finite even for a certain prior.
inline double logit(double p) {
    return std::log(std::max(p, 1e-300) / std::max(1 - p, 1e-300));
}

/// A cell in the user's units.
template <class Real>
struct CellValues {
    ComplexMatrix<Real> pilots;
    ComplexMatrix<Real> known_channel;
    Matrix<Real> uncertainty;
    Vector<Real> noise_variance;
    Vector<Real> activity;
    Vector<Real> power;
    Vector<Index> antennas_per_point;
    Vector<Index> first_antenna;
    /// Null if every pilot arrives as it was sent.
    std::shared_ptr<const Arrivals> arrivals;

    /// Null without a resource grid. With one, the points are those of each subband in turn.
    std::shared_ptr<const GridLayout> layout;
    /// As in Selectivity.
    ComplexMatrix<Real> known_slope;
    double selectivity = 0;
    FrontEnd front_end;
    /// For a part of a cell: its subband, and each pilot's mean energy in all of them. So a device
    /// has one scale throughout.
    Index band = 0;
    Vector<double> pilot_energy;

    Index bands() const { return layout ? layout->band_count() : 1; }

    /// One subband of a cell on a grid.
    GRANTFREE_COLD CellValues in_band(Index i) const {
        const Index antennas = known_channel.cols() / bands();
        const Index points = antennas_per_point.size() / bands();
        const Index slopes = known_slope.cols() / bands();
        return {rows_of(pilots, layout->band(i).pilots),
                known_channel.middleCols(i * antennas, antennas),
                uncertainty.middleCols(i * points, points),
                noise_variance.segment(i * points, points),
                activity,
                power,
                antennas_per_point.head(points),
                first_antenna.head(points),
                std::make_shared<const Arrivals>(arrivals->in_band(i)),
                layout,
                known_slope.middleCols(i * slopes, slopes),
                selectivity,
                front_end,
                i,
                pilots.template cast<ComplexDouble<Real>>().colwise().squaredNorm().transpose() /
                    static_cast<double>(bands())};
    }

    /// ‖g_k‖² at point i, as the antennas are weighed.
    double known_energy(Index k, Index i) const {
        double energy = 0;
        for (Index m = first_antenna(i); m < first_antenna(i) + antennas_per_point(i); ++m) {
            energy += squared(known_channel(k, m)) * squared(front_end.weight(m));
        }
        return energy;
    }

    /// Device k's pilot with its known offsets.
    void nominal_pilot(Index k, ComplexVector<double>& pilot) const {
        pilot.resize(pilots.rows());
        std::copy_n(&pilots(0, k), pilots.rows(), pilot.data());
        if (arrivals) {
            arrivals->offset(arrivals->nominal(k), pilot);
        }
    }
};

struct Point {
    Index antennas = 0;
    Index first_antenna = 0; ///< in the user's matrices
    Index column = 0;        ///< in whitened rows, where each point starts on a whole pack
    Index width = 0;         ///< antennas, padding included
    double noise_deviation = 1;
};

/// One device as one point sees it.
struct Link {
    double known_energy = 0;   ///< ‖g‖²
    double error_variance = 0; ///< λ²
};

template <class Real>
struct WhitenedCell {
    Index devices = 0;
    Index pilot_length = 0;
    Index antennas = 0;
    std::vector<Point> points;
    SplitMatrix<Real> pilots;  ///< row k is s_kᴴ
    SplitMatrix<Real> channel; ///< row k is g_k
    Vector<double> amplitude;  ///< √ρ_k: the user's γ over the whitened one
    Vector<double> gain;       ///< the whitened channel over the user's, but for 1/σ
    Vector<double> root_snr;   ///< √SNR_k
    Vector<double> activity;
    std::vector<Link> links;
    double largest_gain = 0; ///< the largest β of any link
    /// Null unless a pilot may arrive in other ways than `pilots` has it.
    std::shared_ptr<const Arrivals> arrivals;
    /// Null unless there are any offsets. `pilots` has those that are known.
    std::shared_ptr<const Arrivals> offsets;
    std::vector<Index> visible;  ///< devices with a pilot and a channel
    std::vector<Index> with_csi; ///< those of them with a known channel

    /// Null without a grid. Of a cell with several subbands, only its parts can be detected on.
    const Subband* subband = nullptr;
    /// Like `channel`, if slopes are known.
    SplitMatrix<Real> slope;
    bool has_slopes = false;
    /// On a grid: each device's, as in Selectivity.
    Vector<double> selectivity;
    FrontEnd front_end;

    template <class Stored>
    explicit WhitenedCell(const CellValues<Stored>& values)
        : devices(values.pilots.cols()), pilot_length(values.pilots.rows()),
          antennas(values.known_channel.cols()), pilots(devices, pilot_length), amplitude(devices),
          gain(devices), root_snr(devices), activity(values.activity.template cast<double>()),
          front_end(values.front_end) {
        point_count_ = values.antennas_per_point.size();
        offsets = values.arrivals;
        Index column = 0;
        for (Index i = 0; i < values.antennas_per_point.size(); ++i) {
            const Index count = values.antennas_per_point(i);
            points.push_back({count, values.first_antenna(i), column, padded<Real>(count),
                              std::sqrt(static_cast<double>(values.noise_variance(i)))});
            column += padded<Real>(count);
        }
        channel.reset(devices, column);

        links.reserve(static_cast<std::size_t>(devices) * points.size());
        if (values.arrivals && (values.arrivals->count() > 1 ||
                                values.arrivals->has_own_signatures || values.layout)) {
            arrivals = values.arrivals;
        }
        ComplexVector<double> pilot;
        for (Index k = 0; k < devices; ++k) {
            values.nominal_pilot(k, pilot);
            add_device(values, k, pilot);
        }
        if (values.layout) {
            subband = &values.layout->band(values.band);
            add_slopes(values);
        }
    }

    Index point_count() const { return point_count_; }
    const Point& point(Index i) const { return points[static_cast<std::size_t>(i)]; }
    const Link& link(Index k, Index i) const {
        return links[static_cast<std::size_t>(k * point_count() + i)];
    }
    /// g_k from a column on. Without CSI one zero row stands for all, and stays in the cache.
    GRANTFREE_INLINE ConstView<Real> known(Index k, Index column) const {
        return channel.at(with_csi.empty() ? 0 : k, column);
    }
    /// β_k at point i.
    double link_gain(Index k, Index i) const {
        return link(k, i).known_energy / static_cast<double>(point(i).antennas) +
               link(k, i).error_variance;
    }

    /// For a cell that is private to a tracking receiver: takes device k's known channel anew.
    void reload_channel(Index k, const Complex* known) {
        bool has_csi = false;
        for (Index i = 0; i < point_count(); ++i) {
            const Point& at = point(i);
            const double scale = gain(k) / at.noise_deviation;
            const SplitView<Real> row = channel.at(k, at.column);
            for (Index m = 0; m < at.antennas; ++m) {
                const Index column = at.first_antenna + m;
                row.set(0, m, known[column] * (scale * front_end.weight(column)));
            }
            const double energy = correlate<Real>(row, row, at.width).energy;
            links.data()[k * point_count() + i].known_energy = energy;
            has_csi = has_csi || energy > 0;
        }
        const auto place = std::lower_bound(with_csi.begin(), with_csi.end(), k);
        if (has_csi && (place == with_csi.end() || *place != k)) {
            with_csi.insert(place, k);
        }
    }
    /// Likewise for a link's λ², in the user's units.
    void reload_error(Index k, Index i, double variance) {
        links.data()[k * point_count() + i].error_variance =
            variance * squared(gain(k) / point(i).noise_deviation);
    }

    /// Row k·J + j is signature j of device k, conjugated and on the scale of `pilots`.
    template <class Out>
    SplitMatrix<Out> signatures() const {
        SplitMatrix<Out> rows(devices * arrivals->count(), pilot_length);
        ComplexVector<double> pilot;
        for (const Index k : visible) {
            for (Index j = 0; j < arrivals->count(); ++j) {
                arrivals->write(k, arrivals->on_grid(k, j), pilot);
                for (Index t = 0; t < pilot_length; ++t) {
                    rows.set(k * arrivals->count() + j, t,
                             std::conj(pilot(t)) * (amplitude(k) / gain(k)));
                }
            }
        }
        return rows;
    }

    /// The energy that the median device delivers to an antenna over its pilot: whitened, or in the
    /// user's units.
    double median_power(bool in_user_units) const {
        std::vector<double> powers;
        for (const Index k : visible) {
            double total = 0;
            for (Index i = 0; i < point_count(); ++i) {
                total += link_gain(k, i) * static_cast<double>(point(i).antennas) *
                         (in_user_units ? squared(point(i).noise_deviation) : 1);
            }
            powers.push_back(total / static_cast<double>(antennas));
        }
        const auto median = powers.begin() + static_cast<Index>(powers.size() / 2);
        std::nth_element(powers.begin(), median, powers.end());
        return powers.empty() ? 0 : *median;
    }

    /// Checks a received slot and writes it, whitened, to a pilot_length × channel.width() matrix.
    void whiten(const MatrixView& received, SplitMatrix<Real>& slot) const {
        require_shape("received", received, pilot_length, antennas, "pilot length x antennas");
        whiten_rows(&Subband::pilots, received, slot.at(), true);
    }

    /// Likewise for any number of rows. Unless `is_padded`, the points follow each other directly.
    void whiten_rows(ElementList list, const MatrixView& samples, SplitView<Real> target,
                     bool is_padded) const {
        const bool is_plain = front_end.is_plain();
        for (const Point& point : points) {
            const double scale = 1 / point.noise_deviation;
            const Index column = is_padded ? point.column : point.first_antenna;
            samples.columns(point.first_antenna, point.antennas)
                .for_each([&](Index t, Index m, Complex value) {
                    if (!(squared(value * scale) <= amplitude_limit * amplitude_limit)) {
                        reject(list == &Subband::pilots ? "received" : "payload",
                               ": expected finite values at most 240 dB above the noise, got ",
                               value, " at (", t, ", ", point.first_antenna + m, ")");
                    }
                    if (!is_plain) {
                        const Index antenna = point.first_antenna + m;
                        value = (value - front_end.dc_at(subband, list, t, antenna)) *
                                front_end.weight(antenna);
                    }
                    target.set(t, column + m, value * scale);
                });
        }
    }

private:
    Index point_count_ = 0;

    template <class Stored>
    void add_device(const CellValues<Stored>& values, Index k, const ComplexVector<double>& pilot) {
        double pilot_energy = 0;
        for (Index t = 0; t < pilot_length; ++t) {
            pilot_energy += squared(pilot(t));
        }
        const double pilot_norm = std::sqrt(
            values.pilot_energy.size() > 0 ? values.pilot_energy(k)
                                           : pilot_energy / static_cast<double>(values.bands()));
        for (Index t = 0; t < pilot_length && pilot_norm > 0; ++t) {
            pilots.set(k, t, std::conj(pilot(t)) / pilot_norm);
        }
        amplitude(k) = std::sqrt(static_cast<double>(values.power(k)));
        gain(k) = amplitude(k) * pilot_norm;

        double snr = 0;
        bool has_csi = false;
        bool has_error = false;
        for (Index i = 0; i < point_count(); ++i) {
            snr += add_link(values, k, i);
            has_csi = has_csi || links.back().known_energy > 0;
            has_error = has_error || links.back().error_variance > 0;
        }
        root_snr(k) = std::sqrt(snr);
        if (has_csi || has_error) {
            visible.push_back(k);
        }
        if (has_csi) {
            with_csi.push_back(k);
        }
    }

    /// A device's own slope says much of its selectivity, but not all of that of its unknown part.
    template <class Stored>
    void add_slopes(const CellValues<Stored>& values) {
        constexpr double least_selectivity = 1e-3; // lets a fit follow the timing error
        selectivity.setConstant(devices, std::max(values.selectivity, least_selectivity));
        has_slopes = values.known_slope.size() > 0;
        slope.reset(has_slopes ? devices : 0, channel.width());
        for (Index k = 0; has_slopes && k < devices; ++k) {
            for (const Point& at : points) {
                for (Index m = 0; m < at.antennas; ++m) {
                    slope.set(k, at.column + m,
                              Complex(values.known_slope(k, at.first_antenna + m)) *
                                  (gain(k) / at.noise_deviation *
                                   front_end.weight(at.first_antenna + m)));
                }
            }
            if (const auto level = static_cast<double>(values.known_channel.row(k).squaredNorm());
                level > 0) {
                const auto own = static_cast<double>(values.known_slope.row(k).squaredNorm());
                selectivity(k) = (selectivity(k) + std::min(own / level, 1.0)) / 2;
            }
        }
    }

    /// Returns the link's share of SNR_k.
    template <class Stored>
    double add_link(const CellValues<Stored>& values, Index k, Index i) {
        const Point& at = point(i);
        const double scale = gain(k) / at.noise_deviation;
        const double error_variance = squared(static_cast<double>(values.uncertainty(k, i)));
        const double known_energy = values.known_energy(k, i);
        const auto count = static_cast<double>(at.antennas);
        Link whitened{known_energy * scale * scale, error_variance * scale * scale};
        constexpr double limit = amplitude_limit * amplitude_limit;
        if (!(whitened.known_energy / count + whitened.error_variance <= limit)) {
            reject("noise_variance: expected at most 240 dB between the noise and a device, but "
                   "device ",
                   k, " is above that; check that it has the units of the channel gains");
        }
        // What lies 240 dB below the noise would only underflow.
        if (whitened.error_variance < 1 / limit) {
            whitened.error_variance = 0;
        }
        if (whitened.known_energy < 1 / limit) {
            whitened.known_energy = 0;
        } else {
            for (Index m = 0; m < at.antennas; ++m) {
                channel.set(k, at.column + m,
                            Complex(values.known_channel(k, at.first_antenna + m)) *
                                (scale * front_end.weight(at.first_antenna + m)));
            }
        }
        links.push_back(whitened);
        largest_gain = std::max(largest_gain, link_gain(k, i));
        return (known_energy + count * error_variance) / (at.noise_deviation * at.noise_deviation);
    }
};

template <class Real>
using WhitenedBands = PerBand<std::shared_ptr<const WhitenedCell<Real>>>;

} // namespace grantfree::detail
