// What a scene says of its packets: their sizes in the built-in format, or that they are NR's.
#pragma once

#include <grantfree/detail/cell/grid_layout.hpp>
#include <grantfree/nr/pusch.hpp>
#include <grantfree/packet/format.hpp>

#include <algorithm>
#include <optional>
#include <vector>

namespace runtime {

struct PacketSizes {
    /// One value, or one for each device. Empty is as many as fit.
    std::vector<grantfree::Index> bytes = {};
    std::optional<grantfree::Index> bits_per_symbol = std::nullopt;
    /// In place of both.
    std::optional<grantfree::nr::Pusch> pusch = std::nullopt;

    grantfree::Constellation constellation() const {
        if (pusch) {
            return pusch->constellation();
        }
        return bits_per_symbol ? grantfree::Constellation(*bits_per_symbol)
                               : grantfree::Constellation::qpsk();
    }

    /// For a packet of one byte.
    bool has_room_in(grantfree::Index symbols) const {
        return pusch ||
               symbols * constellation().bits() >= 2 * grantfree::PacketFormat(1).symbols();
    }

    /// These two are as the next two.
    grantfree::PacketCode code_for(grantfree::Index symbols, bool is_on_grid) const {
        return pusch ? pusch->code() : format_for(symbols, is_on_grid).code();
    }
    grantfree::PacketCode code_in(const grantfree::detail::GridLayout* grid) const {
        return pusch ? pusch->code() : format_in(grid).code();
    }

    /// Without a grid, and with nothing said, the payload must be exactly a packet.
    grantfree::PacketFormat format_for(grantfree::Index symbols, bool is_on_grid) const {
        return is_on_grid || !bytes.empty() || bits_per_symbol
                   ? grantfree::PacketFormat::filling(symbols, constellation(), bytes)
                   : grantfree::PacketFormat::of_symbols(symbols);
    }

    /// For drawing: it fills the grid, or else is as short as can be.
    grantfree::PacketFormat format_in(const grantfree::detail::GridLayout* grid) const {
        const grantfree::Index longest = bytes.empty()
                                             ? grantfree::PacketFormat().bytes()
                                             : *std::max_element(bytes.begin(), bytes.end());
        const grantfree::Index shortest =
            (2 * grantfree::PacketFormat(longest).symbols() - 1) / constellation().bits() + 1;
        const bool is_plain = grid == nullptr && bytes.size() <= 1 && constellation().bits() == 2;
        return is_plain
                   ? grantfree::PacketFormat(longest)
                   : format_for(grid ? static_cast<grantfree::Index>(grid->data.size()) : shortest,
                                true);
    }
};

} // namespace runtime
