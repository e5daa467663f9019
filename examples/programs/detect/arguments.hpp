// The command line of grantfree-detect.
#pragma once

#include "common/arguments.hpp"

namespace app {

struct DetectArguments : CommonArguments {
    std::string scene;
    std::string output;
    std::string detector = "ml";
    bool track = false;
    std::string state;
    std::optional<double> correlation;
    std::optional<double> scatter;
    std::optional<double> threshold;
    std::optional<double> false_alarm;

    bool is_bayesian() const { return detector == "bayes" || detector == "robust"; }
};

/// Throws Exit after printing help or a usage error.
DetectArguments parse_detect_arguments(int argc, const char* const* argv);

} // namespace app
