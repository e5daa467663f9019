// The devices of a cell as they come and go, with their filters. Both public trackers are built on
// it.
#pragma once

#include <grantfree/model/cell.hpp>
#include <grantfree/track/detail/slot_lesson.hpp>
#include <grantfree/track/tracker_options.hpp>

#include <algorithm>
#include <cmath>
#include <tuple>
#include <utility>

namespace grantfree::detail {

/// `table` with a row set, which may be one past its end.
template <class Table, class Row>
Table with_row(Table table, Index k, const Row& row) {
    table.conservativeResize(std::max(table.rows(), k + 1), table.cols());
    table.row(k) = row.transpose().template cast<typename Table::Scalar>();
    return table;
}

/// A call that throws changes nothing.
template <class Real>
class Tracker {
    using Work = Double<Real>;

public:
    using Filter = ChannelFilter<Work>;

    Tracker(const Cell<Real>& cell, const TrackerOptions& options);

    /// Has the pilots, priors and noise, but not the latest CSI.
    const Cell<Real>& roster() const { return roster_; }
    void set_roster(const Cell<Real>& roster);
    Filter& filter() { return filter_; }
    const Filter& filter() const { return filter_; }

    /// With the CSI for the coming slot.
    Cell<Real> cell() const;

    TrackerStatus status() const {
        const CellNotes& notes = filter_.state().cell;
        return {std::sqrt(1 - filter_.cell_drift()), std::sqrt(filter_.scatter_share()),
                notes.doubt, notes.misfit};
    }

    Vector<Real> frequency_offset() const;

    bool is_present(Index device) const {
        require_index("device", device, filter_.devices());
        return filter_.notes(device).is_present;
    }

    /// Returns how many devices it was sure of.
    /// @param cell  that the slot was detected with, but for its CSI
    template <class Result>
    Index learn(const Cell<Real>& cell, const Result& detection, double pace = 1) {
        return lesson_.take(filter_, whitened_of(cell), detection, pace);
    }

    void age(Index slots, bool lazily);

    void observe(Index device, const MatrixView& estimate, const Values& variance);

    Index join(const MatrixView& pilot, const Values& gain, double activity, double power,
               const OffsetCentres& centres);

    /// It keeps its offsets, so that the others' grids stay as they are.
    void leave(Index device);

private:
    static FilterRules rules_of(const TrackerOptions& options) {
        const double a = options.correlation;
        require("correlation", a, zero_to_one);
        require("min_log_odds", options.min_log_odds, non_negative);
        if (options.together < 1 || options.together > most_together) {
            reject("together: expected 1 to ", most_together, " slots, got ", options.together);
        }
        require("scatter", options.scatter.value_or(0), zero_to_one);
        return {options.min_log_odds,
                a == TrackerOptions::learnt ? std::nullopt : std::optional((1 - a) * (1 + a)),
                options.scatter ? std::optional(squared(*options.scatter)) : std::nullopt};
    }

    static Matrix<Work> uncertainty_of(const Filter& filter) {
        return Matrix<Work>::NullaryExpr(
            filter.devices(), filter.point_count(),
            [&](Index k, Index i) { return std::sqrt(filter.uncertainty(k, i)); });
    }

    void require_present(Index device) const {
        if (!is_present(device)) {
            reject("device: expected one that is present, but ", device, " has left");
        }
    }

    /// All devices share the size of a grid, so a newcomer gets the widest range that is there and
    /// no more. Its centre is by default the most central of those that have that range.
    Offsets offsets_with_newcomer(Index k, const OffsetCentres& given) const {
        Offsets offsets = roster_.offsets();
        for (const auto& [reach, centre, own] :
             {std::tuple(&offsets.max_frequency, &offsets.frequency_centre, given.frequency),
              std::tuple(&offsets.max_delay, &offsets.delay_centre, given.delay)}) {
            const Vector<Work> reaches = reach->expanded("offsets", roster_.devices());
            const Vector<Work> centres = centre->expanded("offsets", roster_.devices());
            Index model = 0;
            (reaches.array() < reaches.maxCoeff())
                .select(HUGE_VAL, (centres.array() - centres.mean()).abs())
                .minCoeff(&model);
            *reach = with_row(reaches, k, reaches.row(model));
            *centre = with_row(centres, k, Vector<Work>::Constant(1, own.value_or(centres(model))));
        }
        return offsets;
    }

    /// Puts a device without CSI at index k, which may be one past the end.
    void place(Index k, const ComplexVector<Real>& pilot, const Matrix<Work>& gain, double activity,
               double power, Offsets offsets) {
        const auto with_pilot = [&](const auto& pilots) {
            using Pilots = std::decay_t<decltype(pilots)>;
            return Pilots(with_row(Pilots(pilots.transpose()), k, pilot).transpose());
        };
        const auto with_value = [k](const Vector<Real>& values, double value) {
            return with_row(Vector<Work>(values.template cast<Work>()), k,
                            Vector<Work>::Constant(1, value));
        };
        std::transform(offsets.signatures.begin(), offsets.signatures.end(),
                       offsets.signatures.begin(), with_pilot);
        CellOptions options = roster_.options();
        options.activity = with_value(roster_.activity(), activity);
        options.power = with_value(roster_.power(), power);
        options.offsets = offsets;
        options.selectivity.known_slope = {};
        Filter changed = filter_;
        changed.resize(std::max(k + 1, changed.devices()));
        changed.reset_device(k);
        changed.state().gain.col(k) = gain;
        changed.forget_channel(k);
        changed.notes(k).is_stale = changed.notes(k).is_newcomer = true;
        const Cell<Real> roster(with_pilot(roster_.pilots()), changed.state().known.transpose(),
                                uncertainty_of(changed), roster_.noise_variance(), options);
        filter_ = std::move(changed);
        set_roster(roster);
    }

    Cell<Real> roster_;
    Filter filter_;
    SlotLesson<Work> lesson_;
};

template <class Real>
Tracker<Real>::Tracker(const Cell<Real>& cell, const TrackerOptions& options)
    : roster_(cell), filter_(whitened_of(cell).points, cell.antennas(), rules_of(options)),
      lesson_(filter_) {
    const Matrix<Work> gain = options.gain.value_or(cell.large_scale_gain())
                                  .expanded("gain", cell.devices(), cell.points());
    require_each("gain", gain, non_negative);
    const double first_share =
        options.initial_scatter_share.value_or(filter_.rules().drift ? 0 : 0.5);
    require("initial_scatter_share", first_share, zero_to_one);
    const Matrix<Work> variance = cell.uncertainty().template cast<Work>().cwiseAbs2();
    double least = 1;
    for (Index i = 0; i < gain.size(); ++i) {
        least = gain(i) > 0 ? std::min(least, variance(i) / gain(i)) : least;
    }
    filter_.resize(cell.devices());
    TrackState<Work>& state = filter_.state();
    constexpr double without_csi = 0.999; // such a cell says nothing of the scatter
    state.cell.scatter = least < without_csi ? first_share * least : 0;
    state.known = cell.known_channel().transpose().template cast<std::complex<Work>>();
    state.gain = gain.transpose();
    state.error = (variance - filter_.scatter_share() * gain).cwiseMax(0).transpose();
    set_roster(cell);
}

template <class Real>
void Tracker<Real>::set_roster(const Cell<Real>& roster) {
    roster_ = roster;
    filter_.set_front_end(whitened_of(roster).front_end);
    lesson_ = SlotLesson<Work>(filter_);
}

template <class Real>
Cell<Real> Tracker<Real>::cell() const {
    return roster_.with_csi(filter_.state().known.transpose(), uncertainty_of(filter_));
}

template <class Real>
Vector<Real> Tracker<Real>::frequency_offset() const {
    return Vector<Real>::NullaryExpr(
        filter_.devices(), [&](Index k) { return static_cast<Real>(filter_.notes(k).frequency); });
}

template <class Real>
void Tracker<Real>::age(Index slots, bool lazily) {
    require_at_least("slots", slots, 0);
    filter_.age(slots, lazily);
}

template <class Real>
void Tracker<Real>::observe(Index device, const MatrixView& estimate, const Values& variance) {
    constexpr double wrong_units = 1e4; // over the device's gain
    require_present(device);
    const Index antennas = roster_.antennas();
    const ComplexMatrix<Work> values = matrix_of<Work>(estimate);
    const bool is_row = values.rows() == 1;
    require_shape("estimate", values, is_row ? 1 : antennas, is_row ? antennas : 1,
                  "one value per antenna");
    require_finite("estimate", values);
    Sighting<Work> seen(filter_);
    seen.channel = values.reshaped();
    seen.error = variance.expanded("variance", roster_.points());
    require_each("variance", seen.error, non_negative);
    const double power = seen.channel.squaredNorm() / static_cast<double>(antennas);
    const double expected = filter_.state().gain.col(device).maxCoeff() + seen.error.maxCoeff();
    if (!(power <= wrong_units * expected)) {
        reject("estimate: expected a power per antenna near the device's gain of ", expected,
               ", got ", power, "; check its units");
    }
    take_estimate(filter_, device, seen);
}

template <class Real>
Index Tracker<Real>::join(const MatrixView& pilot, const Values& gain, double activity,
                          double power, const OffsetCentres& centres) {
    if (schedule_of(roster_) != nullptr) {
        reject("pilot: expected no newcomer where the pilots follow the slot's number; list it in "
               "the cell from the start, without CSI");
    }
    require_shape("pilot", pilot, roster_.pilots().rows(), 1, "one value per symbol");
    const Matrix<Work> gains = gain.expanded("gain", roster_.points());
    require_each("gain", gains, non_negative);
    Index k = 0;
    while (k < roster_.devices() && is_present(k)) {
        ++k;
    }
    place(k, matrix_of<Real>(pilot), gains, activity, power, offsets_with_newcomer(k, centres));
    return k;
}

template <class Real>
void Tracker<Real>::leave(Index device) {
    require_present(device);
    place(device, ComplexVector<Real>::Zero(roster_.pilots().rows()),
          Matrix<Work>::Zero(roster_.points(), 1), 0, 1, roster_.offsets());
    filter_.notes(device).is_present = false;
}

GRANTFREE_EXTERN_CLASS(Tracker)

} // namespace grantfree::detail
