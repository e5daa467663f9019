/// @file
/// What the base station knows before a slot arrives.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/compiled.hpp>
#include <grantfree/model/offsets.hpp>
#include <grantfree/model/values.hpp>

#include <memory>
#include <type_traits>
#include <utility>
#include <vector>

namespace grantfree {

struct CellOptions {
    /// Probability that a device sends in a slot, from 0 to 1: one value or one per device.
    Values activity = 0.1;
    /// Nominal transmit power ρ, above 0: one value or one per device.
    Values power = 1.0;
    /// For a cell-free network, how many consecutive antennas each access point has. Empty means
    /// one point with all of them.
    std::vector<Index> antennas_per_point = {};
    Offsets offsets = {};
};

namespace detail {
struct CellAccess;
} // namespace detail

/// K devices with pilots of T symbols, heard on M antennas. Device k's channel is g_k + λ_k ε_k
/// with ε_k ~ CN(0, I). A cell never changes, and copies share their data.
template <class Real>
class Cell {
    static_assert(std::is_same_v<Real, float> || std::is_same_v<Real, double>,
                  "Cell needs float or double");

public:
    /// @param pilots          S, T×K
    /// @param known_channel   G, K×M; a zero row is a device without CSI
    /// @param uncertainty     λ ≥ 0: one value, K values, or K×points; 0 is full CSI
    /// @param noise_variance  σ² > 0 per antenna and symbol: one value, or one per point
    template <class Pilots, class Channel>
    Cell(const Eigen::MatrixBase<Pilots>& pilots, const Eigen::MatrixBase<Channel>& known_channel,
         const Values& uncertainty, const Values& noise_variance, const CellOptions& options = {})
        : data_(checked(detail::view_of(pilots), detail::view_of(known_channel), uncertainty,
                        noise_variance, options)) {}

    // Declaring the copies leaves out the moves, so that no cell is ever empty.
    Cell(const Cell&) = default;
    Cell& operator=(const Cell&) = default;
    ~Cell() = default;

    Index devices() const { return pilots().cols(); }
    Index antennas() const { return known_channel().cols(); }
    Index pilot_length() const { return pilots().rows(); }
    /// Access points: 1 unless the network is cell-free.
    Index points() const { return antennas_per_point().size(); }

    const ComplexMatrix<Real>& pilots() const { return data_->values.pilots; }
    const ComplexMatrix<Real>& known_channel() const { return data_->values.known_channel; }
    /// K×points.
    const Matrix<Real>& uncertainty() const { return data_->values.uncertainty; }
    /// One per point.
    const Vector<Real>& noise_variance() const { return data_->values.noise_variance; }
    const Vector<Real>& activity() const { return data_->values.activity; }
    const Vector<Real>& power() const { return data_->values.power; }
    const Vector<Index>& antennas_per_point() const { return data_->values.antennas_per_point; }
    /// Each point's first column in known_channel and in a received slot.
    const Vector<Index>& first_antenna() const { return data_->values.first_antenna; }

    /// The options that build this cell again.
    CellOptions options() const;

    /// With a value for each device, unless there are none at all.
    Offsets offsets() const;

    /// The same cell with other offsets.
    Cell with_offsets(const Offsets& others) const;

    /// SNR_k = (‖g_k‖² + M λ_k²) / σ², summed over the points.
    Vector<Real> snr() const;

    /// β_k = ‖g_k‖²/M + λ_k², as K×points.
    Matrix<Real> large_scale_gain() const;

    /// The same cell with other CSI.
    template <class Channel>
    Cell with_csi(const Eigen::MatrixBase<Channel>& channel, const Values& error) const {
        detail::require_shape("known_channel", channel, devices(), antennas(),
                              "devices x antennas");
        return Cell(pilots(), channel, error, noise_variance(), options());
    }

    /// The known channel dropped and the gains kept. ML on it is covariance-based ML.
    Cell without_csi() const;

    template <class Other>
    Cell<Other> cast() const {
        return Cell<Other>(pilots(), known_channel(), uncertainty(), noise_variance(), options());
    }

private:
    friend struct detail::CellAccess;
    friend const detail::WhitenedCell<Real>& whitened_of(const Cell& cell) {
        return cell.data_->whitened;
    }

    struct Data {
        explicit Data(detail::CellValues<Real> checked_values)
            : values(std::move(checked_values)), whitened(values) {}
        detail::CellValues<Real> values;
        detail::WhitenedCell<Real> whitened;
    };

    static std::shared_ptr<const Data>
    checked(const detail::MatrixView& given_pilots, const detail::MatrixView& given_channel,
            const Values& uncertainty, const Values& noise_variance, const CellOptions& options);

    static Matrix<Real> read(const char* name, const Values& given, Index rows, Index columns,
                             detail::Allowed allowed) {
        Matrix<Real> values = given.expanded(name, rows, columns).template cast<Real>();
        detail::require_each(name, values, allowed);
        return values;
    }

    GRANTFREE_COLD static void lay_out_points(std::vector<Index> counts, Index antennas,
                                              detail::CellValues<Real>& values) {
        detail::check_points(counts, antennas);
        values.antennas_per_point.resize(static_cast<Index>(counts.size()));
        values.first_antenna.resize(values.antennas_per_point.size());
        Index total = 0;
        Index point = 0;
        for (const Index count : counts) {
            values.antennas_per_point(point) = count;
            values.first_antenna(point++) = total;
            total += count;
        }
    }

    std::shared_ptr<const Data> data_;
};

template <class Real>
CellOptions Cell<Real>::options() const {
    const Index* counts = antennas_per_point().data();
    return {activity(), power(), {counts, counts + points()}, offsets()};
}

template <class Real>
Offsets Cell<Real>::offsets() const {
    const detail::Arrivals* arrivals = data_->values.arrivals.get();
    if (arrivals == nullptr) {
        return {};
    }
    const auto each = [this](const std::vector<double>& values) {
        return Values(Eigen::Map<const Vector<detail::Double<Real>>>(values.data(), devices()));
    };
    return {each(arrivals->frequency.reach), each(arrivals->frequency.centre),
            each(arrivals->delay.reach), each(arrivals->delay.centre),
            arrivals->has_own_signatures ? arrivals->given : decltype(arrivals->given){}};
}

template <class Real>
Cell<Real> Cell<Real>::with_offsets(const Offsets& others) const {
    CellOptions changed = options();
    changed.offsets = others;
    return Cell(pilots(), known_channel(), uncertainty(), noise_variance(), changed);
}

template <class Real>
Vector<Real> Cell<Real>::snr() const {
    return data_->whitened.root_snr.cwiseAbs2().template cast<Real>();
}

template <class Real>
Matrix<Real> Cell<Real>::large_scale_gain() const {
    Matrix<Real> gain = uncertainty().cwiseAbs2();
    for (Index i = 0; i < points(); ++i) {
        const auto known = known_channel().middleCols(first_antenna()(i), antennas_per_point()(i));
        gain.col(i) += known.rowwise().squaredNorm() / static_cast<Real>(known.cols());
    }
    return gain;
}

template <class Real>
Cell<Real> Cell<Real>::without_csi() const {
    return with_csi(ComplexMatrix<Real>::Zero(devices(), antennas()),
                    large_scale_gain().cwiseSqrt());
}

template <class Real>
auto Cell<Real>::checked(const detail::MatrixView& given_pilots,
                         const detail::MatrixView& given_channel, const Values& uncertainty,
                         const Values& noise_variance, const CellOptions& options)
    -> std::shared_ptr<const Data> {
    ComplexMatrix<Real> pilots = detail::matrix_of<Real>(given_pilots);
    ComplexMatrix<Real> channel = detail::matrix_of<Real>(given_channel);
    const Index devices = pilots.cols();
    detail::require_at_least("pilots: rows (pilot length)", pilots.rows(), 1);
    detail::require_at_least("pilots: columns (devices)", devices, 1);
    if (channel.rows() != devices) {
        detail::reject("known_channel: expected devices x antennas, with a row for each of the ",
                       devices, " columns of pilots (", pilots.rows(), " x ", devices, "), got ",
                       channel.rows(), " x ", channel.cols(),
                       channel.cols() == devices         ? "; transpose known_channel"
                       : channel.rows() == pilots.rows() ? "; transpose pilots"
                       : channel.cols() == pilots.rows() ? "; transpose both"
                                                         : "");
    }
    detail::require_at_least("known_channel: columns (antennas)", channel.cols(), 1);
    detail::require_finite("pilots", pilots);
    detail::require_finite("known_channel", channel);

    detail::CellValues<Real> values;
    lay_out_points(options.antennas_per_point, channel.cols(), values);
    const Index points = values.antennas_per_point.size();
    values.uncertainty = read("uncertainty", uncertainty, devices, points, detail::non_negative);
    values.noise_variance = read("noise_variance", noise_variance, points, 1, detail::positive);
    values.activity = read("activity", options.activity, devices, 1, detail::zero_to_one);
    values.power = read("power", options.power, devices, 1, detail::positive);
    values.arrivals = detail::read_offsets(options.offsets, pilots);
    values.pilots = std::move(pilots);
    values.known_channel = std::move(channel);
    return std::make_shared<Data>(std::move(values));
}

namespace detail {

struct CellAccess {
    template <class Real>
    static const CellValues<Real>& values(const Cell<Real>& cell) {
        return cell.data_->values;
    }
    template <class Real>
    static const WhitenedCell<Real>& whitened(const Cell<Real>& cell) {
        return cell.data_->whitened;
    }
    /// The cell's own, or a new one in another precision.
    template <class Work, class Real>
    static std::shared_ptr<const WhitenedCell<Work>> shared(const Cell<Real>& cell) {
        if constexpr (std::is_same_v<Work, Real>) {
            return {cell.data_, &cell.data_->whitened};
        } else {
            return std::make_shared<const WhitenedCell<Work>>(values(cell));
        }
    }
};

} // namespace detail

GRANTFREE_EXTERN_CLASS(Cell)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
