// Packets of many slots, a row each, on their way into a Record.
#pragma once

#include "record.hpp"

namespace runtime {

/// One array of such a table.
template <class Scalar>
class PacketColumn {
public:
    explicit PacketColumn(Index width = 1) : width_(width) {}

    template <class Rows>
    void add(const Rows& rows) {
        for (Index i = 0; i < rows.rows(); ++i) {
            for (Index j = 0; j < width_; ++j) {
                values_.push_back(rows(i, j));
            }
        }
    }
    void repeat(Scalar value, Index count) {
        values_.insert(values_.end(), static_cast<std::size_t>(count), value);
    }
    void append(const PacketColumn& other) {
        values_.insert(values_.end(), other.values_.begin(), other.values_.end());
    }
    Index rows() const { return static_cast<Index>(values_.size()) / std::max<Index>(width_, 1); }

    void put(Record& record, const std::string& name, Rank rank, Index depth = 0) const {
        using Table = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic>;
        Record own;
        Field& field = own.put(
            name, rank, Table(Eigen::Map<const Table>(values_.data(), width_, rows()).transpose()));
        field.is_per_packet = true;
        field.depth = depth;
        record.append(std::move(own));
    }

private:
    Index width_;
    std::vector<Scalar> values_;
};

/// Who sent what, and when.
struct PacketTable {
    explicit PacketTable(Index packet_bytes) : bytes(packet_bytes) {}

    template <class Devices, class Bytes>
    void add(Index slot, const Devices& senders, const Bytes& messages) {
        slots.repeat(slot, senders.size());
        devices.add(senders);
        bytes.add(messages);
    }
    void append(const PacketTable& other) {
        slots.append(other.slots);
        devices.append(other.devices);
        bytes.append(other.bytes);
    }
    void put(Record& record, const std::string& prefix) const {
        slots.put(record, prefix + "slot", Rank::vector);
        devices.put(record, prefix + "device", Rank::vector);
        bytes.put(record, prefix + "bytes", Rank::matrix);
    }

    PacketColumn<Index> slots;
    PacketColumn<Index> devices;
    PacketColumn<std::uint8_t> bytes;
};

/// Numbers the slots and devices of a record's packets as MATLAB does.
inline void count_packets_from_one(Record& record) {
    for (Field& field : record.fields) {
        if (auto* numbers = std::get_if<std::vector<std::int64_t>>(&field.values);
            numbers != nullptr && field.is_per_packet && field.name != "packet_length") {
            std::for_each(numbers->begin(), numbers->end(), [](std::int64_t& number) { ++number; });
        }
    }
}

} // namespace runtime
