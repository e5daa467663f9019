// Command-line pieces that both programs use.
#pragma once

#include "common/detector_settings.hpp"
#include "common/program.hpp"
#include "io/formats.hpp"

#include <grantfree/version.hpp>

#include <CLI/App.hpp>
#include <CLI/Config.hpp>
#include <CLI/Formatter.hpp>

#include <cstdlib>
#include <string>
#include <vector>

namespace app {

/// Unlike CLI::Range, this refuses NaN and says what it expected in plain words.
inline CLI::Validator number_that_is(const std::string& expected, bool (*allowed)(double)) {
    return {[expected, allowed](const std::string& text) {
                char* end = nullptr;
                const double value = std::strtod(text.c_str(), &end);
                const bool valid = !text.empty() && *end == '\0' && allowed(value);
                return valid ? std::string() : "expected " + expected + ", got '" + text + "'";
            },
            ""};
}

inline CLI::Validator count_from_one() {
    return number_that_is("a count from 1 to 1e15", [](double x) { return x >= 1 && x <= 1e15; });
}
inline CLI::Validator at_least_zero() {
    return number_that_is("at least 0", [](double x) { return x >= 0 && x < 1e300; });
}
inline CLI::Validator rate() {
    return number_that_is("a rate above 0 and below 1", [](double x) { return x > 0 && x < 1; });
}
inline CLI::Validator spread_in_db() {
    return number_that_is("0 to 60 dB", [](double x) { return x >= 0 && x <= 60; });
}

inline std::vector<std::string> detector_names() {
    return {"ml", "bayes", "lmmse", "zf", "mf", "nnls", "covariance"};
}

inline void add_common_flags(CLI::App& program, DetectorSettings& settings, int& threads,
                             io::MatVersion& mat_version) {
    program.set_version_flag("--version", std::to_string(GRANTFREE_VERSION_MAJOR) + "." +
                                              std::to_string(GRANTFREE_VERSION_MINOR) + "." +
                                              std::to_string(GRANTFREE_VERSION_PATCH));
    program.add_option("--threads", threads, "Threads; 0 is one per core (default)")
        ->check(number_that_is("0 to 4096", [](double x) { return x >= 0 && x <= 4096; }));
    program.add_option("--seed", settings.seed, "Seed of everything random")
        ->check(at_least_zero())
        ->capture_default_str();
    program
        .add_option_function<std::string>(
            "--mat-version",
            [&mat_version](const std::string& name) {
                using io::MatVersion;
                mat_version = name == "7.3" ? MatVersion::v7_3
                              : name == "7" ? MatVersion::v7
                                            : MatVersion::v5;
            },
            "Version of a written .mat file (default 7)")
        ->check(CLI::IsMember({"5", "7", "7.3"}));

    const auto add = [&program](const char* name, auto& value, const char* help) {
        return program.add_option(name, value, help)->group("Detector");
    };
    add("--precision", settings.precision, "Arithmetic")
        ->check(CLI::IsMember({"double", "float"}))
        ->capture_default_str();
    add("--init", settings.init, "ml: where to start")
        ->check(CLI::IsMember({"lmmse", "zf", "mf", "zero"}))
        ->capture_default_str();
    add("--sweeps", settings.sweeps,
        "Most sweeps (default: ml and covariance 4, bayes 20, nnls 100)")
        ->check(at_least_zero());
    add("--tolerance", settings.tolerance,
        "Stop on a smaller change; 0 runs all sweeps (default: ml and covariance 0, bayes 0.01, "
        "nnls 0.0001)")
        ->check(at_least_zero());
    add("--order", settings.order, "Order in which devices are visited")
        ->check(CLI::IsMember({"cyclic", "random"}))
        ->capture_default_str();
    add("--damping", settings.damping, "bayes: share of each step that is taken (default 1)")
        ->check(number_that_is("above 0 and at most 1", [](double x) { return x > 0 && x <= 1; }));
    add("--power-range", settings.power_range_db,
        "bayes: power lies within this many dB either side of nominal")
        ->check(spread_in_db());
    program
        .add_flag("--learn-activity", settings.learn_activity,
                  "bayes: estimate the activity rate from each slot")
        ->group("Detector");
}

/// Throws Exit after printing help or a usage error.
inline void parse_or_exit(CLI::App& program, int argc, const char* const* argv) {
    try {
        program.parse(argc, argv);
    } catch (const CLI::ParseError& error) {
        throw Exit{program.exit(error) == 0 ? 0 : 2};
    }
}

} // namespace app
