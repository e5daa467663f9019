// One reader and one writer for each container format. Writers are not atomic: see files.hpp.
#pragma once

#include "../scenes/array.hpp"

#include <filesystem>

namespace runtime::io {

using Path = std::filesystem::path;

/// The last is v7, or v7.3 for a variable that is too large for that.
enum class MatVersion { v5, v7, v7_3, fitting };

Contents read_npz(const Path& path, const Names& wanted, const Names& in_pieces);
void write_npz(const Path& path, const Arrays& arrays);

Contents read_npy_folder(const Path& path, const Names& wanted, const Names& in_pieces);
void write_npy_folder(const Path& path, const Arrays& arrays);

Contents read_mat(const Path& path, const Names& wanted, const Names& in_pieces);
/// Throws if the arrays are too large for a version that is named.
MatVersion fitting_version(const Arrays& arrays, MatVersion asked);
void write_mat(const Path& path, const Arrays& arrays, MatVersion version);

std::string read_text(const Path& path);

/// In lower case, with the dot.
std::string extension_of(const Path& path);

} // namespace runtime::io
