// The variables of 5G NR's PUSCH, which stand for the pilots, the masks and the packet format.
#pragma once

#include "../results/record.hpp"
#include "recording.hpp"
#include "variables.hpp"

#include <grantfree/nr/pusch.hpp>

#include <optional>

namespace runtime {

/// Without slot_number, and with mcs first.
VariableNames pusch_variables();

/// Those that all devices share. `blocks` is the default for that one; 0 if there is none.
grantfree::nr::PuschSettings read_pusch_settings(const VariableReader& scene, Index blocks = 0);

/// @param devices  0 leaves their number to the variables
grantfree::nr::Pusch read_pusch(const VariableReader& scene, Index devices, Index blocks = 0);

/// Unset if the scene has none. Its arrays tell the numbers of blocks and devices.
/// @param slots  null if it has no grid
std::optional<grantfree::nr::Pusch> pusch_of_scene(const VariableReader& scene, const Array* slots);

/// One value for all slots, or one for each.
std::vector<Index> read_slot_numbers(const Array& given, Index slots);

/// Likewise. For samples it may also be those of one frame, which then repeat.
std::vector<Index> read_slot_numbers(const Array& given, const Recording& slots);

/// Of devices whose packets cannot be told apart.
Warnings doubts_about(const grantfree::nr::Pusch& pusch);

void put_pusch(Record& record, const grantfree::nr::Pusch& pusch);

} // namespace runtime
