// Decides which of a file's variables stand for those that a program wants, and reads only those.
#pragma once

#include "io/files.hpp"

namespace app {

/// Each variable's names, with the full one first. The first variable tells which struct, if any,
/// holds them all.
using VariableNames = std::vector<std::vector<std::string>>;

io::Names all_names(const VariableNames& variables);

/// Quoted, and cut short if they are many.
std::string listed(const std::vector<std::string>& names, const char* separator);

struct NamedContents {
    /// Its arrays are under their full names, and its shapes are those of the unused variables.
    io::Contents contents;
    /// Full names, with the file's own where that differs in case.
    std::map<std::string, std::string> guessed;
};

/// A full name wins over a short one, and an exact one over one in another case. Equally good ones
/// must hold the same values. The variables `in_pieces` may be left in the file; see read_arrays().
NamedContents read_variables(const io::Path& path, const VariableNames& variables,
                             bool any_case = true, const io::Names& in_pieces = {});

} // namespace app
