// The command line of grantfree-simulate.
#pragma once

#include "common/arguments.hpp"

#include <vector>

namespace app {

/// Every combination of the values in its lists of settings is run.
struct SimulateArguments : CommonArguments {
    /// From the library's table of scenario settings.
    SettingLists model_settings;
    std::string channels;

    std::vector<std::string> detectors;
    std::vector<double> false_alarms;
    /// With one value each unless they are given.
    std::vector<std::ptrdiff_t> packet_bytes;
    std::vector<std::ptrdiff_t> rounds;
    std::ptrdiff_t trials = 1000;
    std::ptrdiff_t slots_per_cell = 0;

    std::string output;
    std::string checkpoint;
    double checkpoint_seconds = 10;
    std::string save_scene;
    /// Set when the checkpoint to resume has no block size.
    bool resumes_without_blocks = false;

    bool runs(const std::string& detector) const {
        return std::find(detectors.begin(), detectors.end(), detector) != detectors.end();
    }
    /// Empty if none is kept.
    std::string checkpoint_path() const {
        return checkpoint.empty() && !output.empty() ? output + ".checkpoint" : checkpoint;
    }
};

/// Throws Exit after printing help or a usage error.
SimulateArguments parse_simulate_arguments(int argc, const char* const* argv);

} // namespace app
