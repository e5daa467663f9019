// A slot with its payload, in beams and over the noise. The payload's rows come first, so that they
// and the pilot's both start on a whole pack when they are turned into columns.
#pragma once

#include <grantfree/detail/cell/beam_cell.hpp>
#include <grantfree/detail/cell/payload_model.hpp>
#include <grantfree/packet/detail/room.hpp>

#include <algorithm>
#include <limits>
#include <tuple>

namespace grantfree::detail {

struct FrameShape {
    Index pilot_length = 0;
    Index symbols = 0;
    Index antennas = 0;
    Index groups = 0;
    /// The most devices that are followed at once.
    Index senders = 0;
    Index first_pilot = 0;

    Index rows() const { return first_pilot + pilot_length; }
    /// Phases refer to the middle of the pilot.
    double pilot_start() const { return -static_cast<double>(pilot_length - 1) / 2; }
    double payload_start() const { return pilot_start() + static_cast<double>(pilot_length); }

    bool operator!=(const FrameShape& other) const {
        return std::tie(pilot_length, symbols, antennas, groups, senders) !=
               std::tie(other.pilot_length, other.symbols, other.antennas, other.groups,
                        other.senders);
    }
};

/// What the loop takes to hold in one slot.
struct Conditions {
    PayloadModel payload = {};
    /// The amplitude at which the senders that are being looked for arrive, over the cell's.
    double gain = 1;
    bool follows_offsets = false;
    /// Candidates at once. The payload may have shown that few senders are left.
    Index most_open = std::numeric_limits<Index>::max();
};

/// The loop separates up to 2.5 devices an antenna; the rest of the room is for false candidates.
inline Index most_senders(Index devices, Index antennas) {
    return std::min(devices, 4 * antennas + 64);
}

template <class Real>
FrameShape frame_shape(const BeamCell<Real>& cell, Index symbols) {
    return {cell.pilot_length(),
            symbols,
            cell.antennas(),
            cell.group_count(),
            most_senders(cell.devices(), cell.antennas()),
            padded<Real>(symbols)};
}

template <class Real>
class Frame {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        on_antennas_.reset(shape.rows(), shape.antennas);
        in_beams_.reset(shape.rows(), shape.antennas);
        turns_.reset(1, shape.antennas);
    }

    /// Checks both parts.
    void load(const WhitenedCell<Real>& cell, const MatrixView& received,
              const MatrixView& payload) {
        require_shape("received", received, shape_.pilot_length, shape_.antennas,
                      "pilot length x antennas");
        require_shape("payload", payload, shape_.symbols, shape_.antennas,
                      "the code's symbols x antennas");
        cell.whiten_rows("received", received, on_antennas_.at(shape_.first_pilot), false);
        cell.whiten_rows("payload", payload, on_antennas_.at(), false);
    }

    /// @param phases  the receiver's, or none
    template <class Phases>
    void turn_to_beams(BeamCell<Real>& cell, const Phases& phases) {
        for (Index m = 0; m < phases.size(); ++m) {
            turns_.set(0, m, std::polar(1.0, -static_cast<double>(phases(m))));
        }
        for (Index t = 0; t < shape_.rows() && phases.size() > 0; ++t) {
            for (Index m = 0; m < turns_.width(); m += pack_size<Real>) {
                ComplexPack<Real>::read(on_antennas_.at(t), m)
                    .times(ComplexPack<Real>::read(turns_.at(), m))
                    .write(on_antennas_.at(t), m);
            }
        }
        cell.to_beams(in_beams_.at(), on_antennas_.at(), shape_.rows());
    }

    const SplitMatrix<Real>& samples() const { return in_beams_; }
    /// Without the receiver's phases.
    const SplitMatrix<Real>& on_antennas() const { return on_antennas_; }

private:
    FrameShape shape_;
    SplitMatrix<Real> on_antennas_;
    SplitMatrix<Real> in_beams_;
    SplitMatrix<Real> turns_;
};

} // namespace grantfree::detail
