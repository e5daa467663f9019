// The file that a tracked recording resumes from. docs/tracking.md gives the format.
#pragma once

#include "common/detectors.hpp"

namespace app {

/// Refuses a file that is damaged, or that belongs to other pilots or antennas.
grantfree::ReceiverState read_state(const io::Path& path, const grantfree::Cell<double>& cell);

void write_state(const io::Path& path, const grantfree::ReceiverState& state,
                 const grantfree::Cell<double>& cell, io::MatVersion version);

} // namespace app
