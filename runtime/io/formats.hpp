// One reader and one writer for each container format. Writers are not atomic: see files.hpp.
#pragma once

#include "../array.hpp"

#include <filesystem>

namespace io {

using Path = std::filesystem::path;

enum class MatVersion { v5, v7, v7_3 };

Contents read_npz(const Path& path, const Names& wanted, const Names& in_pieces);
void write_npz(const Path& path, const Arrays& arrays);

Contents read_npy_folder(const Path& path, const Names& wanted, const Names& in_pieces);
void write_npy_folder(const Path& path, const Arrays& arrays);

Contents read_mat(const Path& path, const Names& wanted, const Names& in_pieces);
void write_mat(const Path& path, const Arrays& arrays, MatVersion version);

/// In lower case, with the dot.
std::string extension_of(const Path& path);

} // namespace io
