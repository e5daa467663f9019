// The settings that a command line asks for.
#pragma once

#include "common/detectors.hpp"
#include "simulate/arguments.hpp"

#include <utility>

namespace app {

/// Names and values, in a fixed order.
using Fields = std::vector<std::pair<std::string, std::string>>;

/// One combination of the model flags, ready to run.
struct Setting {
    grantfree::Scenario scenario;
    /// All that its results depend on, as the CSV and the checkpoint record it.
    Fields fields;
    Experiment experiment;
};

/// Checks every setting, so that a bad last one does not end a long run.
std::vector<Setting> plan_settings(const SimulateArguments& arguments);

} // namespace app
