// The command line of grantfree-detect.
#pragma once

#include "common/arguments.hpp"

namespace app {

struct DetectArguments : CommonArguments {
    std::string scene;
    std::vector<std::string> capture;
    /// Of raw files; empty goes by their extension.
    std::string capture_type;
    std::string output;
    /// Empty if none was named.
    std::string detector;
    bool track = false;
    bool equalise = false;
    std::string state;
    std::optional<double> threshold;
    std::optional<double> false_alarm;
    std::optional<int> rounds;
    std::optional<double> budget_ms;
};

/// Throws Exit after printing help or a usage error.
DetectArguments parse_detect_arguments(int argc, const char* const* argv);

} // namespace app
