// Captures as files: SigMF recordings, collections and archives, and raw files.
#pragma once

#include "../scenes/capture.hpp"
#include "formats.hpp"

namespace runtime::io {

struct CaptureFiles {
    Capture capture;
    /// All that it is read from.
    std::vector<Path> paths;
};

/// The files' antennas follow each other, in this order.
/// @param raw_type  of files that have no header; empty goes by their extension
CaptureFiles read_capture(const std::vector<Path>& paths, const std::string& raw_type = "");

/// What write_capture writes for this name: a recording's two files, or an archive. It refuses
/// others.
std::vector<Path> capture_paths(const Path& path);

/// As 16-bit SigMF that just holds the largest value. Each file is written whole or not at all.
void write_capture(const Path& path, const Capture& capture);

} // namespace runtime::io
