// All that is worked out once for a cell, in one precision. The Bayesian detector solves slots on
// it, the packet loop equalises on it, learning corrects it, and the tracker gives it new CSI.
#pragma once

#include <grantfree/detail/cell/beam_cell.hpp>
#include <grantfree/detail/compiled.hpp>
#include <grantfree/detail/function_ref.hpp>

#include <memory>
#include <optional>
#include <type_traits>

namespace grantfree::detail {

/// Float cannot tell a device's own variance from the noise when it is 50 dB above it, or 35 dB
/// with signatures. This is 1 there.
template <class Real>
double float_strain(const WhitenedCell<Real>& cell, double power_range_db) {
    return cell.largest_gain * std::pow(10.0, power_range_db / 10) / (cell.arrivals ? 3e3 : 1e5);
}

template <class Real>
bool needs_double(const WhitenedCell<Real>& cell, double power_range_db) {
    return std::is_same_v<Real, float> && float_strain(cell, power_range_db) > 1;
}

/// As in BayesOptions.
struct Preparation {
    BeamChoice beams = {};
    Index strongest_points = 0;
    double error_shape = 0;
    /// Only detection needs them.
    bool with_subspaces = false;
};

/// Each subband is a cell of its own, with the same devices, antennas and points. The user's tables
/// have those of each subband in turn.
template <class Real>
class PreparedCell {
public:
    /// The last cell's beams and subspaces stay while they suit. A refusal changes nothing.
    /// @param corrections  for the beams of one subband, which hold for all
    void prepare(const WhitenedBands<Real>& cell, const Preparation& how,
                 const Corrections& corrections = {});

    Index bands() const { return bands_.count(); }
    /// Any subband tells what is the same in all.
    const WhitenedCell<Real>& whitened(Index band = 0) const {
        return bands_[band].own ? *bands_[band].own : *bands_[band].shared;
    }
    const BeamCell<Real>& beams(Index band = 0) const { return bands_[band].beams; }
    BeamCell<Real>& beams(Index band = 0) { return bands_[band].beams; }

    /// Null without a grid.
    const GridLayout* grid() const {
        return whitened().subband != nullptr ? whitened().offsets->layout.get() : nullptr;
    }
    /// Of `received` or `payload`, with all its rows.
    MatrixView columns_of(const MatrixView& slot, Index band) const {
        return slot.columns(band * beams().antennas(), beams().antennas());
    }
    /// Checks a slot's shape, and takes up the pilots of its number.
    void expect_slot(const MatrixView& received) {
        require_shape("received", received, grid() ? grid()->most_pilots : beams().pilot_length(),
                      bands() * beams().antennas(),
                      grid() ? "ResourceGrid::pilots_of a slot" : "pilot length x antennas");
        if (scheduled_.size() > 0) {
            follow(whitened().offsets->checked_number(received.numbers()));
        }
    }
    /// Rises whenever that changes them.
    Index pilot_changes() const { return pilot_changes_; }
    /// Of a slot's pilots.
    double samples() const {
        return static_cast<double>(
            beams().antennas() *
            (grid() ? static_cast<Index>(grid()->pilots.size()) : beams().pilot_length()));
    }

    /// Takes device k's known channel anew, in the user's units. The beams stay, and only the first
    /// change allocates.
    void take_channel(Index k, const Complex* known) {
        for (Index band = 0; band < bands(); ++band) {
            own(band).reload_channel(k, known + band * beams().antennas());
            beams(band).reload_channel(own(band), k);
        }
    }

    /// Likewise for all devices' λ², which are variance(k, point).
    void take_errors(FunctionRef<double(Index, Index)> variance, double error_shape) {
        for (Index band = 0; band < bands(); ++band) {
            WhitenedCell<Real>& cell = own(band);
            for (Index k = 0; k < cell.devices; ++k) {
                for (Index i = 0; i < cell.point_count(); ++i) {
                    cell.reload_error(k, i, variance(k, band * cell.point_count() + i));
                }
            }
            beams(band).shape_errors(error_shape);
            beams(band).reload_errors(cell);
        }
    }

private:
    struct Band {
        std::shared_ptr<const WhitenedCell<Real>> shared;
        std::optional<WhitenedCell<Real>> own; // once its CSI has changed
        BeamCell<Real> beams;
    };

    WhitenedCell<Real>& own(Index band) {
        Band& part = bands_[band];
        if (!part.own) {
            part.own.emplace(*part.shared)
                .with_csi.reserve(static_cast<std::size_t>(part.shared->devices));
        }
        return *part.own;
    }

    void follow(Index number) {
        if (number == slot_number_) {
            return;
        }
        slot_number_ = SlotNumbers::none; // until all have turned
        ++pilot_changes_;
        whitened().offsets->write_pilots(number, scheduled_);
        for (Index band = 0; band < bands(); ++band) {
            beams(band).turn_pilots(whitened(band), scheduled_);
        }
        slot_number_ = number;
    }

    PerBand<Band> bands_;
    ComplexMatrix<Double<Real>> scheduled_; // empty unless the pilots follow the slot's number
    Index slot_number_ = SlotNumbers::none;
    Index pilot_changes_ = 0;
};

template <class Real>
void PreparedCell<Real>::prepare(const WhitenedBands<Real>& cell, const Preparation& how,
                                 const Corrections& corrections) {
    VisitPlan plan(false, 0, how.strongest_points);
    PerBand<std::shared_ptr<const Subspaces<Real>>> subspaces;
    const BeamCell<Real> none;
    for (Index band = 0; band < cell.count(); ++band) {
        subspaces.push_back(how.with_subspaces
                                ? (band < bands() ? beams(band) : none).subspaces_for(*cell[band])
                                : nullptr);
    }
    bands_.resize(cell.count());
    for (Index band = 0; band < bands(); ++band) {
        Band& part = bands_[band];
        part.shared = cell[band];
        part.own.reset();
        plan.prepare(*part.shared);
        part.beams.set_subspaces(subspaces[band]);
        part.beams.prepare(*part.shared, how.beams, plan, how.error_shape);
        if (!corrections.empty()) {
            part.beams.correct(BeamCell<Real>(part.beams), corrections);
        }
    }
    const bool is_scheduled = grid() && whitened().offsets->write_pilots;
    scheduled_.setZero(is_scheduled ? static_cast<Index>(grid()->pilots.size()) : 0,
                       beams().devices());
    slot_number_ = SlotNumbers::none;
}

GRANTFREE_EXTERN_CLASS(PreparedCell)

} // namespace grantfree::detail
