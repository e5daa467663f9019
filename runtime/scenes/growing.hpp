// A recorder appends to a file's variables in turn, so some can be a few slots ahead of the others.
#pragma once

#include "recording.hpp"
#include "variables.hpp"

namespace runtime {

/// False for null too.
inline bool is_complete(const Array* variable) {
    return variable != nullptr && !variable->is_growing;
}

/// Keeps the slots that every growing variable has, and warns if that leaves some out.
void keep_common_slots(const VariableReader& scene, Recording& slots, Warnings& warnings);

/// A variable that has a part for each slot, without what it has gained beyond these slots.
Array in_step(const VariableReader& scene, const std::string& variable, const Recording& slots);

} // namespace runtime
