// Named arrays in any of the supported formats.
#pragma once

#include "formats.hpp"

namespace runtime::io {

enum class Format { npz, mat, npy_folder, csv };

/// From the extension; none means a folder of .npy files.
Format output_format(const Path& path);

inline Convention convention_of(Format format) {
    return format == Format::mat ? Convention::matlab : Convention::numpy;
}

/// Tells the format from the content, whatever the extension. Long arrays of those that are also
/// named in `in_pieces` are left in the file until they are needed.
Contents read_arrays(const Path& path, const Names& wanted, const Names& in_pieces = {});

/// Whole or not at all. Not for Format::csv. A folder that exists loses its arrays of the `related`
/// names that are not written, so that none stays from an earlier run.
void write_arrays(const Path& path, const Arrays& arrays, MatVersion version,
                  const Names& related = {});

} // namespace runtime::io
