// The settings that a command line asks for.
#pragma once

#include "common/detectors.hpp"
#include "simulate/arguments.hpp"

namespace app {

/// A CSV column's value for one setting.
struct Field {
    std::string name;
    std::string text;
    /// Whether a checkpoint records it. Settings newer than the format are left out at their
    /// defaults, so that older checkpoints still match.
    bool identifies = true;
};
using Fields = std::vector<Field>;

/// One combination of the model flags, ready to run.
struct Setting {
    Model model;
    /// All that its results depend on, as the CSV and the checkpoint record it.
    Fields fields;
    Experiment experiment;
};

/// Checks every setting, so that a bad last one does not end a long run.
std::vector<Setting> plan_settings(const SimulateArguments& arguments);

} // namespace app
