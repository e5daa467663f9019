// The usual slips in handing over arrays. Each is undone in turn, and named if the slots then
// follow the known channels far better.
#pragma once

#include <grantfree/health/detail/channel_match.hpp>
#include <grantfree/health/detail/decoys.hpp>
#include <grantfree/health/detail/pilot_match.hpp>
#include <grantfree/health/detail/subcarrier_order.hpp>
#include <grantfree/learn/detail/slot_sample.hpp>

#include <algorithm>
#include <array>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// Chance does not reach this many standard deviations, over any number of slips.
inline constexpr double clear_match = 5;

/// On a grid whose subbands have far more pilot elements than devices, the pilots show a slip
/// alone.
template <class Real>
bool has_few_pilots(const Cell<Real>& cell) {
    return grid_of(cell) != nullptr && schedule_of(cell) == nullptr &&
           4 * cell.devices() <= cell.pilot_length();
}

template <class Work>
class SlipSearch {
    using Table = ComplexMatrix<Work>;

public:
    /// @param slots  side by side. Their own axis is tried against the others only if it is as
    /// long.
    SlipSearch(const Cell<Work>& whole, const SlotStack& slots)
        : whole_(whole), whole_slots_(slots), cell_(subband_cell(whole, typical_band(whole))),
          looked_at_(spread_slots(slots.count(), enough_slots(cell_))), pilots_(pilots_by({})),
          channel_(cell_.known_channel()), points_(cell_.antennas_per_point()),
          white_(white_share(cell_)),
          part_(whole.subbands() > 1
                    ? subband_slots(whole, typical_band(whole), view_of(slots)).samples
                    : Table()),
          slots_(whole.subbands() > 1 ? part_ : slots.samples),
          as_given_(excess(pilots_, channel_, slots_)), best_(as_given_) {}

    std::optional<Slip> find() {
        const bool has_csi = !whitened_of(cell_).with_csi.empty();
        if (has_csi) {
            try_by_channels();
        } else if (has_few_pilots(cell_)) {
            try_by_pilots();
        }
        if (found_ || schedule_of(cell_) == nullptr || looked_at_.empty()) {
            return found_;
        }
        ChannelMatch<Work> match(cell_.pilots(), channel_, points_, white_);
        return PilotMatch<Work>(cell_, slots_, whole_slots_.numbers)
            .find_slip(has_csi ? &match : nullptr);
    }

private:
    /// Among a few shared pilots a channel often meets its own by chance.
    static Index enough_slots(const Cell<Work>& cell) {
        return schedule_of(cell) && share_pilots(cell) ? 24 : 8;
    }

    void try_by_channels() {
        consider({Cause::conjugated_channels, "known_channel is conjugated"},
                 excess(pilots_, channel_.conjugate(), slots_));
        consider({Cause::conjugated_pilots, "pilots is conjugated"},
                 excess(pilots_.conjugate(), channel_, slots_));
        consider({Cause::conjugated_samples, "received is conjugated, or I and Q are swapped, or "
                                             "both pilots and known_channel are conjugated"},
                 excess(pilots_, channel_, slots_.conjugate()));
        if (grid_of(whole_) != nullptr) {
            try_subcarrier_orders();
            if (const auto undone = unswapped()) {
                consider(swapped_parts(), excess(pilots_, channel_, *undone));
            }
        } else {
            try_slot_axes();
            try_transposes();
        }
        try_planar_arrays();
        try_shifts();
        if (const PilotSchedule* schedule = schedule_of(cell_)) {
            try_mistakes(*schedule);
        }
    }

    /// Where they follow the slot's number, those of each slot that is looked at stand side by
    /// side.
    Table pilots_by(const WritePilots& write_instead) const {
        if (schedule_of(cell_) == nullptr) {
            return nominal_pilots(cell_, 0);
        }
        Table pilots(cell_.pilot_length(), cell_.devices() * static_cast<Index>(looked_at_.size()));
        Index first = 0;
        for (const Index n : looked_at_) {
            pilots.middleCols(std::exchange(first, first + cell_.devices()), cell_.devices()) =
                nominal_pilots(cell_, whole_slots_.numbers.data()[n], write_instead);
        }
        return pilots;
    }

    Excess excess(const Table& pilots, const Table& channel, const Table& slots) const {
        const Index devices = channel.rows();
        ChannelMatch<Work> match(cell_.pilots(), channel, points_, white_);
        Excess sum;
        Index first = 0;
        for (const Index n : looked_at_) {
            match.look_at(slots.middleCols(n * channel.cols(), channel.cols()),
                          pilots.middleCols(first, devices));
            match.add(match.devices(), sum);
            first = (first + devices) % pilots.cols();
        }
        return sum;
    }

    void try_mistakes(const PilotSchedule& schedule) {
        for (const auto& [setting, write] : schedule.mistakes) {
            consider(slip_in(setting), excess(pilots_by(write), channel_, slots_));
        }
    }

    void consider(const Slip& slip, const Excess& undone) {
        const Excess gain{undone.total - 2 * std::max(as_given_.total, 0.0), undone.variance};
        if (gain.significance() > clear_match && undone.total > best_.total) {
            best_ = undone;
            found_ = slip;
        }
    }

    static Slip swapped_parts() {
        return {Cause::conjugated_samples,
                "I and Q are swapped in the samples, which mirrors and conjugates the grid"};
    }

    /// The subband's slots with that undone. Unset unless the subcarriers lie about the carrier.
    std::optional<Table> unswapped() const {
        const std::vector<SubcarrierOrder> orders = wrong_orders(grid_of(whole_));
        const auto mirrored =
            orders.empty() ? std::nullopt : reordered_slots(whole_, whole_slots_, orders.front());
        return mirrored ? std::optional<Table>(
                              subband_slots(whole_, typical_band(whole_), view_of(*mirrored))
                                  .samples.conjugate())
                        : std::nullopt;
    }

    /// Without CSI: by the share of the slots that no pilot explains.
    void try_by_pilots() {
        const auto unexplained = [&](const Table& slots) {
            Table gram = pilots_.adjoint() * pilots_;
            gram.diagonal().array() += 1e-9 * gram.trace().real() + 1e-300;
            const Table fitted =
                pilots_ * Table(gram.llt().solve(Table(pilots_.adjoint() * slots)));
            return (slots - fitted).squaredNorm() / slots.squaredNorm();
        };
        if (const auto undone = unswapped();
            undone && 2 * unexplained(*undone) < unexplained(slots_)) {
            found_ = swapped_parts();
        }
    }

    void try_subcarrier_orders() {
        const Index band = typical_band(whole_);
        for (const SubcarrierOrder& order : wrong_orders(grid_of(whole_))) {
            const auto slip = [&](const char* name) {
                return Slip{Cause::subcarrier_order,
                            message("the subcarriers of ", name, " are ", order.text)};
            };
            const Index other = reordered_band(*grid_of(whole_), band, order);
            const Table channel =
                whole_.known_channel().middleCols(other * channel_.cols(), channel_.cols());
            if (other != band) {
                consider(slip("known_channel"), excess(pilots_, channel, slots_));
            }
            if (const auto undone = reordered_slots(whole_, whole_slots_, order)) {
                const Table slots = subband_slots(whole_, band, view_of(*undone)).samples;
                consider(slip("grid"), excess(pilots_, channel_, slots));
                if (other != band) {
                    consider(slip("grid and known_channel"), excess(pilots_, channel, slots));
                }
            }
        }
    }

    void try_transposes() {
        const auto slip = [](const char* name, const char* how) {
            return Slip{Cause::swapped_axes,
                        message(name, " may be transposed", how, ", which equal sizes hide")};
        };
        if (channel_.rows() == channel_.cols()) {
            consider(slip("known_channel", ""), excess(pilots_, channel_.transpose(), slots_));
            consider(slip("known_channel", " and conjugated"),
                     excess(pilots_, channel_.adjoint(), slots_));
        }
        if (pilots_.rows() == pilots_.cols()) {
            consider(slip("pilots", ""), excess(pilots_.transpose(), channel_, slots_));
            consider(slip("pilots", " and conjugated"),
                     excess(pilots_.adjoint(), channel_, slots_));
        }
        const auto reordered = [](const char* name) {
            return Slip{
                Cause::swapped_axes,
                message(name,
                        " has its axes swapped: it was reshaped where it needed a transpose")};
        };
        // Either of the two orders of memory may have been taken for the other.
        const auto both_ways = [](const Table& table) {
            return std::array<Table, 2>{
                table.reshaped(table.cols(), table.rows()).transpose(),
                Table(table.transpose()).reshaped(table.rows(), table.cols())};
        };
        for (const Table& channel : both_ways(channel_)) {
            consider(reordered("known_channel"), excess(pilots_, channel, slots_));
        }
        for (const Table& pilots : both_ways(pilots_)) {
            consider(reordered("pilots"), excess(pilots, channel_, slots_));
        }
        for (const std::size_t way : {0U, 1U}) {
            Table slots = slots_;
            for (Index first = 0; first < slots.cols(); first += channel_.cols()) {
                slots.middleCols(first, channel_.cols()) =
                    both_ways(slots_.middleCols(first, channel_.cols()))[way];
            }
            consider(reordered("received"), excess(pilots_, channel_, slots));
        }
    }

    void try_slot_axes() {
        const std::array<Index, 3> sizes{slots_.rows(), channel_.cols(),
                                         slots_.cols() / channel_.cols()};
        const std::array<Index, 3> steps{1, sizes[0], sizes[0] * sizes[1]};
        const std::array<const char*, 3> names{"symbols", "antennas", "slots"};
        std::array<std::size_t, 3> order{0, 1, 2};
        while (std::next_permutation(order.begin(), order.end())) {
            if (sizes[order[0]] != sizes[0] || sizes[order[1]] != sizes[1]) {
                continue;
            }
            Table slots(slots_.rows(), slots_.cols());
            for (Index i = 0; i < slots.size(); ++i) {
                slots(i) = slots_(i % sizes[0] * steps[order[0]] +
                                  i / steps[1] % sizes[1] * steps[order[1]] +
                                  i / steps[2] * steps[order[2]]);
            }
            const std::size_t moved = order[0] != 0 ? 0 : 1;
            consider({Cause::swapped_axes,
                      message("received may be transposed, which equal sizes hide: its ",
                              names[moved], " and ", names[order[moved]], " are swapped")},
                     excess(pilots_, channel_, slots));
        }
    }

    /// The rows and columns of a planar array, numbered the other way at every point.
    void try_planar_arrays() {
        const Index size = points_(0);
        for (Index rows = 2; rows < size && (points_.array() == size).all(); ++rows) {
            if (size % rows != 0) {
                continue;
            }
            Table channel(channel_.rows(), channel_.cols());
            for (Index m = 0; m < channel.cols(); ++m) {
                channel.col(m) =
                    channel_.col(m - m % size + m % size % rows * (size / rows) + m % size / rows);
            }
            consider(
                {Cause::swapped_axes,
                 message(
                     "known_channel and received number the antennas differently: the axes of a ",
                     rows, " x ", size / rows, " array are swapped")},
                excess(pilots_, channel, slots_));
        }
    }

    void try_shifts() {
        const Index devices = channel_.rows();
        for (const Index shift : {Index{1}, devices - 1}) {
            Table channel(devices, channel_.cols());
            channel.topRows(devices - shift) = channel_.bottomRows(devices - shift);
            channel.bottomRows(shift) = channel_.topRows(shift);
            consider({Cause::shifted_devices,
                      "the rows of known_channel are off by one against the devices of pilots"},
                     excess(pilots_, channel, slots_));
        }
    }

    const Cell<Work>& whole_;
    const SlotStack& whole_slots_;
    // Of one subband.
    Cell<Work> cell_;
    std::vector<Index> looked_at_;
    Table pilots_;
    Table channel_;
    Vector<Index> points_;
    double white_;
    Table part_;
    const Table& slots_;
    Excess as_given_;
    Excess best_;
    std::optional<Slip> found_;
};

/// Whether find_slip() has anything to go by.
template <class Real>
bool shows_slips(const Cell<Real>& cell) {
    return !whitened_of(cell).with_csi.empty() || schedule_of(cell) != nullptr ||
           has_few_pilots(cell);
}

/// `Work` is double.
template <class Work>
std::optional<Slip> find_slip(const Cell<Work>& cell, const SlotStack& slots) {
    return SlipSearch<Work>(cell, slots).find();
}
GRANTFREE_EXTERN(decltype(find_slip<double>) find_slip<double>)

/// Axes of equal length can be swapped without a mismatch of shapes. Empty if there are none.
template <class Real>
std::string swappable_axes(const Cell<Real>& cell, Index slots) {
    std::string text;
    if (grid_of(cell) != nullptr) {
        return text;
    }
    const auto add = [&](Index first, Index second, const char* what) {
        text += first == second && first > 1 ? message(text.empty() ? "" : "; ", what) : "";
    };
    add(cell.devices(), cell.pilot_length(), "pilots may be transposed (devices and symbols)");
    add(cell.pilot_length(), cell.antennas(), "received may be transposed (symbols and antennas)");
    add(slots, cell.pilot_length(), "received may have its slots and symbols swapped");
    add(slots, cell.antennas(), "received may have its slots and antennas swapped");
    return text;
}

} // namespace grantfree::detail
