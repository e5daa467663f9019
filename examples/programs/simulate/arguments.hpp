// The command line of grantfree-simulate.
#pragma once

#include "common/arguments.hpp"

#include <array>
#include <optional>
#include <vector>

namespace app {

/// The scenario's settings that need subcarriers.
inline constexpr std::array ofdm_settings{
    "ofdm_symbols",    "pilot_symbols",   "first_pilot_symbol",  "spacing_khz",   "profile",
    "delay_spread_ns", "timing_error_us", "frequency_offset_hz", "dual_polarised"};

/// Those that need an MCS.
inline constexpr std::array nr_settings{"additional_position", "dmrs"};

/// Every combination of the values in its lists of settings is run.
struct SimulateArguments : CommonArguments {
    /// From the library's table of scenario settings.
    SettingLists model_settings;
    std::string channels;
    std::string antenna_positions;

    std::vector<std::string> detectors;
    std::vector<double> false_alarms;
    /// With one value each unless they are given.
    std::vector<std::ptrdiff_t> packet_bytes;
    std::vector<std::ptrdiff_t> rounds;
    /// Empty unless it is given.
    std::vector<std::ptrdiff_t> bits_per_symbol;
    std::vector<double> ebn0_db;
    std::ptrdiff_t trials = 1000;
    std::ptrdiff_t errors = 0;
    /// The target loss of a search. At most one is set.
    std::optional<double> least_ebn0;
    std::optional<double> most_senders;
    std::ptrdiff_t slots_per_cell = 0;

    std::string output;
    std::string checkpoint;
    double checkpoint_seconds = 10;
    std::string save_scene;
    std::string save_capture;
    /// Set when the checkpoint to resume has no block size.
    bool resumes_without_blocks = false;

    bool runs(const std::string& detector) const {
        return std::find(detectors.begin(), detectors.end(), detector) != detectors.end();
    }
    std::optional<double> target_loss() const { return least_ebn0 ? least_ebn0 : most_senders; }
    /// Empty if none is kept.
    std::string checkpoint_path() const {
        return checkpoint.empty() && !output.empty() ? output + ".checkpoint" : checkpoint;
    }
};

/// Throws Exit after printing help or a usage error.
SimulateArguments parse_simulate_arguments(int argc, const char* const* argv);

} // namespace app
