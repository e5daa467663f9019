// The file that a tracked recording resumes from. docs/tracking.md gives the format.
#pragma once

#include "../receiver.hpp"
#include "files.hpp"

namespace runtime::io {

void read_state(const Path& path, Tracker& tracker);
void write_state(const Path& path, Tracker& tracker, MatVersion version);

} // namespace runtime::io
