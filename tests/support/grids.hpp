// Seeded slots on resource grids, with their packets.
#pragma once

#include <grantfree/grantfree.hpp>

#include <vector>

namespace support {

using namespace grantfree;

/// TDLC300 at 10 dB, with the usual offsets and an EVM of 10%.
inline Scenario on_grid(Index devices, Index antennas, Index active, Index subcarriers = 12) {
    Scenario scenario{devices, antennas};
    scenario.activity = static_cast<double>(active) / static_cast<double>(devices);
    scenario.snr_db = 10;
    scenario.pilots = PilotKind::qpsk;
    scenario.impairments.active_devices = active;
    scenario.impairments.evm = 0.1;
    scenario.ofdm = Ofdm{subcarriers};
    return scenario;
}

/// Pilots on every other subcarrier, a symbol that is left empty, and a gap in frequency. Its
/// subbands are unequal.
inline ResourceGrid ragged_grid() {
    ResourceGrid::Mask pilots = ResourceGrid::Mask::Zero(10, 23);
    std::vector<double> places;
    for (Index f = 0; f < pilots.cols(); ++f) {
        pilots(1, f) = pilots(7, f) = f % 2 == 0;
        pilots(4, f) = f % 2 == 1;
        places.push_back(static_cast<double>(f < 9 ? f - 30 : f));
    }
    ResourceGrid::Mask data = !pilots;
    data.row(9).setZero();
    return ResourceGrid(pilots, data, places);
}

struct GridScene {
    GridScene(const Scenario& scenario, const PacketFormat& used, Index slots,
              std::uint64_t seed = 1)
        : random(seed), drawn(draw_deployment(scenario, random)), grid(scenario.grid()),
          format(used) {
        add(scenario.impairments, slots);
    }

    /// With packets as long as fit.
    GridScene(const Scenario& scenario, Index slots)
        : GridScene(scenario, PacketFormat::filling(scenario.grid().data_count()), slots) {}

    void add(const Impairments& impairments, Index slots) {
        for (Index n = 0; n < slots; ++n) {
            const Slot<double> slot = draw_slot(drawn, random, {0, false, impairments});
            sent.push_back(draw_payload(drawn.cell, slot, random, format, impairments));
            whole.push_back(grid.slot_of(slot.received, sent.back().samples));
            truth.conservativeResize(slot.gamma.size(), count());
            truth.rightCols(1) = slot.active();
        }
    }

    Index count() const { return static_cast<Index>(whole.size()); }

    Eigen::MatrixXcd side_by_side(bool of_data = false) const {
        const Index antennas = whole.front().cols();
        Eigen::MatrixXcd slots(whole.front().rows(), count() * antennas);
        for (Index n = 0; n < count(); ++n) {
            slots.middleCols(n * antennas, antennas) = whole.data()[n];
        }
        return of_data ? grid.data_of(slots, antennas) : grid.pilots_of(slots, antennas);
    }

    /// With no numbers and no ranges.
    DeclaredCell<double> untold(bool has_csi = true) const {
        CellOptions options = drawn.cell.options();
        options.activity = 0.1;
        options.offsets = {0.0, 0.0, 0.0, has_csi ? options.offsets.delay_centre : 0.0};
        options.selectivity = {std::nullopt,
                               has_csi ? options.selectivity.known_slope : Eigen::MatrixXcd()};
        return {drawn.cell.pilots(), (has_csi ? 1.0 : 0.0) * drawn.cell.known_channel(),
                std::nullopt, std::nullopt, options};
    }

    LearntDetector<double> learnt(bool has_csi = true) const {
        return learn_from_payloads(untold(has_csi), side_by_side(), side_by_side(true),
                                   format.code());
    }

    template <class Receiver>
    PacketErrors errors(Receiver&& receiver, Index first = 0) const {
        PacketErrors total;
        for (Index n = first; n < count(); ++n) {
            const PacketErrors own =
                count_packet_errors(receiver.receive(whole.data()[n]), sent.data()[n]);
            total = {total.sent + own.sent, total.lost + own.lost, total.wrong + own.wrong};
        }
        return total;
    }

    Random random;
    Deployment<double> drawn;
    ResourceGrid grid;
    PacketFormat format;
    std::vector<Eigen::MatrixXcd> whole;
    std::vector<Payload<double>> sent;
    ActivityMask truth;
};

} // namespace support
