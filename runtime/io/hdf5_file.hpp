// Reads HDF5 files: plain ones, and v7.3 .mat files. matio's own reader stops without a word at the
// first struct that Python's hdf5storage wrote, and cannot tell what a dataset really stores.
#pragma once

#include "formats.hpp"

namespace runtime::io {

/// Call before anything uses HDF5, matio's v7.3 writer included.
void configure_hdf5();

/// For when HDF5 has failed on this file. Throws if its file system has no locks.
void require_lockable(const Path& path);

/// Also if a user block comes first.
bool is_hdf5(const Path& path);

Contents read_hdf5(const Path& path, const Names& wanted, const Names& in_pieces,
                   Convention convention);

} // namespace runtime::io
