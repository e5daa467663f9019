// Runs the settings in rounds. Between rounds the root saves progress and looks for Ctrl-C.
#pragma once

#include "simulate/plan.hpp"
#include "simulate/ranks.hpp"

namespace app {

void run_settings(const SimulateArguments& arguments, const std::vector<Setting>& settings,
                  const Ranks& ranks);

} // namespace app
