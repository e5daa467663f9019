/// @file
/// 5G NR's uplink shared channel, for many devices on one configured grant: CP-OFDM, one layer, 14
/// symbols with mapping type A, and one code block of base graph 2. Its settings give the ordinary
/// receiver a grid, pilots and a code.
///
/// @code
/// const nr::Pusch pusch(settings, devices);
/// const Cell<float> cell(pusch.pilots(), known_channel, 0.3, 1.0, pusch.cell_options(antennas));
/// PacketReceiver<float> receiver(BayesDetector<float>(cell), pusch.code());
/// const Packets<float>& packets = receiver.receive(numbered(slot, slot_number));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/cell.hpp>
#include <grantfree/nr/detail/dmrs.hpp>
#include <grantfree/nr/detail/pusch_decoder.hpp>

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

namespace grantfree::nr {

/// It never changes, and copies share their data.
class Pusch {
public:
    /// Throws std::invalid_argument for what is outside the standard, or not supported.
    Pusch(const PuschSettings& settings, std::vector<PuschDevice> devices)
        : data_(std::make_shared<const Data>(settings, std::move(devices))) {}

    // Declaring the copies leaves out the moves, so that none is ever empty.
    Pusch(const Pusch&) = default;
    Pusch& operator=(const Pusch&) = default;
    ~Pusch() = default;

    const PuschSettings& settings() const { return data_->settings; }
    const std::vector<PuschDevice>& devices() const { return data_->devices; }
    const ResourceGrid& grid() const { return data_->grid; }
    const Constellation& constellation() const { return data_->block.constellation(); }
    /// Of a transport block.
    Index bytes() const { return data_->block.message_bits() / 8; }

    /// The DMRS, with a column for each device. A Cell takes those of any slot.
    ComplexMatrix<double> pilots(Index slot_number = 0) const {
        ComplexMatrix<double> all(grid().pilot_count(), data_->block.devices());
        writer()(slot_number, all);
        return all;
    }

    /// With the grid, and pilots that follow the slot's number.
    CellOptions cell_options(Index antennas) const {
        CellOptions options;
        options.antennas_per_point = {antennas};
        options.grid = grid();
        PilotSchedule& schedule = options.pilot_schedule.emplace();
        schedule.write = writer();
        schedule.period = detail::most_slots_in_frame;
        schedule.settings = "dmrs_scrambling_id and first_block";
        for (const Index other_port : {1, 2, 3}) {
            schedule.mistakes.emplace_back("port", writer(other_port));
        }
        return options;
    }

    /// Its decoder allocates only when it gets more words than before. It is a template so that
    /// only those who call it compile it.
    template <class Llr = float>
    PacketCode code() const;

    /// What a device sends in a slot: L·F values, in the order of a slot's rows.
    /// @param message  bytes() of them
    ComplexVector<double> transmit(Index device, Index slot_number,
                                   const std::vector<std::uint8_t>& message) const {
        const ComplexVector<double> data = data_->block.encode(device, message);
        ComplexVector<double> pilot(grid().pilot_count());
        data_->dmrs.write(devices().data()[device], slot_number, pilot.data());
        return grid().compose(pilot, data);
    }

private:
    struct Data {
        GRANTFREE_COLD Data(const PuschSettings& shared, std::vector<PuschDevice> own)
            : settings(shared), devices(std::move(own)), dmrs(settings), grid(dmrs.grid()),
              block(settings.mcs, grid.data_count(), scrambling_seeds()) {}

        std::vector<Index> scrambling_seeds() const {
            detail::require_at_least("devices", static_cast<Index>(devices.size()), 1);
            std::vector<Index> seeds;
            for (const PuschDevice& device : devices) {
                detail::check(device);
                seeds.push_back((device.rnti << 15) + settings.data_scrambling_id);
            }
            return seeds;
        }

        PuschSettings settings;
        std::vector<PuschDevice> devices;
        detail::Dmrs dmrs;
        ResourceGrid grid;
        detail::TransportBlock block;
    };

    /// @param other_port  the bits to flip in each device's
    PilotSchedule::Write writer(Index other_port = 0) const {
        return [data = data_, other_port](Index slot_number,
                                          Eigen::Ref<ComplexMatrix<double>> pilots) {
            detail::require_shape("pilots", pilots, data->grid.pilot_count(), data->block.devices(),
                                  "as the PUSCH has them");
            for (Index k = 0; k < pilots.cols(); ++k) {
                PuschDevice device = data->devices.data()[k];
                device.port ^= other_port;
                data->dmrs.write(device, slot_number, &pilots(0, k));
            }
        };
    }

    std::shared_ptr<const Data> data_;
};

template <class Llr>
PacketCode Pusch::code() const {
    const std::shared_ptr<const detail::TransportBlock> block(data_, &data_->block);
    PacketCode made{grid().data_count(), block->message_bits(), detail::PuschDecoder<Llr>(block),
                    block->constellation()};
    made.encode = [block](Index device, const std::vector<std::uint8_t>& message) {
        return block->encode(device, message);
    };
    made.settings = "rnti, data_scrambling_id, mcs and additional_position";
    return made;
}

GRANTFREE_EXTERN(PacketCode Pusch::code<float>() const)

} // namespace grantfree::nr

#include <grantfree/detail/restore_macros.hpp>
