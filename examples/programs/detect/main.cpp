// grantfree-detect: finds the active devices in the slots of a scene file, and their packets.
#include "common/program.hpp"
#include "common/progress_bar.hpp"
#include "detect/report.hpp"
#include "runtime/io/capture_file.hpp"
#include "runtime/io/scene_file.hpp"
#include "runtime/io/staging.hpp"
#include "runtime/io/state_file.hpp"
#include "runtime/receivers/options.hpp"

namespace app {
namespace {

void check_output(const DetectArguments& arguments) {
    const bool folder = io::output_format(arguments.output) == io::Format::npy_folder;
    if (io::same_place(arguments.output, arguments.scene)) {
        fail("--output would overwrite the scene itself; choose another name");
    }
    io::require_writable(arguments.output, folder);
}

void check_state(const DetectArguments& arguments) {
    const std::string extension = io::extension_of(arguments.state);
    if (extension != ".npz" && extension != ".mat") {
        fail("--state: expected an .npz or .mat file, got ", arguments.state);
    }
    if (io::same_place(arguments.state, arguments.scene) ||
        (!arguments.output.empty() && io::same_place(arguments.state, arguments.output))) {
        fail("--state names the scene or the output; choose another name");
    }
    io::require_writable(arguments.state);
}

Scene read_input(const DetectArguments& arguments) {
    const Needs needs = arguments.decode     ? Needs::packets
                        : arguments.equalise ? Needs::payloads
                                             : Needs::slots;
    if (arguments.capture.empty()) {
        return io::read_scene_file(arguments.scene, needs);
    }
    const io::CaptureFiles files = io::read_capture(
        {arguments.capture.begin(), arguments.capture.end()}, arguments.capture_type);
    for (const std::string& written : {arguments.output, arguments.state}) {
        for (const io::Path& path : files.paths) {
            if (!written.empty() && io::same_place(written, path)) {
                fail(written,
                     " is part of the capture, and would be overwritten; choose another name");
            }
        }
    }
    return io::read_scene_file(arguments.scene, needs, &files.capture);
}

Run prepare(const DetectArguments& arguments, Scene& scene) {
    Recipe recipe{scene.cell, arguments.detector, first_values(arguments.detector_settings),
                  arguments.precision, arguments.track};
    recipe.settings.emplace("seed", arguments.seed);
    warn(std::exchange(scene.warnings, {})); // before learning, which takes a while
    Run run;
    auto start = Clock::now();
    const bool resumes = std::filesystem::exists(arguments.state);
    const auto tracker_needs_model = [&] {
        return arguments.track && scene.cell.declared.is_complete() &&
               needs_learning(recipe, scene.slots(), arguments.threads);
    };
    const Sampling* sampling = scene.slots().sampling();
    const bool lacks_scale = sampling != nullptr && !sampling->has_scale;
    // A state has its model.
    if (recipe.name.empty() && !resumes &&
        (scene.payload || lacks_scale || tracker_needs_model())) {
        recipe.name = "auto";
    }
    const auto code = arguments.equalise ? no_code(scene.cell, scene.payload.value()) : nullptr;
    with_bar("Learning", [&](const Progress& bar) {
        complete(recipe, scene, arguments.threads, bar, code.get());
    });
    run.learn_seconds = seconds_since(start);
    warn(scene.warnings);
    run.request.threshold = arguments.threshold;
    run.request.threads = arguments.threads;
    run.request.skips_bad_slots = true;
    run.request.learner = "--detector auto";
    run.request.false_alarm = arguments.false_alarm;
    if (scene.payload) {
        run.request.packets = PacketRequest{
            &*scene.payload,    code, arguments.rounds, false, arguments.equalise, arguments.loops,
            arguments.budget_ms};
    }

    start = Clock::now();
    run.receiver = make_receiver(recipe);
    if (resumes) {
        run.is_resumed = within("cannot resume from " + arguments.state + " (left as it is)", [&] {
            return dynamic_cast<Tracker&>(*run.receiver)
                .resume(io::read_state(arguments.state), scene.slots());
        });
        warn(run.is_resumed
                 ? Warnings()
                 : Warnings{"the slots fit the scene's CSI better than that in " + arguments.state +
                            ", so tracking starts again from the scene's"});
    }
    run.prepare_seconds = seconds_since(start);
    if (arguments.false_alarm) {
        const double spread_db = options_of(recipe.name, recipe.settings).bayes.power_range_db;
        const Threshold threshold = with_bar("Calibrating", [&](const Progress& bar) {
            return threshold_for(*arguments.false_alarm, dynamic_cast<Detector&>(*run.receiver),
                                 &scene.slots(), {0, spread_db, arguments.seed, arguments.threads},
                                 bar);
        });
        run.request.threshold = threshold.score;
        run.measured_rate = threshold.measured_rate;
    }
    return run;
}

void detect_scene(const DetectArguments& arguments) {
    if (!arguments.output.empty()) {
        check_output(arguments);
    }
    if (arguments.equalise && io::extension_of(arguments.output) == ".csv") {
        fail("--output: a .csv file has no room for the symbols; expected .npz, .mat or a folder");
    }
    std::optional<io::StateLock> lock;
    if (!arguments.state.empty()) {
        check_state(arguments);
        lock.emplace(arguments.state);
    }
    Scene scene = read_input(arguments);
    if (!arguments.output.empty()) {
        io::require_room(arguments.output, arguments.mat_version,
                         scene.cell.declared.cell().devices(), scene.slots().count());
    }
    Run run = prepare(arguments, scene);
    const char* task = arguments.track ? "Tracking" : arguments.decode ? "Decoding" : "Detecting";
    run.outcome = with_bar(task, [&](const Progress& bar) {
        Request request = run.request;
        request.progress = bar;
        return run.receiver->detect(scene.slots(), request);
    });
    // The files first: a closed pipe on standard output must not lose them.
    if (!arguments.output.empty()) {
        io::write_result(arguments.output, run.outcome.record,
                         arguments.track ? std::optional(run.receiver->cell()) : std::nullopt,
                         arguments.mat_version);
    }
    if (!arguments.state.empty()) {
        io::write_state(arguments.state, dynamic_cast<Tracker&>(*run.receiver),
                        arguments.mat_version);
    }
    print_summary(arguments, scene, run);
    warn(run.outcome.warnings);
    if (!run.outcome.skipped.empty()) {
        fail(run.outcome.skipped);
    }
}

} // namespace
} // namespace app

int main(int argc, char** argv) {
    return app::run_program("grantfree-detect",
                            [&] { app::detect_scene(app::parse_detect_arguments(argc, argv)); });
}
