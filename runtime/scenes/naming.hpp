// Decides which of a source's variables stand for those that are wanted, and reads only those.
#pragma once

#include "array.hpp"

namespace runtime {

/// Each variable's names, with the full one first. The first variable tells which struct, if any,
/// holds them all.
using VariableNames = std::vector<std::vector<std::string>>;

Names all_names(const VariableNames& variables);

/// Quoted, and cut short if they are many.
std::string listed(const std::vector<std::string>& names, const char* separator);

struct NamedContents {
    /// Its arrays are under their full names, and its shapes are those of the unused variables.
    Contents contents;
    /// Full names, with the file's own where that differs in case.
    std::map<std::string, std::string> guessed;
};

/// A full name wins over a short one, and an exact one over one in another case. Equally good ones
/// must hold the same values. The variables `in_pieces` may be left where they are.
NamedContents read_variables(const Source& source, const VariableNames& variables,
                             bool any_case = true, const Names& in_pieces = {});

} // namespace runtime
