// Turns settings into command-line flags.
#pragma once

#include "common/arguments.hpp"
#include "common/help.hpp"
#include "common/program.hpp"
#include "runtime/receivers/options.hpp"

#include <grantfree/detect/detector_settings.hpp>
#include <grantfree/version.hpp>

#include <CLI/CLI.hpp>

#include <functional>
#include <string>
#include <vector>

namespace app {

using grantfree::SettingRange;
using grantfree::SettingValue;

enum class Count { one, list };

inline constexpr const char* rounds_help =
    "The most rounds of detecting and decoding; 1 is the usual one pass (default 30)";

inline constexpr const char* loop_help =
    "Run the loop on detectors that are not Bayesian too, which otherwise make one pass";

inline SettingRange rate() {
    return {SettingRange::Type::real, "a rate above 0 and below 1", 1e-300, 1 - 1e-16};
}

/// Calls take(value) for each value that is given.
inline CLI::Option* add_flag(CLI::App& program, const std::string& flag, const SettingRange& range,
                             const std::string& help,
                             const std::function<void(const SettingValue&)>& take,
                             Count count = Count::one) {
    const auto read = [=](const std::vector<std::string>& texts) {
        try {
            for (const std::string& text : texts) {
                for (const SettingValue& value : count == Count::list
                                                     ? parse_list(text, range)
                                                     : std::vector{parse_value(text, range)}) {
                    take(value);
                }
            }
        } catch (const std::runtime_error& error) {
            throw CLI::ValidationError(flag, error.what());
        }
        return true;
    };
    CLI::Option* option =
        count == Count::list
            ? program.add_option_function<std::vector<std::string>>(flag, read, help)
            : program.add_option(flag, CLI::callback_t(read), help);
    std::string type;
    for (const std::string& word : range.words) {
        type += (type.empty() ? "" : "|") + word;
    }
    return option->type_name(!type.empty()                             ? type
                             : range.type == SettingRange::Type::whole ? "N"
                                                                       : "X");
}

template <class Target>
void add_setting_flag(CLI::App& program, const grantfree::Setting<Target>& row, SettingLists& given,
                      Count count) {
    const auto take = [&given, name = row.name](const SettingValue& value) {
        given[name].push_back(value);
    };
    if (row.range.type == SettingRange::Type::boolean) {
        const bool usual = row.default_value && row.default_value->number() != 0;
        program.add_flag_callback(
            row.flag, [=] { take(!usual); }, row.help + (usual ? " (this turns it off)" : ""));
        return;
    }
    const std::string usual =
        row.default_value ? " (default " + value_text(*row.default_value, row.range) + ")" : "";
    add_flag(program, row.flag, row.range, row.help + usual, take, count);
}

inline void add_common_flags(CLI::App& program, CommonArguments& arguments, Count count) {
    program.set_version_flag("--version", std::to_string(GRANTFREE_VERSION_MAJOR) + "." +
                                              std::to_string(GRANTFREE_VERSION_MINOR) + "." +
                                              std::to_string(GRANTFREE_VERSION_PATCH));
    add_flag(
        program, "--threads", SettingRange::whole(0, 4096), "Threads; 0 is one per core (default)",
        [&](const SettingValue& value) { arguments.threads = static_cast<int>(value.count()); });
    const SettingRange versions = SettingRange::one_of({"5", "7", "7.3"});
    add_flag(program, "--mat-version", versions,
             "Version of a written .mat file (default 7, or 7.3 if it is too large for that)",
             [&arguments, versions](const SettingValue& value) {
                 arguments.mat_version = static_cast<io::MatVersion>(versions.position(value));
             });
    add_flag(program, "--precision", SettingRange::one_of({"double", "float"}),
             "Arithmetic (default double)",
             [&](const SettingValue& value) { arguments.precision = value.word(); });
    for (const auto& row : grantfree::detector_settings()) {
        if (row.name == "seed") { // the program's own draws use it too
            add_flag(program, row.flag, row.range, row.help + " (default 1)",
                     [&](const SettingValue& value) { arguments.seed = value.whole(); });
        } else {
            add_setting_flag(program, row, arguments.detector_settings, count);
        }
    }
}

/// The program's own groups, and then those of the common flags.
inline void set_program_help(CLI::App& program, const std::string& usage,
                             std::vector<FlagGroup> groups) {
    groups.push_back({"What a detector allows for (auto chooses the first six by itself)",
                      "--interference --moved-probability --receiver-phase --max-frequency-offset "
                      "--max-delay --power-range --power-levels --learn-activity --error-shape"});
    groups.push_back({"How a detector searches",
                      "--sweeps --tolerance --init --order --damping --block-size --no-beams "
                      "--beam-width --strongest-points --active-count"});
    std::string detectors =
        "\nDetectors:\n" + help_row("auto", "bayes, with its model learnt from the slots");
    for (const DetectorKind& kind : detector_kinds()) {
        detectors += help_row(kind.name, kind.help);
    }
    set_help(program, usage, groups, detectors);
}

/// Throws Exit after printing help or a usage error.
inline void parse_or_exit(CLI::App& program, int argc, const char* const* argv) {
    // CLI11 takes -.5 for a flag, and -0.5 for a number.
    std::vector<std::string> words;
    for (int i = argc - 1; i > 0; --i) {
        const std::string word = argv[i];
        words.push_back(word.rfind("-.", 0) == 0 ? "-0" + word.substr(1) : word);
    }
    try {
        program.parse(words);
    } catch (const CLI::ParseError& error) {
        throw Exit{program.exit(error) == 0 ? 0 : 2};
    }
}

} // namespace app
