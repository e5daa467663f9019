// The settings that a command line asks for.
#pragma once

#include "runtime/receivers/study.hpp"
#include "simulate/arguments.hpp"

namespace app {

/// A CSV column's value for one setting.
struct Column {
    std::string name;
    std::string text;
    /// Whether a checkpoint records it. Settings newer than the format are left out at their
    /// defaults, so that older checkpoints still match.
    bool identifies = true;
};
using Columns = std::vector<Column>;

/// One combination of the model flags, ready to run.
struct Setting {
    Study study;
    /// All that its results depend on, as the CSV and the checkpoint record it.
    Columns fields;
};

/// Checks every setting, so that a bad last one does not end a long run.
std::vector<Setting> plan_settings(const SimulateArguments& arguments);

/// All that the results depend on, for a checkpoint.
std::vector<std::string> identity_of(const SimulateArguments& arguments,
                                     const std::vector<Setting>& settings);

} // namespace app
