// grantfree-simulate: miss rates and packet loss by Monte Carlo, on one machine or under mpirun.
#include "common/program.hpp"
#include "runtime/io/capture_file.hpp"
#include "runtime/io/scene_file.hpp"
#include "runtime/io/staging.hpp"
#include "runtime/receivers/options.hpp"
#include "runtime/results/checkpoint.hpp"
#include "simulate/run.hpp"

namespace app {
namespace {

void check_output(const SimulateArguments& arguments) {
    if (io::extension_of(arguments.output) != ".csv") {
        fail("--output: expected a .csv file, got ", arguments.output);
    }
    if (!arguments.checkpoint.empty() && io::same_place(arguments.output, arguments.checkpoint)) {
        fail("--output and --checkpoint name the same file");
    }
    io::require_writable(arguments.output);
}

/// Takes the slots out of the scene, and puts their format in.
void save_capture(const SimulateArguments& arguments, const Study& study, Record& scene,
                  Convention convention) {
    const Framing framing = framing_of(study.scenario);
    io::write_capture(arguments.save_capture,
                      modulated(io::arrays_of(scene, convention).at("grid"), convention, framing));
    scene.remove("grid");
    put_framing(scene, framing);
    std::cout << "Wrote the samples to " << arguments.save_capture << '\n';
}

void save_scene(const SimulateArguments& arguments, const std::vector<Setting>& settings) {
    if (settings.size() != 1) {
        fail("--save-scene: expected one value for each model flag, got ", settings.size(),
             " combinations");
    }
    const io::Format format = io::output_format(arguments.save_scene);
    io::require_scene_place(arguments.save_scene); // before the capture is written
    if (!arguments.save_capture.empty()) {
        for (const io::Path& path : io::capture_paths(arguments.save_capture)) {
            io::require_writable(path);
        }
    }
    Record scene = draw_scene(settings.front().study, arguments.trials, io::convention_of(format));
    if (!arguments.save_capture.empty()) {
        save_capture(arguments, settings.front().study, scene, io::convention_of(format));
    }
    const std::string replaced =
        io::write_scene_file(arguments.save_scene, scene, arguments.mat_version);
    if (!replaced.empty()) {
        warn({"overwrote " + replaced + " in " + arguments.save_scene});
    }
    std::cout << "Wrote a scene of " << arguments.trials
              << (arguments.trials == 1 ? " slot" : " slots") << " to " << arguments.save_scene
              << '\n';
}

bool resumes_without_blocks(const SimulateArguments& arguments) {
    try {
        return predates_blocks(io::read_text(arguments.checkpoint_path()));
    } catch (const std::runtime_error&) {
        return false; // there is none, or resuming says what is wrong with it
    }
}

void adopt_older_defaults(SimulateArguments& arguments, const Ranks& ranks) {
    const bool may_differ =
        arguments.runs("bayes") && arguments.detector_settings.count("block_size") == 0;
    std::vector<std::int64_t> is_older{
        ranks.is_root() && may_differ && resumes_without_blocks(arguments) ? 1 : 0};
    ranks.broadcast(is_older);
    if (is_older.front() != 0) {
        arguments.resumes_without_blocks = true;
        arguments.detector_settings["block_size"] = {1};
        arguments.detector_settings["beams"] = {false};
    }
}

void simulate(SimulateArguments arguments, const Ranks& ranks) {
    if (ranks.count() > 1 && arguments.threads == 0) {
        arguments.threads = 1; // the launcher has already filled the cores
    }
    adopt_older_defaults(arguments, ranks);
    const std::vector<Setting> settings = plan_settings(arguments);
    if (ranks.is_root() && !arguments.output.empty()) {
        check_output(arguments);
    }
    if (ranks.is_root() && !arguments.save_scene.empty()) {
        save_scene(arguments, settings);
    }
    if (arguments.save_scene.empty() || !arguments.output.empty()) {
        Warnings unused;
        warn_of_unused(first_values(arguments.detector_settings), arguments.detectors, false,
                       unused);
        warn(ranks.is_root() ? unused : Warnings());
        run_settings(arguments, settings, ranks);
    }
}

} // namespace
} // namespace app

int main(int argc, char** argv) {
    std::optional<app::Ranks> ranks;
    const int status = app::run_program("grantfree-simulate", [&] {
        const auto arguments = app::parse_simulate_arguments(argc, argv);
        app::simulate(arguments, ranks.emplace());
    });
    if (ranks) {
        ranks->finish(status);
    }
    return status;
}
