// The command line of grantfree-detect.
#pragma once

#include "common/arguments.hpp"

namespace app {

struct DetectArguments : CommonArguments {
    std::string scene;
    std::string output;
    /// Empty until the scene has been read, if none was named.
    std::string detector;
    bool track = false;
    std::string state;
    std::optional<double> correlation;
    std::optional<double> scatter;
    std::optional<double> threshold;
    std::optional<double> false_alarm;

    bool is_bayesian() const {
        return detector == "auto" || detector == "bayes" || detector == "robust";
    }
};

/// Throws Exit after printing help or a usage error.
DetectArguments parse_detect_arguments(int argc, const char* const* argv);

} // namespace app
