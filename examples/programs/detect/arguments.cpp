#include "detect/arguments.hpp"

#include "common/flags.hpp"

namespace app {

DetectArguments parse_detect_arguments(int argc, const char* const* argv) {
    DetectArguments arguments;
    CLI::App program("Finds the active devices in a scene's slots.", "grantfree-detect");
    program.add_option("scene", arguments.scene, "An .npz or .mat file, or a folder of .npy files")
        ->required();
    add_flag(program, "--detector", SettingRange::one_of(detector_names()),
             "See below (default ml)",
             [&](const SettingValue& value) { arguments.detector = value.word(); });
    auto* threshold = add_flag(
        program, "--threshold", {SettingRange::Type::real, "a finite number", -1.7e308, 1.7e308},
        "Active from this score (default: the detector's own rule)",
        [&](const SettingValue& value) { arguments.threshold = value.number(); });
    add_flag(program, "--false-alarm", rate(),
             "Calibrate the threshold for this rate, on slots simulated from the scene's "
             "cell and --power-range",
             [&](const SettingValue& value) { arguments.false_alarm = value.number(); })
        ->excludes(threshold);
    program.add_option("--output", arguments.output,
                       "Result file: .npz, .mat, .csv, or no extension for a folder of .npy files");
    add_common_flags(program, arguments, Count::one);
    parse_or_exit(program, argc, argv);
    return arguments;
}

} // namespace app
