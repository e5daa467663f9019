#include "simulate/arguments.hpp"

#include "common/flags.hpp"

#include <grantfree/packet/packets.hpp>
#include <grantfree/simulate/scenario_settings.hpp>

namespace app {
namespace {

constexpr const char* simulate_usage = R"(Usage: grantfree-simulate [FLAGS]

A flag shown with ,... takes a list, such as 0.3,0.5 or 0:5:20. Every combination is run.

  grantfree-simulate --detector ml,bayes --lambda 0.3,0.5 --output run.csv
  grantfree-simulate --detector bayes,genie --active-devices 50,100 --least-ebn0 0.05
  grantfree-simulate --trials 100 --save-scene scene.npz
)";

std::vector<FlagGroup> flag_groups() {
    return {
        {"Most users need", "--detector --trials --false-alarm --decode --output --save-scene"},
        {"The cell (the defaults are the paper's)",
         "--devices --antennas --pilot-length --activity --lambda --snr-db"},
        {"Devices and pilots", "--pilots --active-devices --power-spread --lambda-spread"},
        {"Arrays and channel estimates",
         "--rays --array-rows --estimate-snr-db --shift --antenna-correlation --angular-spread "
         "--antenna-positions --channels"},
        {"OFDM grids",
         "--subcarriers --ofdm-symbols --pilot-symbols --first-pilot-symbol --spacing-khz "
         "--profile --delay-spread-ns --timing-error-us --frequency-offset-hz --dual-polarised"},
        {"5G NR", "--mcs --additional-position --dmrs"},
        {"A radio's samples", "--save-capture"},
        {"Cell-free networks",
         "--points --side --height --reference-distance --path-loss-exponent --shadowing"},
        {"Faults",
         "--interferers --interferer-db --interferer-step --interferer-kind --moved-share "
         "--antenna-phase --free-running --frequency-offset --delay --evm"},
        {"With --decode", "--packet-bytes --bits-per-symbol --rounds --loop --ebn0-db"},
        {"Searches, which imply --decode", "--least-ebn0 --most-senders"},
        {"Long runs", "--errors --slots-per-cell --checkpoint --checkpoint-interval"}};
}

std::string flag_for(std::string setting) {
    std::replace(setting.begin(), setting.end(), '_', '-');
    return "--" + setting;
}

void add_model_flags(CLI::App& program, SimulateArguments& arguments) {
    for (const auto& row : grantfree::scenario_settings()) {
        add_setting_flag(program, row, arguments.model_settings, Count::list);
    }
    for (const char* flag :
         {"--side", "--height", "--reference-distance", "--path-loss-exponent", "--shadowing"}) {
        program.get_option(flag)->needs("--points");
    }
    for (const char* flag : {"--estimate-snr-db", "--shift"}) {
        program.get_option(flag)->excludes("--lambda")->excludes("--lambda-spread");
    }
    for (const char* name : nr_settings) {
        program.get_option(flag_for(name))->needs("--mcs");
    }
    for (const char* flag : {"--pilots", "--packet-bytes", "--bits-per-symbol"}) {
        program.get_option("--mcs")->excludes(flag);
    }
    program
        .add_option("--antenna-positions", arguments.antenna_positions,
                    "With rays or an angular spread: a file's antenna_positions, x, y and z in "
                    "wavelengths for each antenna of a point")
        ->excludes("--array-rows");
    auto* channels =
        program.add_option("--channels", arguments.channels,
                           "Run over a file's known_channel, its true_channel, or both");
    for (const char* flag :
         {"--antennas", "--points", "--lambda-spread", "--antenna-correlation", "--angular-spread",
          "--rays", "--array-rows", "--shift", "--antenna-positions"}) {
        channels->excludes(flag);
    }
}

void add_search_flags(CLI::App& program, SimulateArguments& arguments) {
    auto* least =
        add_flag(program, "--least-ebn0", rate(),
                 "Find the least Eb/N0 that loses at most this share of the packets",
                 [&](const SettingValue& value) { arguments.least_ebn0 = value.number(); });
    auto* most =
        add_flag(program, "--most-senders", rate(),
                 "Find the most senders in a slot that lose at most this share",
                 [&](const SettingValue& value) { arguments.most_senders = value.number(); });
    least->excludes(most)->excludes("--snr-db")->excludes("--ebn0-db");
    most->excludes("--activity")->excludes("--active-devices");
    for (auto* search : {least, most}) {
        search->type_name("LOSS")->excludes("--false-alarm")->excludes("--save-scene");
    }
    program.get_option("--ebn0-db")->excludes("--snr-db");
}

void add_packet_flags(CLI::App& program, SimulateArguments& arguments) {
    program.add_flag("--decode", arguments.decode,
                     "Also send packets, and measure their loss (default detectors ml,bayes)");
    add_flag(
        program, "--packet-bytes", packet_bytes_range(), "The packets' lengths (default 12)",
        [&](const SettingValue& value) { arguments.packet_bytes.push_back(value.count()); },
        Count::list);
    add_flag(
        program, "--bits-per-symbol", bits_per_symbol_range(),
        "1 is BPSK, 2 QPSK, 4 16-QAM and 6 64-QAM (default 2)",
        [&](const SettingValue& value) { arguments.bits_per_symbol.push_back(value.count()); },
        Count::list);
    add_flag(
        program, "--rounds", rounds_range(), rounds_help,
        [&](const SettingValue& value) { arguments.rounds.push_back(value.count()); }, Count::list);
    program.add_flag("--loop", arguments.loops, loop_help);
    add_flag(
        program, "--ebn0-db", SettingRange::real(-200, 200, " dB"),
        "In place of the SNR: Eb/N0 at one antenna, with the pilots' energy counted",
        [&](const SettingValue& value) { arguments.ebn0_db.push_back(value.number()); },
        Count::list);
}

void require_decoding_for_its_flags(const CLI::App& program, SimulateArguments& arguments) {
    arguments.decode = arguments.decode || arguments.target_loss();
    for (const char* flag :
         {"--packet-bytes", "--bits-per-symbol", "--rounds", "--loop", "--ebn0-db"}) {
        if (!arguments.decode && program.count(flag) > 0) {
            program.exit(CLI::RequiresError(flag, "--decode"));
            throw Exit{2};
        }
    }
}

void require_grid_for_its_flags(const SimulateArguments& arguments) {
    const SettingLists& given = arguments.model_settings;
    const auto require = [&](const char* name, bool is_given) {
        if (is_given && given.count("subcarriers") + given.count("mcs") == 0) {
            fail(flag_for(name), " requires --subcarriers or --mcs");
        }
    };
    for (const char* name : ofdm_settings) {
        require(name, given.count(name) > 0);
    }
    require("save_capture", !arguments.save_capture.empty());
}

template <class Value>
void fill_in(std::vector<Value>& given, const std::vector<Value>& usual) {
    given = given.empty() ? usual : given;
}

} // namespace

SimulateArguments parse_simulate_arguments(int argc, const char* const* argv) {
    SimulateArguments arguments;
    CLI::App program("Measures miss rates and packet loss by Monte Carlo. Runs under mpirun too.",
                     "grantfree-simulate");
    add_flag(
        program, "--detector", SettingRange::one_of(entrant_names()),
        "Those listed at the end, or lmmse-full-csi, which is given the true channel. With "
        "--decode also genie, which is told the senders, and genie-full-csi, their channels too. "
        "All get the "
        "same trials (default lmmse,ml)",
        [&](const SettingValue& value) { arguments.detectors.push_back(value.word()); },
        Count::list)
        ->type_name("NAME");
    add_flag(
        program, "--false-alarm", rate(),
        "False-alarm rates at which to report misses (default 0.1,0.01,0.001)",
        [&](const SettingValue& value) { arguments.false_alarms.push_back(value.number()); },
        Count::list);
    add_flag(program, "--trials", SettingRange::whole(1, 1e15),
             "Slots for each setting (default 1000)",
             [&](const SettingValue& value) { arguments.trials = value.count(); });
    add_flag(program, "--errors", SettingRange::whole(1, 1e15),
             "Stop a detector before --trials once it has lost so many packets, or missed so many "
             "devices at the lowest false-alarm rate",
             [&](const SettingValue& value) { arguments.errors = value.count(); });
    add_flag(program, "--slots-per-cell", SettingRange::whole(1, 1e15),
             "Slots that share a drawn cell (default: up to 32)",
             [&](const SettingValue& value) { arguments.slots_per_cell = value.count(); });
    program.add_option("--output", arguments.output, "CSV file of results and settings");
    program.add_option("--checkpoint", arguments.checkpoint,
                       "File to save progress in and resume from (default: OUTPUT.checkpoint, "
                       "removed at the end)");
    add_flag(program, "--checkpoint-interval", SettingRange::non_negative(),
             "Seconds between saves (default 10)",
             [&](const SettingValue& value) { arguments.checkpoint_seconds = value.number(); });
    program.add_option("--save-scene", arguments.save_scene,
                       "Write one cell with --trials slots for grantfree-detect (.npz, .mat or a "
                       "folder); simulate only if --output is given too");
    program
        .add_option("--save-capture", arguments.save_capture,
                    "Write that scene's slots as 16-bit SigMF instead: a .sigmf-meta recording or "
                    "a .sigmf archive")
        ->needs("--save-scene");
    add_packet_flags(program, arguments);
    add_common_flags(program, arguments, Count::list);
    add_model_flags(program, arguments);
    add_search_flags(program, arguments);
    for (const char* flag : {"--output", "--checkpoint", "--save-scene", "--save-capture",
                             "--channels", "--antenna-positions"}) {
        program.get_option(flag)->type_name("FILE");
    }
    set_program_help(program, simulate_usage, flag_groups());
    parse_or_exit(program, argc, argv);
    require_decoding_for_its_flags(program, arguments);
    require_grid_for_its_flags(arguments);
    using List = std::vector<std::string>;
    fill_in(arguments.detectors, arguments.decode ? List{"ml", "bayes"} : List{"lmmse", "ml"});
    fill_in(arguments.false_alarms, {0.1, 0.01, 0.001});
    fill_in(arguments.packet_bytes, {grantfree::PacketFormat().bytes()});
    fill_in(arguments.rounds, {grantfree::PacketOptions{}.max_rounds});
    return arguments;
}

} // namespace app
