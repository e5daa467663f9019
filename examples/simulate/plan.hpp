// The settings that a command line asks for.
#pragma once

#include "common/detectors.hpp"
#include "simulate/arguments.hpp"

#include <functional>
#include <utility>

namespace app {

/// Names and values, in a fixed order.
using Fields = std::vector<std::pair<std::string, std::string>>;

/// One combination of the model flags, ready to run.
struct Setting {
    grantfree::Scenario scenario;
    /// All that its results depend on, as the CSV and the checkpoint record it.
    Fields fields;
    Index cells = 0;
    /// As MonteCarlo::run_cells.
    std::function<std::vector<grantfree::Tally>(Index first, Index end, Index stride)> run_cells;
};

/// Checks every setting, so that a bad last one does not end a long run.
std::vector<Setting> plan_settings(const SimulateArguments& arguments);

/// The first cell of a setting, with all the trials as its slots.
Scene draw_scene(const Setting& setting, const SimulateArguments& arguments);

} // namespace app
