// The paper's first experiment: likelihood and MSE against the step number from each start, at its
// default settings. Prints CSV.
#include <grantfree/grantfree.hpp>

#include <cstdio>
#include <cstdlib>
#include <optional>
#include <vector>

using namespace grantfree;

namespace {

constexpr Index steps_between_samples = 50;

struct Trace {
    const char* name;
    std::optional<Initializer> initializer; // none: the genie's start, the true γ
    std::vector<double> likelihood = {};
    std::vector<double> mse = {};
};

void add_trial(Trace& trace, const Cell<double>& cell, const Slot<double>& slot) {
    Index steps = 0;
    const auto sample = [&](const Eigen::VectorXcd& gamma) {
        const auto at = static_cast<std::size_t>(steps / steps_between_samples);
        trace.mse.resize(std::max(trace.mse.size(), at + 1));
        trace.likelihood.resize(trace.mse.size());
        trace.likelihood[at] += log_likelihood(cell, slot.received, gamma);
        trace.mse[at] += amplitude_mse(gamma, slot.gamma);
    };
    const Eigen::VectorXcd start =
        trace.initializer ? LinearDetector(cell, *trace.initializer).detect(slot.received).gamma
                          : slot.gamma;
    sample(start);
    MlDetector(cell, {Initializer::zero}).detect_from(slot.received, start, [&](const auto& step) {
        if (++steps % steps_between_samples == 0) {
            sample(step.gamma);
        }
    });
}

} // namespace

/// Usage: paper_convergence [TRIALS]
int main(int argc, char** argv) {
    const long trials = argc > 1 ? std::strtol(argv[1], nullptr, 10) : 100;
    if (trials < 1) {
        std::puts("TRIALS: expected a number of at least 1");
        return 2;
    }
    std::vector<Trace> traces{{"zero", Initializer::zero},
                              {"ZF", Initializer::zf},
                              {"LMMSE", Initializer::lmmse},
                              {"MF", Initializer::mf},
                              {"genie", std::nullopt}};
    Random random(1);
    for (long trial = 0; trial < trials; ++trial) {
        const Cell<double> cell = draw_cell(Scenario{}, random);
        const Slot<double> slot = draw_slot(cell, random);
        for (Trace& trace : traces) {
            add_trial(trace, cell, slot);
        }
    }
    std::puts("start,step,log_likelihood,mse");
    const auto count = static_cast<double>(trials);
    for (const Trace& trace : traces) {
        for (std::size_t at = 0; at < trace.mse.size(); ++at) {
            std::printf("%s,%zu,%.8g,%.8g\n", trace.name, at * steps_between_samples,
                        trace.likelihood[at] / count, trace.mse[at] / count);
        }
    }
}
