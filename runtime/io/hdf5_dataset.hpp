// One HDF5 dataset as an array.
#pragma once

#include "hdf5_handle.hpp"

namespace runtime::io {

inline constexpr const char* elsewhere_advice =
    "it is a link to, or is stored in, another file, which could change unseen; save it inside";

/// 0 if the object has no such attribute.
std::uint64_t number_attribute(hid_t object, const char* name);

/// MATLAB's shape is HDF5's in reverse.
Shape shape_of(hid_t dataset);

Array read_dataset(hid_t id, std::uint64_t file_size, bool in_pieces = false);

} // namespace runtime::io
