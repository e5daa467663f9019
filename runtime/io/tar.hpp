// Where the files lie in a tar archive, so that they can be read in place.
#pragma once

#include "sample_file.hpp"

namespace runtime::io {

inline constexpr std::uint64_t tar_block = 512;

/// Its regular files by name. Links are passed over, and nothing is ever unpacked.
std::map<Path, FilePart> tar_members(const FilePart& archive);

/// The block that comes before a file's bytes.
std::string tar_header(const std::string& name, std::uint64_t size);

/// The zeros that come after them.
inline std::string tar_padding(std::uint64_t size) {
    std::string zeros((tar_block - size % tar_block) % tar_block, '\0');
    return zeros;
}

} // namespace runtime::io
