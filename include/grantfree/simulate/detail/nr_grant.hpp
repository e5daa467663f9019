// From a scenario's few numbers to the settings of all its NR devices.
#pragma once

#include <grantfree/nr/pusch.hpp>
#include <grantfree/simulate/ofdm.hpp>

#include <vector>

namespace grantfree::detail {

inline nr::PuschSettings pusch_settings(const NrGrant& grant, const Ofdm& ofdm) {
    const Ofdm usual;
    if (ofdm.subcarriers % GridLayout::block != 0) {
        reject("subcarriers: expected whole resource blocks of 12 with mcs, got ",
               ofdm.subcarriers);
    }
    if (ofdm.symbols != Dmrs::symbols_in_slot || ofdm.pilot_symbols != usual.pilot_symbols ||
        ofdm.first_pilot_symbol != usual.first_pilot_symbol) {
        reject("ofdm_symbols, pilot_symbols and first_pilot_symbol: expected their defaults with "
               "mcs; additional_position places the pilots");
    }
    const nr::PuschSettings settings{ofdm.subcarriers / GridLayout::block, grant.mcs,
                                     grant.additional_position};
    check(settings);
    return settings;
}

GRANTFREE_COLD inline nr::Pusch pusch_for(const NrGrant& grant, const Ofdm& ofdm, Index count) {
    require_within("devices", count, 1, 65535, "; each needs its own RNTI");
    std::vector<nr::PuschDevice> devices(static_cast<std::size_t>(count));
    for (Index k = 0; k < count; ++k) {
        devices.data()[k] = {k + 1, k % 4, grant.has_own_dmrs ? k : 0};
    }
    return {pusch_settings(grant, ofdm), devices};
}

} // namespace grantfree::detail
