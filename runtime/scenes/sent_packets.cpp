#include "sent_packets.hpp"

#include "growing.hpp"
#include "variables.hpp"

namespace runtime {
std::optional<SentPackets> SentPackets::read(const VariableReader& scene, Index slots,
                                             Index devices, Index bytes) {
    // A list that is still growing may lack packets of the slots that are read.
    const auto has = [&](const char* name) { return is_complete(scene.find(name)); };
    if (!has("true_packet_slot") && !has("true_packet_device") && !has("true_packet_bytes")) {
        return std::nullopt;
    }
    SentPackets sent;
    sent.may_count_from_one_ = !scene.is_numpy();
    const Index first = sent.may_count_from_one_ ? 1 : 0;
    sent.slots_ = scene.whole_numbers("true_packet_slot", 0, first + slots - 1).reshaped();
    sent.devices_ = scene.whole_numbers("true_packet_device", 0, first + devices - 1).reshaped();
    sent.bytes_ = scene.whole_numbers("true_packet_bytes", 0, UINT8_MAX);
    const Index count = sent.slots_.size();
    if (sent.devices_.size() != count) {
        fail("true_packet_device: expected ", count, " values, as true_packet_slot has, got ",
             sent.devices_.size());
    }
    if (sent.bytes_.rows() != count || (count > 0 && sent.bytes_.cols() != bytes)) {
        fail("true_packet_bytes: expected ", count, " x ", bytes,
             " (packets x the bytes that packet_length says, or else that the payload's length "
             "holds), got ",
             sent.bytes_.rows(), " x ", sent.bytes_.cols());
    }
    return sent;
}

grantfree::PacketErrors SentPackets::count_errors(const Record& result) const {
    const Index right =
        std::max(count_right(result, 0), may_count_from_one_ ? count_right(result, 1) : 0);
    return {slots_.size(), slots_.size() - right, result["packet_slot"].rows - right};
}

Index SentPackets::count_right(const Record& result, double first_number) const {
    std::map<std::pair<double, double>, Index> rows;
    for (Index row = 0; row < slots_.size(); ++row) {
        rows[{slots_(row) - first_number, devices_(row) - first_number}] = row;
    }
    const Field& slots = result["packet_slot"];
    const Field& devices = result["packet_device"];
    const Field& bytes = result["packet_bytes"];
    Index right = 0;
    for (Index i = 0; i < slots.rows; ++i) {
        const auto sent = rows.find({slots.at(i).real(), devices.at(i).real()});
        bool is_same = sent != rows.end();
        const Index length = result.has("packet_length")
                                 ? static_cast<Index>(result["packet_length"].at(i).real())
                                 : bytes.columns;
        for (Index b = 0; b < length && is_same; ++b) {
            is_same = bytes.at(b * bytes.rows + i) == bytes_(sent->second, b);
        }
        right += is_same ? 1 : 0;
    }
    return right;
}

} // namespace runtime
