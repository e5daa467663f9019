// PUSCH's pilots: DMRS of type 1 in single symbols, for mapping type A. 3GPP TS 38.211, 6.4.1.1.
#pragma once

#include <grantfree/model/resource_grid.hpp>
#include <grantfree/nr/pusch_settings.hpp>
#include <grantfree/packet/detail/bits.hpp>

#include <array>
#include <vector>

namespace grantfree::detail {

class Dmrs {
public:
    static constexpr Index symbols_in_slot = 14;

    /// It checks all the settings.
    explicit Dmrs(const nr::PuschSettings& settings) {
        check(settings);
        const std::array<std::vector<Index>, 4> by_position{
            {{2}, {2, 11}, {2, 7, 11}, {2, 5, 8, 11}}};
        subcarriers_ = GridLayout::block * settings.blocks;
        first_subcarrier_ = GridLayout::block * settings.first_block;
        symbols_ = by_position.data()[settings.additional_position];
    }

    ResourceGrid grid() const {
        return ResourceGrid::with_pilot_symbols(symbols_in_slot, subcarriers_, symbols_);
    }

    /// A value for each of the grid's pilots. It takes every other subcarrier, at twice the power.
    void write(const nr::PuschDevice& device, Index slot_number, Complex* pilot) const {
        check_slot_number(slot_number);
        const Index comb = device.port / 2;
        const Index identity = device.dmrs_scrambling_id;
        for (const Index l : symbols_) {
            GoldSequence sequence(
                (((symbols_in_slot * slot_number + l + 1) * (2 * identity + 1)) % (1 << 14) << 17) +
                2 * identity);
            // The sequence has a bit for each subcarrier of the carrier.
            std::uint32_t bits = sequence.skip(first_subcarrier_);
            for (Index f = 0; f < subcarriers_; f += 2, pilot += 2, bits >>= 2U) {
                bits = f > 0 && (first_subcarrier_ + f) % GoldSequence::step == 0 ? sequence.next()
                                                                                  : bits;
                const double cover = device.port % 2 == 1 && f % 4 == 2 ? -1 : 1;
                pilot[comb] = {(bits & 1U) != 0 ? -cover : cover,
                               (bits & 2U) != 0 ? -cover : cover};
                pilot[1 - comb] = 0;
            }
        }
    }

private:
    Index subcarriers_ = 0;
    Index first_subcarrier_ = 0;
    std::vector<Index> symbols_;
};

} // namespace grantfree::detail
