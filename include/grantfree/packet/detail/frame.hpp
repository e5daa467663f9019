// A subband of a slot with its payload, in beams and over the noise. The payload's rows come first,
// so that they and the pilot's both start on a whole pack when they are turned into columns.
#pragma once

#include <grantfree/detail/cell/beam_cell.hpp>
#include <grantfree/detail/cell/payload_model.hpp>
#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/packet/code.hpp>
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
    /// Null without a grid.
    const Subband* subband = nullptr;
    /// Its place among those of all subbands. Each one's symbols start on a whole pack.
    Index first_symbol = 0;
    Index first_group = 0;

    /// The rows of a sender's channel: its level, and on a grid its slope.
    Index terms() const { return subband != nullptr && subband->width > 0 ? 2 : 1; }

    Index rows() const { return first_pilot + pilot_length; }
    /// Phases refer to the middle of the pilot.
    double pilot_start() const { return -static_cast<double>(pilot_length - 1) / 2; }
    double payload_start() const { return pilot_start() + static_cast<double>(pilot_length); }

    /// Of a row of the payload, from the middle of the pilots.
    double time(Index t) const {
        return subband != nullptr ? subband->data.data()[t].time
                                  : payload_start() + static_cast<double>(t);
    }

    /// Each gives a row what a sender's offsets do to it.
    template <class Real>
    void turn_payload(SplitView<Real> row, const Shift& by) const {
        turn(row, by, &Subband::data, payload_start(), first_pilot);
    }
    template <class Real>
    void turn_pilot(SplitView<Real> row, const Shift& by) const {
        turn(row, by, &Subband::pilots, pilot_start(), padded<Real>(pilot_length));
    }

    bool operator!=(const FrameShape& other) const {
        const auto members = [](const FrameShape& of) {
            return std::tie(of.pilot_length, of.symbols, of.antennas, of.groups, of.senders,
                            of.subband, of.first_group);
        };
        return members(*this) != members(other);
    }

private:
    template <class Real>
    void turn(SplitView<Real> row, const Shift& by, ElementList elements, double start,
              Index width) const {
        if (by.is_zero()) {
            return;
        }
        if (subband == nullptr) {
            return turn_row<Real>(row, row, by.frequency, start, width);
        }
        for_each_turn(subband->*elements, by,
                      [&](Index t, Complex turn) { row.set(0, t, times(row.get(0, t), turn)); });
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
    /// Devices that the detector has passed over may be candidates too.
    bool adds_candidates = true;
};

/// How many times fewer message bits a symbol carries than in the built-in format's usual packet,
/// or 1 if they are no fewer.
inline double lowness_of_rate(const PacketCode& code) {
    constexpr double usual_bits = 0.66; // 12 bytes in a resource block
    return code.message_bits > 0 ? std::max(usual_bits * static_cast<double>(code.symbols) /
                                                static_cast<double>(code.message_bits),
                                            1.0)
                                 : 1;
}

/// The loop separates up to 2.5 devices an antenna with the built-in code, and on a grid more with
/// a code of lower rate. The rest of the room is for false candidates.
template <class Real>
Index most_senders(const PreparedCell<Real>& cell, const PacketCode& code) {
    constexpr double widest = 3;
    const double factor = cell.grid() ? std::min(lowness_of_rate(code), widest) : 1;
    return std::min<Index>(cell.beams().devices(),
                           std::lround(4 * factor * static_cast<double>(cell.beams().antennas())) +
                               64);
}

/// @param before  that of the subband before, if there is one
template <class Real>
FrameShape frame_shape(const PreparedCell<Real>& cell, Index band, const PacketCode& code,
                       const FrameShape& before) {
    const BeamCell<Real>& beams = cell.beams(band);
    const Subband* subband = cell.whitened(band).subband;
    const Index symbols = subband != nullptr ? subband->data_count() : code.symbols;
    return {beams.pilot_length(),
            symbols,
            beams.antennas(),
            beams.group_count(),
            most_senders(cell, code),
            padded<Real>(symbols),
            subband,
            before.first_symbol + before.first_pilot,
            before.first_group + before.groups};
}

/// Of all subbands.
struct SlotShape {
    PerBand<FrameShape> bands;
    /// The largest of each size, for room that they share.
    FrameShape most;
    Index symbols = 0;
    /// Of a row of all symbols, padding included.
    Index width = 0;
    Index groups = 0;

    void add(const FrameShape& band) {
        bands.push_back(band);
        most = {std::max(most.pilot_length, band.pilot_length),
                std::max(most.symbols, band.symbols),
                band.antennas,
                std::max(most.groups, band.groups),
                band.senders,
                std::max(most.first_pilot, band.first_pilot),
                band.terms() >= most.terms() ? band.subband : most.subband};
        symbols += band.symbols;
        width += band.first_pilot;
        groups += band.groups;
    }
    bool is_grid() const { return most.subband != nullptr; }
};

template <class Real>
class Frame {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        on_antennas_.reset(shape.rows(), shape.antennas);
        in_beams_.reset(shape.rows(), shape.antennas);
        turns_.reset(1, shape.antennas);
    }

    /// Checks the values of both parts, which may have further rows.
    void load(const WhitenedCell<Real>& cell, const MatrixView& received,
              const MatrixView& payload) {
        cell.whiten_rows(&Subband::pilots, received.top(shape_.pilot_length),
                         on_antennas_.at(shape_.first_pilot), false);
        cell.whiten_rows(&Subband::data, payload.top(shape_.symbols), on_antennas_.at(), false);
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
