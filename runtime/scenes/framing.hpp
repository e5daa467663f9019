// The variables that say how a grid's slots lie in samples.
#pragma once

#include "../results/record.hpp"
#include "capture.hpp"
#include "variables.hpp"

#include <grantfree/ofdm/capture_check.hpp>

namespace runtime {

struct Framing {
    grantfree::OfdmFormat format;
    /// With its period filled in.
    grantfree::CaptureOptions options;
};

/// Without `samples` and `subcarriers`.
VariableNames framing_variables();

/// It refuses a capture whose header disagrees with the scene.
/// @param symbols, subcarriers  of the grid; 0 leaves them to the variables
/// @param capture               null if there is none
Framing read_framing(const VariableReader& scene, Index symbols, Index subcarriers,
                     const Capture* capture = nullptr);

/// Those that differ from their defaults, and `subcarriers`.
void put_framing(Record& record, const Framing& framing);

} // namespace runtime
