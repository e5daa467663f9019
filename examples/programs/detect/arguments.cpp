#include "detect/arguments.hpp"

#include "common/flags.hpp"

#include <filesystem>

namespace app {
namespace {

constexpr const char* detect_usage = R"(Usage: grantfree-detect SCENE [FLAGS]

SCENE is an .npz, .mat or HDF5 file, or a folder of .npy files. For K devices, M antennas and T
pilot symbols it holds pilots (T x K), known_channel (K x M) and received (T x M for each slot).
For OFDM it holds pilot_mask and grid in place of received; or samples, fft_size and cyclic_prefix.

  grantfree-detect scene.npz --detector auto --output result.mat
  grantfree-detect scene.npz --decode --output packets.csv
  grantfree-detect cell.npz --capture radio.sigmf-meta --decode
)";

/// A comma parts files, as it does the values of other flags, unless a file has that very name.
std::vector<std::string> split_lists(const std::vector<std::string>& given) {
    std::vector<std::string> files;
    for (const std::string& list : given) {
        std::error_code ignored;
        const auto parts = std::filesystem::exists(list, ignored) ? std::vector{list}
                                                                  : CLI::detail::split(list, ',');
        files.insert(files.end(), parts.begin(), parts.end());
    }
    return files;
}

} // namespace

DetectArguments parse_detect_arguments(int argc, const char* const* argv) {
    DetectArguments arguments;
    CLI::App program("Finds the active devices in a scene's slots, and their packets.",
                     "grantfree-detect");
    program.add_option("scene", arguments.scene, "An .npz or .mat file, or a folder of .npy files");
    add_flag(
        program, "--detector", SettingRange::one_of(detector_names()),
        "auto needs no tuning, and ml is the paper's; all are listed at the end (default ml, or "
        "auto if the scene has no uncertainty or noise_variance)",
        [&](const SettingValue& value) { arguments.detector = value.word(); })
        ->type_name("NAME");
    auto* capture = program
                        .add_option("--capture", arguments.capture,
                                    "Take the samples from a SigMF recording, collection or "
                                    "archive, or from a raw file for each antenna")
                        ->type_name("FILE");
    program
        .add_option("--capture-type", arguments.capture_type,
                    "Of raw files, by SigMF's name, such as ci16_le or cf32_le (default: by their "
                    "extension)")
        ->type_name("TYPE")
        ->needs(capture);
    auto* threshold = add_flag(
        program, "--threshold", {SettingRange::Type::real, "a finite number", -1.7e308, 1.7e308},
        "Active from this score (default: the detector's own rule)",
        [&](const SettingValue& value) { arguments.threshold = value.number(); });
    auto* false_alarm =
        add_flag(program, "--false-alarm", rate(),
                 "Set the threshold for this false-alarm rate, from the recording itself if it is "
                 "long enough",
                 [&](const SettingValue& value) { arguments.false_alarm = value.number(); })
            ->excludes(threshold);
    program
        .add_option("--output", arguments.output,
                    "Result file: .npz, .mat, .csv, or no extension for a folder of .npy files")
        ->type_name("FILE");
    auto* decode =
        program
            .add_flag("--decode", arguments.decode,
                      "Also decode the scene's payload; implies auto unless a detector is named")
            ->excludes(false_alarm);
    program
        .add_flag("--equalise", arguments.equalise,
                  "Give the senders' symbols, with no code; implies auto likewise")
        ->excludes(decode)
        ->excludes(false_alarm);
    add_flag(
        program, "--rounds", rounds_range(), std::string(rounds_help) + "; 8 with --equalise",
        [&](const SettingValue& value) { arguments.rounds = static_cast<int>(value.count()); });
    add_flag(program, "--budget-ms", budget_range(),
             "Give each slot so many milliseconds, and keep the packets that it has by then",
             [&](const SettingValue& value) { arguments.budget_ms = value.number(); });
    program.add_flag("--loop", arguments.loops, loop_help);
    auto* track = program
                      .add_flag("--track", arguments.track,
                                "Take the slots in order, and carry the CSI along; implies the "
                                "robust detector, or auto if the first slots call for it")
                      ->excludes(false_alarm);
    program
        .add_option("--state", arguments.state,
                    "An .npz or .mat file to resume from, if it exists, and to save in")
        ->type_name("FILE")
        ->needs(track);
    for (const auto& row : tracker_settings()) {
        if (!row.flag.empty()) {
            add_setting_flag(program, row, arguments.detector_settings, Count::one);
            program.get_option(row.flag)->needs(track);
        }
    }
    add_common_flags(program, arguments, Count::one);
    set_program_help(
        program, detect_usage,
        {{"Most users need", "--detector --decode --track --false-alarm --output"},
         {"Decisions and packets", "--threshold --rounds --budget-ms --loop --equalise"},
         {"From a radio", "--capture --capture-type"},
         {"With --track", "--state --together --correlation --scatter"}});
    parse_or_exit(program, argc, argv);
    // --capture takes every name that follows it.
    if (program.count("scene") == 0 && arguments.capture.size() > 1) {
        arguments.scene = arguments.capture.back();
        arguments.capture.pop_back();
    } else if (program.count("scene") == 0) {
        program.exit(CLI::RequiredError("scene"));
        throw Exit{2};
    }
    arguments.capture = split_lists(arguments.capture);
    for (const char* flag : {"--rounds", "--budget-ms", "--loop"}) {
        if (program.count(flag) > 0 && !arguments.decode && !arguments.equalise) {
            program.exit(CLI::RequiresError(flag, "--decode or --equalise"));
            throw Exit{2};
        }
    }
    const auto refuse_tracking = [&](bool is_wrong, const char* reason) {
        if (arguments.track && is_wrong) {
            program.exit(CLI::ValidationError("--track", reason));
            throw Exit{2};
        }
    };
    refuse_tracking(!arguments.detector.empty() && !kind_of(arguments.detector).is_bayesian,
                    "expected --detector robust or bayes, or auto");
    refuse_tracking(arguments.detector_settings.count("active_count") > 0,
                    "it decides by the odds; leave out --active-count");
    return arguments;
}

} // namespace app
