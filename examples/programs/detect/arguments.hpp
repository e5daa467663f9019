// The command line of grantfree-detect.
#pragma once

#include "common/detector_settings.hpp"
#include "io/formats.hpp"

namespace app {

struct DetectArguments {
    std::string scene;
    std::string output;
    std::string detector = "ml";
    DetectorSettings settings;
    std::optional<double> threshold;
    std::optional<double> false_alarm;
    int threads = 0;
    io::MatVersion mat_version = io::MatVersion::v7;
};

/// Throws Exit after printing help or a usage error.
DetectArguments parse_detect_arguments(int argc, const char* const* argv);

} // namespace app
