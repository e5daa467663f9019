/// @file
/// The OFDM part of a Scenario. The defaults are one LTE resource block in a town.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/resource_grid.hpp>

#include <optional>
#include <vector>

namespace grantfree {

/// The paths' delays and powers, from 3GPP TS 38.104, G.2.1, and TS 36.104, B.2.
enum class DelayProfile { flat, tdla30, tdlb100, tdlc300, etu };

struct Ofdm {
    Index subcarriers = 12;
    Index symbols = 14;
    /// So many symbols hold pilots, evenly spaced from the first one on.
    Index pilot_symbols = 2;
    Index first_pilot_symbol = 3;

    /// A symbol with its prefix lasts 15/14 of one over this.
    double spacing_khz = 15;
    DelayProfile profile = DelayProfile::tdlc300;
    /// Stretches the profile to this rms delay spread.
    std::optional<double> delay_spread_ns = std::nullopt;
    /// Each is uniform this far either side of 0, and new in each slot. The cell declares them.
    double timing_error_us = 1.5;
    double frequency_offset_hz = 180;
    /// With Scenario::rays: each point's second half of antennas has the other polarisation.
    bool dual_polarised = false;

    ResourceGrid grid() const {
        detail::require_at_least("ofdm_symbols", symbols, 1);
        detail::require_at_least("pilot_symbols", pilot_symbols, 1);
        detail::require_count("pilot_symbols", pilot_symbols, symbols);
        detail::require_index("first_pilot_symbol", first_pilot_symbol, symbols);
        std::vector<Index> chosen(static_cast<std::size_t>(pilot_symbols));
        for (Index j = 0; j < pilot_symbols; ++j) {
            chosen.data()[j] = (first_pilot_symbol + j * symbols / pilot_symbols) % symbols;
        }
        return ResourceGrid::with_pilot_symbols(symbols, subcarriers, chosen);
    }
};

/// The devices of a Scenario as those of 5G NR on one configured grant. Device k has the RNTI k + 1
/// and the port k mod 4.
struct NrGrant {
    /// As in nr::PuschSettings.
    Index mcs = 2;
    Index additional_position = 1;
    /// Device k has the DMRS scrambling identity k, or else all share four pilots.
    bool has_own_dmrs = true;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
