// Runs the benchmarks in random interleaving, and prints ratios between their fastest repetitions.
// GRANTFREE_NUMPY_MS, if set, is the time per slot of a NumPy implementation to compare with.
// GRANTFREE_FLOPS, if set, holds what a build with GRANTFREE_COUNTS_FLOPS has printed.
#include "detector_names.hpp"

#include <benchmark/benchmark.h>

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <iostream>
#include <map>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

namespace {

class Collector : public benchmark::BenchmarkReporter {
public:
    bool ReportContext(const Context& context) override {
        PrintBasicContext(&std::cerr, context);
        return true;
    }

    void ReportRuns(const std::vector<Run>& runs) override {
        for (const Run& run : runs) {
            const auto& parts = run.run_name;
            const std::string name =
                parts.function_name + (parts.args.empty() ? "" : "/" + parts.args);
            if (run.run_type != Run::RT_Iteration) {
                continue;
            }
            if (!error_of(run, 0).empty()) {
                std::cerr << name << ": " << error_of(run, 0) << '\n';
                failed_ = true;
                continue;
            }
            values_[name].push_back(1e3 * run.real_accumulated_time /
                                    static_cast<double>(run.iterations));
            for (const auto& [counter, value] : run.counters) {
                values_[std::string(name).append(":").append(counter)].push_back(value);
            }
        }
    }

    /// Milliseconds for a benchmark's name, or the value of "name:counter"; NaN if it did not run.
    double least(const std::string& key) const { return ranked(key, 0); }
    double median(const std::string& key) const { return ranked(key, 0.5); }
    bool failed() const { return failed_; }

    /// Returns whether there were any.
    bool print_counted_flops() const {
        bool has_any = false;
        for (const auto& [key, values] : values_) {
            if (key.find(":counted_flops") != std::string::npos) {
                std::printf("%s %.0f\n", key.c_str(), values.front());
                has_any = true;
            }
        }
        return has_any;
    }

    void read_counted_flops(const char* printed) {
        std::istringstream lines(printed != nullptr ? printed : "");
        std::string key;
        for (double flops = 0; lines >> key >> flops;) {
            values_[key] = {flops};
        }
    }

private:
    // Google Benchmark renamed the field in version 1.8.
    template <class Result>
    static auto error_of(const Result& run, int) -> decltype(run.skip_message) {
        return run.skip_message;
    }
    template <class Result>
    static std::string error_of(const Result& run, long) {
        return run.error_message;
    }

    double ranked(const std::string& key, double share) const {
        const auto found = values_.find(key);
        if (found == values_.end()) {
            return std::nan("");
        }
        std::vector<double> sorted = found->second;
        std::sort(sorted.begin(), sorted.end());
        return sorted[static_cast<std::size_t>(share * static_cast<double>(sorted.size()))];
    }

    std::map<std::string, std::vector<double>> values_;
    bool failed_ = false;
};

void row(const std::string& figure, double value, const char* unit) {
    if (!std::isnan(value)) {
        std::printf("%-66s %8.*f %s\n", figure.c_str(),
                    value < 1     ? 3
                    : value < 10  ? 2
                    : value < 100 ? 1
                                  : 0,
                    value, unit);
    }
}

void print_table(const Collector& results, double numpy) {
    const auto at = [&](const std::string& key) { return results.least(key); };
    const auto ratio = [&](const char* slower, const char* faster) {
        return at(slower) / at(faster);
    };
    const double peak = at("fma_peak:flops") / at("fma_peak");
    const double alone = at("sweeps/paper") - at("sweeps/paper_setup");
    const double batch = at("batch/1") / at("batch/1:slots");
    const double slot = at("latency/ml");
    const auto latency_rows = [&](const std::string& title, const std::string& name) {
        row(title, at(name), "ms");
        row("  99th percentile", results.median(name + ":p99_ms"), "ms");
        // A register holds twice as many floats.
        row("  share of peak", 100 * at(name + ":counted_flops") / at(name) / (2 * peak), "%");
    };
    const auto budget_rows = [&](const std::string& name) {
        row("  99th percentile over a budget of twice the median",
            results.median(name + ":p99_of_budget"), "times");
        row("    lost, by the account", 100 * results.median(name + ":lost"), "%");
    };

    std::puts("\nK=500, M=64, T=10, double and one core, unless stated");
    row("Multiply-add peak", peak / 1e6, "GFLOP/s");
    row("Plain Eigen loop, set-up and 4 sweeps", at("plain/paper"), "ms");
    row("Set-up and 4 sweeps", at("sweeps/paper"), "ms");
    row("  against the plain loop", ratio("plain/paper", "sweeps/paper"), "times");
    row("  share of peak", 100 * at("sweeps/paper:flops") / at("sweeps/paper") / peak, "%");
    row("4 sweeps without the set-up, against the plain loop's",
        (at("plain/paper") - at("plain/paper_setup")) / alone, "times");
    row("  share of peak", 100 * at("sweeps/paper:flops") / alone / peak, "%");
    row("NumPy, LMMSE and 4 sweeps", numpy, "ms");
    row("LMMSE and 4 sweeps", slot, "ms");
    row("  against NumPy", numpy / slot, "times");
    row("  median latency", results.median("latency/ml:median_ms"), "ms");
    row("  99th percentile", results.median("latency/ml:p99_ms"), "ms");
    row("Batch in float, per slot", batch, "ms");
    row("  against NumPy", numpy / batch, "times");
    row("  two threads against one", ratio("batch/1", "batch/2"), "times");
    row("  through grantfree-detect, against NumPy", numpy / at("program/batch"), "times");
    row("    with reading, checking and scoring", numpy / at("program/whole"), "times");
    for (const std::string tenths : {"3", "5", "7"}) {
        row("Bayesian detection at lambda 0." + tenths, at("bayes_double/" + tenths), "ms");
        row("  in float", at("bayes_float/" + tenths), "ms");
    }
    row("4 Bayesian sweeps against the plain Eigen loop's",
        ratio("plain_bayes/3", "bayes_sweeps/3"), "times");
    row("  at lambda 0.9, where no device is skipped", ratio("plain_bayes/9", "bayes_sweeps/9"),
        "times");
    row("  share of peak there", 100 * at("bayes_sweeps/9:flops") / at("bayes_sweeps/9") / peak,
        "%");
    row("Robust over Bayesian at lambda 0.7", ratio("robust_double", "bayes_double/7"), "times");
    row("Frequency offsets of 0.3 over none", ratio("bayes_frequency/3", "bayes_frequency/0"),
        "times");
    row("  of 0.1", ratio("bayes_frequency/1", "bayes_frequency/0"), "times");
    row("Tracking and detection over detection, in float", ratio("tracking/1", "tracking/0"),
        "times");
    row("Antenna correlation 0.9 over white channels", ratio("bayes_correlated", "bayes_double/3"),
        "times");
    row("set_cell", ratio("bayes_set_cell/0", "bayes_double/3"), "slots");
    row("  at antenna correlation 0.9", ratio("bayes_set_cell/9", "bayes_correlated"), "slots");
    row("Bayesian K=50000 over K=5000: time for set_cell and 4 sweeps",
        ratio("bayes_devices/50000", "bayes_devices/5000"), "times");
    row("  memory", ratio("bayes_devices/50000:megabytes", "bayes_devices/5000:megabytes"),
        "times");
    row("K=10000 with 20 active: antenna correlation 0.9 over white",
        ratio("sparse/correlated", "sparse/white"), "times");
    row("  an 8x8 array with three rays", ratio("sparse/planar", "sparse/white"), "times");
    row("Learning at K=50000 with 100 active",
        ratio("sparse_learning", "sparse_learning:detection_ms"), "slots");
    row("Bayesian detection, median latency", results.median("latency/bayes:median_ms"), "ms");
    row("  99th percentile", results.median("latency/bayes:p99_ms"), "ms");
    for (const std::string layout : {"planar", "network"}) {
        for (const auto& [prefix, title] : {std::pair("learnt/", "auto in float, "),
                                            std::pair("learnt_packets/", "Its packets, ")}) {
            const std::string name = prefix + layout;
            latency_rows(title + layout, name);
        }
        row("  over their detection", at("learnt_packets/" + layout) / at("learnt/" + layout),
            "times");
        budget_rows("budgeted_packets/" + layout);
    }
    row("Packets of 12 bytes from 50 senders, in float", at("packets/50/12"), "ms");
    row("  over the detection of their pilots", ratio("packets/50/12", "pilots_alone"), "times");
    row("  128 senders over 50", ratio("packets/128/12", "packets/50/12"), "times");
    row("  510 symbols over 126", ratio("packets/50/60", "packets/50/12"), "times");
    row("  2046 symbols over 510", ratio("packets/50/252", "packets/50/60"), "times");
    row("Packets from 50 senders on one resource block, in float", at("grid_packets/1/0"), "ms");
    row("  ten blocks over one", ratio("grid_packets/10/0", "grid_packets/1/0"), "times");
    row("  their detection alone", ratio("grid_packets/10/1", "grid_packets/1/1"), "times");
    row("  memory", ratio("grid_packets/10/0:megabytes", "grid_packets/1/0:megabytes"), "times");
    for (const std::string air : {"block", "nr", "nr_planar"}) {
        const std::string name = "on_air/" + air;
        latency_rows("Packets with a learnt model, in float, " + air, name);
        row("  lost, by the account", 100 * at(name + ":lost"), "%");
        budget_rows("budgeted_" + name);
    }
    row("A stream on one block: two threads against one", ratio("stream/1/0", "stream/2/0"),
        "times");
    row("  tracking 16 slots together", ratio("stream/1/16", "stream/2/16"), "times");
    row("  tracking over none, on one thread", ratio("stream/1/16", "stream/1/0"), "times");
    row("A word of NR's LDPC code", 1e3 * at("ldpc/0"), "us");
    row("  against the plain loop", ratio("ldpc/1", "ldpc/0"), "times");
    row("Demodulating 16-bit samples over receiving, on one block",
        ratio("demodulate/1", "grid_packets/1/0"), "times");
    row("  on ten", ratio("demodulate/10", "grid_packets/10/0"), "times");
    row("Preparing LMMSE", at("prepare_lmmse") / slot, "slots");
    row("Memory of a cell and its ML detector", at("devices/500:megabytes"), "MB");
    row("K=2000, M=128, T=64: share of peak",
        100 * at("sweeps/large:flops") / at("sweeps/large") / peak, "%");
    row("No CSI, K=2000, M=200, T=100: against the plain loop",
        ratio("plain/no_csi", "sweeps/no_csi"), "times");
    row("  time at M=800 over M=200", ratio("sweeps/no_csi_wide", "sweeps/no_csi"), "times");
    row("K=50000 over K=5000: time to prepare and detect", ratio("devices/50000", "devices/5000"),
        "times");
    row("  memory", ratio("devices/50000:megabytes", "devices/5000:megabytes"), "times");
    row("Cell-free ML sweep: 20 points over 10", ratio("cell_free/ml/20", "cell_free/ml/10"),
        "times");
    row("  40 points over 20", ratio("cell_free/ml/40", "cell_free/ml/20"), "times");
    row("Cell-free Bayesian sweep: 20 points over 10",
        ratio("cell_free/bayes/20", "cell_free/bayes/10"), "times");
    row("  40 points over 20", ratio("cell_free/bayes/40", "cell_free/bayes/20"), "times");
    for (const std::string call : {"ml_double", "bayes_double", "bayes_float"}) {
        const double cpp = at("call/cpp/" + call);
        row("A call from Python over one from C++, " + call, at("call/python/" + call) / cpp,
            "times");
        row("  from Octave", at("call/octave/" + call) / cpp, "times");
    }
    row("10000 trials of LMMSE and ML, two threads", at("monte_carlo/2") / 1e3, "s");
    row("  two threads against one", ratio("monte_carlo/1", "monte_carlo/2"), "times");
    row("10000 Bayesian trials in float at lambda 0.5", at("bayes_study") / 1e3, "s");
    row("  over their detections alone", at("bayes_study") / 1e4 / at("bayes_float/5"), "times");
    for (const std::string scene : {"csi", "no_csi"}) {
        const std::string prefix = "program/" + scene + "/";
        for (const char* name : bench::detector_names) {
            row("A slot in grantfree-detect, " + scene + ": " + name, at(prefix + name), "ms");
            row("  over ML", at(prefix + name) / at(prefix + "ml"), "times");
        }
    }
}

} // namespace

int main(int argc, char** argv) {
    // The caller's flags come later, and so override these.
    std::vector<std::string> defaults{"--benchmark_repetitions=9",
                                      "--benchmark_enable_random_interleaving=true"};
    std::vector<char*> arguments{argv[0], defaults[0].data(), defaults[1].data()};
    arguments.insert(arguments.end(), argv + 1, argv + argc);
    int count = static_cast<int>(arguments.size());
    benchmark::Initialize(&count, arguments.data());
    if (benchmark::ReportUnrecognizedArguments(count, arguments.data())) {
        return 2;
    }
    Collector results;
    benchmark::RunSpecifiedBenchmarks(&results);
    benchmark::Shutdown();
    if (!results.print_counted_flops()) {
        results.read_counted_flops(std::getenv("GRANTFREE_FLOPS"));
        const char* numpy = std::getenv("GRANTFREE_NUMPY_MS");
        print_table(results, numpy != nullptr ? std::strtod(numpy, nullptr) : std::nan(""));
    }
    return results.failed() ? 1 : 0;
}
