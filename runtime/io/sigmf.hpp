// The headers of SigMF 1.x.
#pragma once

#include "sample_file.hpp"

namespace runtime::io {

inline constexpr const char* sigmf_meta = ".sigmf-meta";
inline constexpr const char* sigmf_data = ".sigmf-data";
inline constexpr const char* sigmf_collection = ".sigmf-collection";
inline constexpr const char* sigmf_archive = ".sigmf";

/// Finds a file by its name from a header's folder, or throws.
using Folder = std::function<FilePart(const Path& name)>;

/// @param name  of its .sigmf-meta file
SampleFile read_recording(const Folder& folder, const Path& name);

std::vector<SampleFile> read_collection(const Folder& folder, const Path& name);

/// Of a recording in ci16_le.
std::string recording_header(const Capture& capture, double full_scale, const std::string& sha512);

} // namespace runtime::io
