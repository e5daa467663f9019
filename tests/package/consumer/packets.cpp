// Learns a cell and decodes its packets. It succeeds if all arrive.
#include <grantfree/grantfree.hpp>

template <class Real>
bool all_packets_arrive() {
    using namespace grantfree;
    constexpr Index slots = 8;
    Random random(1);
    const Cell<Real> cell = draw_cell<Real>(Scenario{12, 8, 6, 0.25, 0.2}, random);
    ComplexMatrix<Real> recording(cell.pilot_length(), slots * cell.antennas());
    for (Index n = 0; n < slots; ++n) {
        recording.middleCols(n * cell.antennas(), cell.antennas()) =
            draw_slot(cell, random).received;
    }
    const PacketFormat format(2);
    PacketReceiver<Real> receiver(learn(cell.pilots(), cell.known_channel(), recording),
                                  format.code());

    const Slot<Real> slot = draw_slot(cell, random, {0, true});
    const Payload<Real> payload = draw_payload(cell, slot, random, format);
    const PacketErrors errors =
        count_packet_errors(receiver.receive(slot.received, payload.samples), payload);
    return errors.sent > 0 && errors.lost == 0;
}

int main() {
    return all_packets_arrive<float>() && all_packets_arrive<double>() ? 0 : 1;
}
