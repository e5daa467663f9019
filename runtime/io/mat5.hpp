// Reads version 5 and 7 .mat files. matio is not used for that: it allocates what a header claims,
// reads a truncated variable as zeros, takes the stale copy after `save -append`, and stops at
// MATLAB's nameless object block and, in older releases, at 2 GiB.
#pragma once

#include "../scenes/array.hpp"

#include <filesystem>
#include <istream>

namespace runtime::io {

inline constexpr std::size_t mat_header_size = 128;

inline constexpr const char* not_numeric_advice =
    "it is not a plain numeric array; save it as one (cell2mat(x) for a cell array)";

[[noreturn]] inline void fail_damaged(const char* symptom = "it cannot be read") {
    fail("the file is truncated or damaged (", symptom, "); copy or save it again");
}

/// Of several variables with one name, the last counts. Those `in_pieces` come later, from `path`.
Contents read_mat5(std::istream& file, std::uint64_t size, const Names& wanted,
                   const Names& in_pieces = {}, const std::filesystem::path& path = {});

} // namespace runtime::io
