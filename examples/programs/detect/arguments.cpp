#include "detect/arguments.hpp"

#include "common/flags.hpp"

#include <cmath>

namespace app {

DetectArguments parse_detect_arguments(int argc, const char* const* argv) {
    DetectArguments arguments;
    CLI::App program("Finds the active devices in a scene's slots.", "grantfree-detect");
    program.add_option("scene", arguments.scene, "An .npz or .mat file, or a folder of .npy files")
        ->required();
    program.add_option("--detector", arguments.detector, "covariance is ML with the CSI dropped")
        ->check(CLI::IsMember(detector_names()))
        ->capture_default_str();
    auto* threshold =
        program
            .add_option("--threshold", arguments.threshold,
                        "Active from this score (default: from half the nominal amplitude; for "
                        "bayes, from log-odds 0)")
            ->check(number_that_is("a finite number", [](double x) { return std::isfinite(x); }));
    program
        .add_option("--false-alarm", arguments.false_alarm,
                    "Calibrate the threshold for this rate, on slots simulated from the scene's "
                    "cell and --power-range")
        ->check(rate())
        ->excludes(threshold);
    program.add_option("--output", arguments.output,
                       "Result file: .npz, .mat, .csv, or no extension for a folder of .npy files");
    add_common_flags(program, arguments.settings, arguments.threads, arguments.mat_version);
    program
        .add_option("--strongest-points", arguments.settings.strongest_points,
                    "Cell-free: use each device's strongest so many points; 0 is all (default)")
        ->check(at_least_zero())
        ->group("Detector");
    parse_or_exit(program, argc, argv);
    return arguments;
}

} // namespace app
