// A scene's samples, from a variable or from a capture.
#pragma once

#include "samples.hpp"

namespace runtime {

/// Null if the slots do not come as samples. Both languages may pass those where they pass a grid.
const char* samples_variable(const VariableReader& scene, const char* name_of_grid);

/// It refuses samples of other antennas than the known channels'.
Demodulated read_samples(const VariableReader& scene, const char* name, const Framing& framing,
                         Index devices);

} // namespace runtime
