/// @file
/// What the base station knows before a slot arrives.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/compiled.hpp>
#include <grantfree/detail/per_band.hpp>
#include <grantfree/model/offsets.hpp>
#include <grantfree/model/resource_grid.hpp>
#include <grantfree/model/selectivity.hpp>
#include <grantfree/model/values.hpp>

#include <memory>
#include <optional>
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
    /// one point with all of them. On a grid it must be given.
    std::vector<Index> antennas_per_point = {};
    Offsets offsets = {};
    /// For OFDM. The cell then has the antennas and points of each subband in turn.
    std::optional<ResourceGrid> grid = std::nullopt;
    Selectivity selectivity = {};
    std::optional<PilotSchedule> pilot_schedule = std::nullopt;
    /// @cond
    detail::FrontEnd front_end = {}; // as learn() has found it
    /// @endcond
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
    /// @param pilots          S, T×K; on a grid, a row for each of its pilots
    /// @param known_channel   G, K×M; a zero row is a device without CSI. On a grid a row has M
    ///                        values for each subcarrier or resource block in turn, or only M. A
    ///                        device's mean delay then goes into Offsets::delay_centre.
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
    /// The rows of `received`. On a grid, the most pilots that a subband has.
    Index pilot_length() const {
        return data_->values.layout ? data_->values.layout->most_pilots : pilots().rows();
    }
    /// 1 without a grid.
    Index subbands() const { return data_->values.bands(); }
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

    /// The same cell with other CSI, in the shape of known_channel().
    template <class Channel>
    Cell with_csi(const Eigen::MatrixBase<Channel>& channel, const Values& error) const {
        detail::require_shape("known_channel", channel, devices(), antennas(),
                              "devices x antennas");
        CellOptions rest = options();
        rest.selectivity.known_slope = {};
        return Cell(pilots(), channel, error, noise_variance(), rest);
    }

    /// The known channel dropped and the gains kept. ML on it is covariance-based ML.
    Cell without_csi() const;

    template <class Other>
    Cell<Other> cast() const {
        if constexpr (std::is_same_v<Other, Real>) {
            return *this;
        } else {
            return Cell<Other>(pilots(), known_channel(), uncertainty(), noise_variance(),
                               options());
        }
    }

private:
    friend struct detail::CellAccess;
    friend const detail::WhitenedCell<Real>& whitened_of(const Cell& cell) {
        return cell.data_->whitened;
    }

    struct Data {
        Data(detail::CellValues<Real> checked_values, std::optional<PilotSchedule> given_schedule)
            : values(std::move(checked_values)), whitened(values),
              schedule(std::move(given_schedule)) {}
        detail::CellValues<Real> values;
        detail::WhitenedCell<Real> whitened;
        std::optional<PilotSchedule> schedule;
    };

    static std::shared_ptr<const Data> checked(const detail::MatrixView& given_pilots,
                                               const detail::MatrixView& given_channel,
                                               const Values& uncertainty,
                                               const Values& noise_variance,
                                               const CellOptions& given_options);

    static Matrix<Real> read(const char* name, const Values& given, Index rows, Index columns,
                             detail::Allowed allowed) {
        Matrix<Real> values = given.expanded(name, rows, columns).template cast<Real>();
        detail::require_each(name, values, allowed);
        return values;
    }

    /// Those of one subband's points do for all of them.
    static void read_links(const Values& uncertainty, const Values& noise_variance,
                           detail::CellValues<Real>& cell) {
        const Index devices = cell.pilots.cols();
        const Index points = cell.antennas_per_point.size();
        const auto repeats = [&](const Values& given, Index each) {
            return given.size() == each * points ? 1 : cell.bands();
        };
        const Index of_error = repeats(uncertainty, devices);
        const Index of_noise = repeats(noise_variance, 1);
        cell.uncertainty =
            read("uncertainty", uncertainty, devices, points / of_error, detail::non_negative)
                .replicate(1, of_error);
        cell.noise_variance =
            read("noise_variance", noise_variance, points / of_noise, 1, detail::positive)
                .replicate(of_noise, 1);
    }

    /// Brings the known channels to levels and slopes, and returns the options that go with those.
    GRANTFREE_COLD static CellOptions put_on_grid(CellOptions options,
                                                  const detail::MatrixView& given_channel,
                                                  detail::CellValues<Real>& values) {
        using Work = detail::Double<Real>;
        values.layout = layout_of(options.grid.value());
        if (values.pilots.rows() != options.grid.value().pilot_count()) {
            detail::reject("pilots: expected a row for each of the ",
                           options.grid.value().pilot_count(), " elements of pilot_mask, got ",
                           values.pilots.rows());
        }
        const std::vector<Index> counts = options.antennas_per_point;
        if (counts.empty()) {
            detail::reject("antennas_per_point: expected it on a grid, where known_channel does "
                           "not show how many antennas there are");
        }
        for (const Index count : counts) {
            detail::require_index("antennas_per_point", count, given_channel.cols() + 1);
            detail::require_at_least("antennas_per_point", count, 1);
        }
        auto csi =
            detail::subband_csi<Work>(*values.layout, detail::matrix_of<Work>(given_channel),
                                      std::accumulate(counts.begin(), counts.end(), Index{0}));
        if (csi.delay.size() > 0) {
            options.offsets.delay_centre =
                options.offsets.delay_centre.expanded("delay_centre", csi.delay.size()) + csi.delay;
        } else if (options.selectivity.known_slope.size() > 0) {
            csi.slope = options.selectivity.known_slope;
            detail::require_shape("known_slope", csi.slope, csi.level.rows(), csi.level.cols(),
                                  "as the cell's known_channel");
            detail::require_finite("known_slope", csi.slope);
        }
        values.selectivity =
            options.selectivity.share.value_or(detail::selectivity_of(csi.level, csi.slope));
        detail::require("selectivity", values.selectivity, detail::zero_to_one);
        values.known_channel = csi.level.template cast<std::complex<Real>>();
        if (!csi.slope.isZero(0)) {
            values.known_slope = csi.slope.template cast<std::complex<Real>>();
        }
        for (Index i = 1; i < values.bands(); ++i) {
            options.antennas_per_point.insert(options.antennas_per_point.end(), counts.begin(),
                                              counts.end());
        }
        return options;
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
    CellOptions result{activity(), power(), {counts, counts + points() / subbands()}, offsets()};
    if (const auto& values = data_->values; values.layout) {
        result.grid.emplace(values.layout);
        result.selectivity = {values.selectivity,
                              values.known_slope.template cast<detail::ComplexDouble<Real>>()};
        result.pilot_schedule = data_->schedule;
    }
    result.front_end = data_->values.front_end;
    return result;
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
        for (Index k = 0; k < devices(); ++k) {
            gain(k, i) += static_cast<Real>(data_->values.known_energy(k, i) /
                                            static_cast<double>(antennas_per_point()(i)));
        }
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
                         const Values& noise_variance, const CellOptions& given_options)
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
    values.pilots = std::move(pilots);
    values.known_channel = std::move(channel);
    const CellOptions options =
        given_options.grid ? put_on_grid(given_options, given_channel, values) : given_options;
    lay_out_points(options.antennas_per_point, values.known_channel.cols(), values);
    read_links(uncertainty, noise_variance, values);
    check("model", options.front_end, values.known_channel.cols() / values.bands());
    values.front_end = options.front_end;
    values.activity = read("activity", options.activity, devices, 1, detail::zero_to_one);
    values.power = read("power", options.power, devices, 1, detail::positive);
    values.arrivals =
        detail::read_offsets(options.offsets, values.pilots, values.layout, options.pilot_schedule);
    return std::make_shared<Data>(std::move(values), options.pilot_schedule);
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
    template <class Real>
    static const std::optional<PilotSchedule>& schedule(const Cell<Real>& cell) {
        return cell.data_->schedule;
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

    /// Likewise for each subband.
    template <class Work, class Real>
    static WhitenedBands<Work> bands(const Cell<Real>& cell) {
        WhitenedBands<Work> parts;
        if (cell.subbands() == 1) {
            parts.push_back(shared<Work>(cell));
        }
        for (Index i = parts.count(); i < cell.subbands(); ++i) {
            auto part = std::make_shared<WhitenedCell<Work>>(values(cell).in_band(i));
            part->visible = whitened(cell).visible;
            parts.push_back(part);
        }
        return parts;
    }
};

/// Null without a grid.
template <class Real>
const GridLayout* grid_of(const Cell<Real>& cell) {
    return CellAccess::values(cell).layout.get();
}

/// Null unless the pilots follow the slot's number.
template <class Real>
const PilotSchedule* schedule_of(const Cell<Real>& cell) {
    const std::optional<PilotSchedule>& schedule = CellAccess::schedule(cell);
    return schedule ? &*schedule : nullptr;
}

/// The cell with the pilots of one slot for good.
template <class Real>
GRANTFREE_COLD Cell<Real> fixed_at(const Cell<Real>& cell, Index slot_number) {
    if (schedule_of(cell) == nullptr) {
        return cell;
    }
    CellOptions options = cell.options();
    options.pilot_schedule.reset();
    return {CellAccess::values(cell).arrivals->pilots_in(slot_number), cell.known_channel(),
            cell.uncertainty(), cell.noise_variance(), options};
}

template <class Real>
ResourceGrid required_grid(const Cell<Real>& cell) {
    if (grid_of(cell) == nullptr) {
        reject("slot: expected the pilots and the payload apart, since the cell has no grid");
    }
    return ResourceGrid(CellAccess::values(cell).layout);
}

/// For a detector that knows nothing of subbands, or of slot numbers.
template <class Real>
const Cell<Real>& of_one_subband(const Cell<Real>& cell) {
    if (cell.subbands() > 1) {
        reject("cell: expected one subband here, got ", cell.subbands(),
               "; EachSubband runs such a detector on a wider grid");
    }
    if (schedule_of(cell) != nullptr) {
        reject("cell: expected fixed pilots here; EachSubband runs such a detector where they "
               "follow the slot's number");
    }
    return cell;
}

} // namespace detail

GRANTFREE_EXTERN_CLASS(Cell)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
