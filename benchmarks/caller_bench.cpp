// The other ways to call the library: from other languages, beside the same calls from C++, and
// through grantfree-detect.
#include "detector_names.hpp"
#include "workload.hpp"

#include <array>
#include <cstdio>
#include <cstdlib>
#include <string>

namespace bench {
namespace {

/// On the 16 slots that call.py and call.m draw.
template <class Detector, class Real>
void call_from_cpp(benchmark::State& state) {
    const MonteCarlo<Real> trials(Scenario{});
    Detector detector(trials.cell(0));
    std::vector<ComplexMatrix<Real>> slots;
    constexpr Index count = 16;
    slots.reserve(count);
    for (Index n = 0; n < count; ++n) {
        slots.push_back(trials.slot(detector.cell(), 0, n).received);
    }
    std::size_t n = 0;
    while (state.KeepRunning()) {
        benchmark::DoNotOptimize(detector.detect(slots[n++ % slots.size()]).score(0));
    }
}
BENCHMARK_TEMPLATE(call_from_cpp, MlDetector<double>, double)
    ->Name("call/cpp/ml_double")
    ->UseRealTime();
BENCHMARK_TEMPLATE(call_from_cpp, BayesDetector<double>, double)
    ->Name("call/cpp/bayes_double")
    ->UseRealTime();
BENCHMARK_TEMPLATE(call_from_cpp, BayesDetector<float>, float)
    ->Name("call/cpp/bayes_float")
    ->UseRealTime();

/// Its time is the number of seconds that a shell command prints.
[[maybe_unused]] void register_command([[maybe_unused]] const std::string& name,
                                       const std::string& command,
                                       [[maybe_unused]] int repetitions = 9) {
    [[maybe_unused]] const auto run = [command](benchmark::State& state) {
        while (state.KeepRunning()) {
            std::array<char, 256> line{};
            FILE* output = popen(command.c_str(), "r"); // NOLINT(*-command-processor): our own
            const bool has_line =
                output != nullptr && std::fgets(line.data(), line.size(), output) != nullptr;
            if (output == nullptr || pclose(output) != 0 || !has_line) {
                state.SkipWithError(("this failed: " + command).c_str());
                return;
            }
            state.SetIterationTime(std::strtod(line.data(), nullptr));
        }
    };
// The registry owns the benchmark. The analyzer sees a leak, in a header that NOLINT cannot reach.
#ifndef __clang_analyzer__
    benchmark::RegisterBenchmark(name.c_str(), run)
        ->UseManualTime()
        ->Iterations(1)
        ->Repetitions(repetitions);
#endif
}

[[maybe_unused]] void register_language(const std::string& language, const std::string& script) {
    register_command("call/" + language + "/ml_double", script + " ml double");
    register_command("call/" + language + "/bayes_double", script + " bayes double");
    register_command("call/" + language + "/bayes_float", script + " bayes float");
}

/// The time that the program gives for a slot, on one thread and a scene that is drawn first.
[[maybe_unused]] void register_program(const std::string& name, const std::string& scene,
                                       const std::string& flags, int repetitions) {
    register_command(
        "program/" + name,
        "cd '" GRANTFREE_BUILD "/examples' && ./grantfree-simulate " + scene +
            " --save-scene bench.npz > /dev/null && ./grantfree-detect bench.npz --threads 1 " +
            flags + " 2> /dev/null | awk '/^Time/ { print $2 / 1000 }' && rm bench.npz",
        repetitions);
}

/// Prints ML's time for a slot in float, from the program's start to its end.
[[maybe_unused]] constexpr const char* whole_program =
    "cd '" GRANTFREE_BUILD "/examples' && ./grantfree-simulate --trials 10000 "
    "--save-scene bench.npz > /dev/null && start=$(date +%s%N) && "
    "./grantfree-detect bench.npz --threads 1 --precision float > /dev/null 2>&1 "
    "&& echo $((($(date +%s%N) - start) / 10000))e-9 && rm bench.npz";

[[maybe_unused]] const bool is_registered = [] {
#ifdef GRANTFREE_PYTHON
    register_language("python", "PYTHONPATH='" GRANTFREE_BUILD "/python' '" GRANTFREE_PYTHON
                                "' '" GRANTFREE_SCRIPTS "/call.py'");
#endif
#ifdef GRANTFREE_OCTAVE
    register_language("octave", GRANTFREE_OCTAVE " --norc --no-history --path '" GRANTFREE_BUILD
                                                 "/matlab' '" GRANTFREE_SCRIPTS "/call.m'");
#endif
#ifdef GRANTFREE_PROGRAMS
    register_program("batch", "--trials 2048", "--precision float", 9);
    register_command("program/whole", whole_program, 3);
    for (const std::string name : detector_names) {
        register_program("csi/" + name, "--lambda 0.5 --trials 128", "--detector " + name, 3);
        if (name != "zf") {
            const bool is_ml = name == "ml" || name == "covariance";
            register_program(
                "no_csi/" + name,
                "--devices 1000 --antennas 20 --pilot-length 64 --pilots qpsk --lambda 1 "
                "--activity 0.05 --active-devices 50 --snr-db -7.5 --power-spread 7.5 --trials 16",
                "--power-range 7.5 --detector " + name + (is_ml ? " --sweeps 15" : ""), 3);
        }
    }
#endif
    return true;
}();

} // namespace
} // namespace bench
