// The file that a tracked recording resumes from. docs/compatibility.md gives the format.
#pragma once

#include "../receivers/receiver.hpp"
#include "files.hpp"

namespace runtime::io {

/// Keeps a second run off a state file, whose learning would be lost.
class StateLock {
public:
    explicit StateLock(const Path& state);
    StateLock(const StateLock&) = delete;
    StateLock& operator=(const StateLock&) = delete;
    ~StateLock();

private:
    Path path_;
    int descriptor_ = -1;
};

Arrays read_state(const Path& path);
void write_state(const Path& path, Tracker& tracker, MatVersion version);

} // namespace runtime::io
