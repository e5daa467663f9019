/// @file
/// What a base station has configured for 5G NR's uplink shared channel.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <array>

namespace grantfree::nr {

/// What all devices of a configured grant share.
struct PuschSettings {
    /// Resource blocks of 12 subcarriers, side by side.
    Index blocks = 2;
    /// In the first table of TS 38.214: QPSK from 0 to 9, and 16-QAM from 10 to 16.
    Index mcs = 2;
    /// From 0 to 3: DMRS in the symbols 2; 2 and 11; 2, 7 and 11; or 2, 5, 8 and 11.
    Index additional_position = 1;
    /// From 0 to 1023. Where none is configured, it is the cell's identity.
    Index data_scrambling_id = 0;
    /// Counted from the carrier's common resource block 0.
    Index first_block = 0;

    /// @name Only the default is supported, and any other value is refused by name
    /// @{
    Index transform_precoding = 0;
    Index layers = 1;
    Index base_graph = 2;
    Index mcs_table = 1;
    Index redundancy_version = 0;
    Index dmrs_type = 1;
    Index dmrs_length = 1;
    Index cdm_groups_without_data = 2;
    Index n_scid = 0;
    /// @}
};

struct PuschDevice {
    /// From 0 to 65 535. It tells the devices' packets apart, so each needs its own.
    Index rnti = 1;
    /// Of its DMRS, from 0 to 3.
    Index port = 0;
    /// From 0 to 65 535. Where none is configured, it is the cell's identity.
    Index dmrs_scrambling_id = 0;
};

} // namespace grantfree::nr

namespace grantfree::detail {

struct PuschRange {
    const char* name;
    Index nr::PuschSettings::*member;
    Index least;
    Index most;
    /// Of what lies outside.
    const char* reason = "";
};

inline constexpr std::array<PuschRange, 14> pusch_ranges{{
    {"mcs", &nr::PuschSettings::mcs, 0, 16, "; only QPSK and 16-QAM are supported"},
    {"blocks", &nr::PuschSettings::blocks, 1, 275},
    {"additional_position", &nr::PuschSettings::additional_position, 0, 3},
    {"data_scrambling_id", &nr::PuschSettings::data_scrambling_id, 0, 1023},
    {"first_block", &nr::PuschSettings::first_block, 0, 2473},
    {"transform_precoding", &nr::PuschSettings::transform_precoding, 0, 0,
     "; transform precoding (DFT-s-OFDM) is not supported"},
    {"layers", &nr::PuschSettings::layers, 1, 1, "; more layers are not supported"},
    {"base_graph", &nr::PuschSettings::base_graph, 2, 2, "; base graph 1 is not supported"},
    {"mcs_table", &nr::PuschSettings::mcs_table, 1, 1, "; other MCS tables are not supported"},
    {"redundancy_version", &nr::PuschSettings::redundancy_version, 0, 0,
     "; other redundancy versions are not supported"},
    {"dmrs_type", &nr::PuschSettings::dmrs_type, 1, 1, "; other DMRS types are not supported"},
    {"dmrs_length", &nr::PuschSettings::dmrs_length, 1, 1, "; double-symbol DMRS is not supported"},
    {"cdm_groups_without_data", &nr::PuschSettings::cdm_groups_without_data, 2, 2,
     "; data beside the DMRS is not supported"},
    {"n_scid", &nr::PuschSettings::n_scid, 0, 0,
     "; the second DMRS scrambling identity is not supported"},
}};

inline void require_within(const char* name, Index value, Index least, Index most,
                           const char* reason = "") {
    if (value < least || value > most) {
        reject(name, ": expected ", least < most ? message("from ", least, " to ") : "", most,
               ", got ", value, reason);
    }
}

inline void check(const nr::PuschSettings& settings) {
    for (const PuschRange& range : pusch_ranges) {
        require_within(range.name, settings.*range.member, range.least, range.most, range.reason);
    }
}

/// At the widest spacing, of 960 kHz.
inline constexpr Index most_slots_in_frame = 640;

inline void check_slot_number(Index number) {
    require_within("slot_number", number, 0, most_slots_in_frame - 1,
                   "; it counts from 0 in each frame");
}

inline void check(const nr::PuschDevice& device) {
    require_within("rnti", device.rnti, 0, 65535);
    require_within(
        "port", device.port, 0, 3,
        "; more ports take double-symbol DMRS or other DMRS types, which are not supported");
    require_within("dmrs_scrambling_id", device.dmrs_scrambling_id, 0, 65535);
}

} // namespace grantfree::detail

#include <grantfree/detail/restore_macros.hpp>
