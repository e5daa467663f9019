// matio trusts the headers of a v5 or v7 file: it allocates what they claim, and reads a truncated
// variable as zeros. This check runs before it.
#pragma once

#include "io/array.hpp"

#include <istream>

namespace io {

inline constexpr std::size_t mat_header_size = 128;

inline constexpr const char* not_numeric_advice =
    "it is not a plain numeric array; save it as one (full(x) for a sparse matrix, cell2mat(x) for "
    "a cell array)";

[[noreturn]] inline void fail_damaged(const char* symptom = "it cannot be read") {
    fail("the file is truncated or damaged (", symptom, "); copy or save it again");
}

/// Throws unless every variable lies within the file, and each wanted one is a dense numeric array
/// that holds exactly the values its shape claims. Returns the names of all variables.
Names check_mat_layout(std::istream& file, std::uint64_t size, const Names& wanted);

} // namespace io
