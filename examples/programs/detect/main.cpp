// grantfree-detect: finds the active devices in the slots of a scene file.
#include "common/program.hpp"
#include "detect/report.hpp"
#include "runtime/io/staging.hpp"
#include "runtime/io/state_file.hpp"

#include <grantfree/detect/decision.hpp>

namespace app {
namespace {

void check_output(const DetectArguments& arguments) {
    const bool folder = io::output_format(arguments.output) == io::Format::npy_folder;
    if (io::same_place(arguments.output, arguments.scene)) {
        io::fail("--output would overwrite the scene itself; choose another name");
    }
    io::require_writable(arguments.output, folder);
}

Decisions decide(const DetectArguments& arguments, const SceneResult& result) {
    const auto from = [&](double threshold) {
        return result.with_scores(
            [=](const auto& score) { return grantfree::decide(score, threshold); });
    };
    if (result.calibrated_threshold) {
        return {from(*result.calibrated_threshold), "score " + exact(*result.calibrated_threshold) +
                                                        ", calibrated for false alarms of " +
                                                        exact(*arguments.false_alarm)};
    }
    if (arguments.threshold) {
        return {from(*arguments.threshold), "score " + exact(*arguments.threshold)};
    }
    return {result.active, result.rule};
}

void check_state(const DetectArguments& arguments) {
    const std::string extension = io::extension_of(arguments.state);
    if (extension != ".npz" && extension != ".mat") {
        io::fail("--state: expected an .npz or .mat file, got ", arguments.state);
    }
    if (io::same_place(arguments.state, arguments.scene) ||
        (!arguments.output.empty() && io::same_place(arguments.state, arguments.output))) {
        io::fail("--state names the scene or the output; choose another name");
    }
    io::require_writable(arguments.state);
}

SceneResult track(const DetectArguments& arguments, const Scene& scene, const SceneJob& job) {
    TrackingJob tracking;
    tracking.options.correlation = arguments.correlation.value_or(tracking.options.correlation);
    tracking.options.scatter = arguments.scatter;
    if (const auto count = static_cast<double>(scene.history_length); count > 0) {
        tracking.options.initial_scatter_share =
            count / (count + 1); // the rest is the mean's error
    }
    if (std::filesystem::exists(arguments.state)) {
        tracking.state = io::within("cannot resume from " + arguments.state + " (left as it is)",
                                    [&] { return read_state(arguments.state, scene.cell); });
    }
    return arguments.precision == "float" ? Detectors<float>::track(scene, job, tracking)
                                          : Detectors<double>::track(scene, job, tracking);
}

void detect_scene(DetectArguments arguments) {
    if (!arguments.output.empty()) {
        check_output(arguments);
    }
    if (!arguments.state.empty()) {
        check_state(arguments);
    }
    Scene scene = read_scene(arguments.scene);
    if (arguments.detector.empty()) {
        arguments.detector = !scene.declared.is_complete() ? "auto"
                             : arguments.track             ? "robust"
                                                           : "ml";
    }
    for (const std::string& warning : scene.warnings) {
        warn(warning);
    }
    SceneJob job{
        arguments.detector, {{"seed", arguments.seed}}, arguments.false_alarm, arguments.threads};
    for (const auto& [name, values] : arguments.detector_settings) {
        job.settings.emplace(name, values.front());
    }
    if (arguments.detector == "auto" || !scene.declared.is_complete()) {
        job.learnt = learn_scene(scene, job);
    }
    const SceneResult result = arguments.track ? track(arguments, scene, job)
                               : arguments.precision == "float"
                                   ? Detectors<float>::run(scene, job)
                                   : Detectors<double>::run(scene, job);
    const Decisions decisions = decide(arguments, result);
    // The file first: a closed pipe on standard output must not lose it.
    if (!arguments.output.empty()) {
        write_result(arguments, result, decisions.active);
    }
    if (result.tracking && !arguments.state.empty()) {
        write_state(arguments.state, result.tracking->state, scene.cell, arguments.mat_version);
    }
    print_summary(arguments, scene, job.learnt, result, decisions);
    warn_of_divergence(result);
    warn_of_poor_fit(arguments, scene, result);
}

} // namespace
} // namespace app

int main(int argc, char** argv) {
    return app::run_program("grantfree-detect",
                            [&] { app::detect_scene(app::parse_detect_arguments(argc, argv)); });
}
