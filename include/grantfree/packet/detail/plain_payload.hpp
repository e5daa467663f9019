// Which offsets and codes a payload may have.
#pragma once

#include <grantfree/detail/cell/arrivals.hpp>
#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/packet/code.hpp>

#include <cmath>

namespace grantfree::detail {

inline void require_symbols_for(const GridLayout& grid, Index symbols) {
    if (static_cast<std::size_t>(symbols) != grid.data.size()) {
        reject("code: expected one for the grid's ", grid.data.size(),
               " data elements, got one of ", symbols, " symbols; see PacketFormat::filling");
    }
}

template <class Real>
void require_code_for(const PreparedCell<Real>& cell, const PacketCode& code) {
    if (cell.grid()) {
        require_symbols_for(*cell.grid(), code.symbols);
    }
    if (const auto given = static_cast<Index>(code.device_bits.size());
        given > 0 && given < cell.beams().devices()) {
        reject("packet_length: expected one value, or one for each of the ", cell.beams().devices(),
               " devices, got ", given);
    }
}

/// Throws if the payload cannot be received as it was sent.
inline void require_plain_payload(const Arrivals* offsets) {
    if (offsets != nullptr && offsets->has_own_signatures) {
        reject("signatures: expected none for packets, since what they do to the payload is not "
               "known");
    }
    if (offsets != nullptr && !offsets->layout && !offsets->delay.is_zero()) {
        reject("max_delay: expected no delays for packets, since a late device's symbols overlap "
               "and the receiver does not equalise that; the model has delays of up to ",
               std::abs(offsets->delay.centre.front()) + offsets->delay.widest(), " symbols");
    }
}

} // namespace grantfree::detail
