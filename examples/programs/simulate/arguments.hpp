// The command line of grantfree-simulate.
#pragma once

#include "common/detector_settings.hpp"
#include "io/formats.hpp"

#include <vector>

namespace app {

struct SimulateArguments {
    using Counts = std::vector<std::ptrdiff_t>;

    // Every combination of these is one setting.
    Counts devices{500};
    Counts antennas{64};
    Counts pilot_length{10};
    std::vector<double> activity{0.1};
    std::vector<double> lambda{0.3};
    std::vector<double> lambda_spread{0};
    std::vector<double> snr_db{20};
    std::vector<double> power_spread_db{0};
    std::vector<std::string> pilots{"gaussian"};
    Counts points{0}; ///< 0: no geometry
    Counts strongest_points{0};

    // Unset means the default of grantfree::Geometry.
    std::optional<double> side;
    std::optional<double> height;
    std::optional<double> reference_distance;
    std::optional<double> path_loss_exponent;
    std::optional<double> shadowing_db;

    std::vector<std::string> detectors{"lmmse", "ml"};
    DetectorSettings settings;
    std::vector<double> false_alarms{0.1, 0.01, 0.001};
    std::ptrdiff_t trials = 1000;
    std::ptrdiff_t slots_per_cell = 0;
    int threads = 0;

    std::string output;
    std::string checkpoint;
    double checkpoint_seconds = 10;
    std::string save_scene;
    io::MatVersion mat_version = io::MatVersion::v7;
};

/// Throws Exit after printing help or a usage error.
SimulateArguments parse_simulate_arguments(int argc, const char* const* argv);

} // namespace app
