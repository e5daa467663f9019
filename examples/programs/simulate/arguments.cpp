#include "simulate/arguments.hpp"

#include "common/flags.hpp"

#include <cmath>

namespace app {
namespace {

template <class Value>
CLI::Option* add_list(CLI::App& program, const char* name, std::vector<Value>& values,
                      const char* help, const CLI::Validator& check) {
    return program.add_option(name, values, help)
        ->delimiter(',')
        ->check(check)
        ->capture_default_str();
}

void add_model_flags(CLI::App& program, SimulateArguments& arguments) {
    const auto add = [&program](const char* name, auto& values, const char* help,
                                const CLI::Validator& check) {
        add_list(program, name, values, help, check)
            ->group("Model (comma-separated lists; every combination is run)");
    };
    const auto share = number_that_is("0 to 1", [](double x) { return x >= 0 && x <= 1; });
    add("--devices", arguments.devices, "K", count_from_one());
    add("--antennas", arguments.antennas, "M, in total over all points", count_from_one());
    add("--pilot-length", arguments.pilot_length, "T", count_from_one());
    add("--activity", arguments.activity, "Probability that a device sends", share);
    add("--lambda", arguments.lambda, "Uncertainty over the root of the gain: 0 full CSI, 1 none",
        share);
    add("--lambda-spread", arguments.lambda_spread,
        "Each device's lambda is uniform this far either side", share);
    add("--snr-db", arguments.snr_db, "Per antenna and symbol, at gain 1",
        number_that_is("-200 to 200 dB", [](double x) { return std::abs(x) <= 200; }));
    add("--power-spread", arguments.power_spread_db,
        "Power is uniform this many dB either side; also the default of --power-range",
        spread_in_db());
    add("--pilots", arguments.pilots, "Kind of pilots",
        CLI::IsMember({"gaussian", "qpsk", "unit-modulus"}));
    add("--points", arguments.points,
        "Access points in a wrapped square, with path loss; 0 is one cell with equal gains",
        at_least_zero());
    add("--strongest-points", arguments.strongest_points,
        "Use each device's strongest so many points; 0 is all", at_least_zero());
}

void add_geometry_flags(CLI::App& program, SimulateArguments& arguments) {
    const auto add = [&program](const char* name, std::optional<double>& value, const char* help) {
        program.add_option(name, value, help)
            ->check(at_least_zero())
            ->needs("--points")
            ->group("Geometry");
    };
    add("--side", arguments.side, "Side of the square in metres (default 1000)");
    add("--height", arguments.height, "Metres from devices up to antennas (default 10)");
    add("--reference-distance", arguments.reference_distance,
        "Metres at which the gain is 1 (default 100)");
    add("--path-loss-exponent", arguments.path_loss_exponent, "(default 3.67)");
    add("--shadowing", arguments.shadowing_db, "Standard deviation in dB (default 4)");
}

} // namespace

SimulateArguments parse_simulate_arguments(int argc, const char* const* argv) {
    SimulateArguments arguments;
    CLI::App program("Measures detectors' miss rates by Monte Carlo. Runs under mpirun too.",
                     "grantfree-simulate");
    auto names = detector_names();
    names.emplace_back("lmmse-full-csi");
    add_list(program, "--detector", arguments.detectors, "Detectors; all get the same trials",
             CLI::IsMember(names));
    add_list(program, "--false-alarm", arguments.false_alarms, "Rates at which to report misses",
             rate());
    program.add_option("--trials", arguments.trials, "Slots for each setting")
        ->check(count_from_one())
        ->capture_default_str();
    program
        .add_option("--slots-per-cell", arguments.slots_per_cell,
                    "Slots that share a drawn cell (default: up to 32)")
        ->check(count_from_one());
    program.add_option("--output", arguments.output, "CSV file of results and settings");
    program.add_option("--checkpoint", arguments.checkpoint,
                       "File to save progress in and resume from (default: OUTPUT.checkpoint, "
                       "removed at the end)");
    program
        .add_option("--checkpoint-interval", arguments.checkpoint_seconds, "Seconds between saves")
        ->check(at_least_zero())
        ->capture_default_str();
    program.add_option("--save-scene", arguments.save_scene,
                       "Write one cell with --trials slots for grantfree-detect (.npz, .mat or a "
                       "folder); simulate only if --output is given too");
    add_common_flags(program, arguments.settings, arguments.threads, arguments.mat_version);
    add_model_flags(program, arguments);
    add_geometry_flags(program, arguments);
    parse_or_exit(program, argc, argv);
    return arguments;
}

} // namespace app
