// From a capture to slots that are demodulated as they are read, and from slots to samples.
#pragma once

#include "framing.hpp"

#include <array>

namespace runtime {

/// What a recording's slots were taken from.
struct Sampling {
    Framing framing;
    grantfree::CaptureCheck check;
    Index instants;
    bool has_scale;
    /// Rising: the slots that lack samples, and are NaN.
    std::vector<Index> broken_slots = {};
    /// The check's, and of samples that are left over.
    Warnings warnings = {};

    bool is_broken(Index slot) const {
        return std::binary_search(broken_slots.begin(), broken_slots.end(), slot);
    }
    /// Empty if there are no broken slots.
    std::string gap_warning() const;
};

struct Demodulated {
    /// N×L×F×M, in NumPy's order.
    Array grid;
    Sampling sampling;
};

/// @param expected_slots  what the rest of a scene says, or 0. A last slot that it counts is broken
///                        if it is only partly there, and is otherwise left over.
Demodulated demodulated(const Capture& capture, const Framing& framing, Index expected_slots = 0);

/// Whether a cell that has a framing was given samples in place of a grid.
bool are_samples(const Array& given, const Framing& framing);

/// The symbols, subcarriers, antennas and slots of an array of slots.
std::array<Index, 4> grid_sizes(const Array& grid, Convention convention);

/// It must be read in rising order.
Capture modulated(const Array& grid, Convention convention, const Framing& framing);

} // namespace runtime
