// The library's detectors, chosen by name and precision at run time.
#pragma once

#include "common/detector_settings.hpp"
#include "common/scene.hpp"

#include <grantfree/simulate/monte_carlo.hpp>

namespace app {

struct SceneJob {
    std::string detector = "ml";
    DetectorSettings settings;
    /// Calibrate a threshold for this rate.
    std::optional<double> false_alarm;
    int threads = 0;
};

struct SceneResult {
    grantfree::BatchDetection<double> batch;
    std::optional<double> calibrated_threshold;
    double prepare_seconds = 0;
    double detect_seconds = 0;
};

/// A MonteCarlo of either precision, with its detectors added.
struct Experiment {
    Index cells = 0;
    Index slots_per_cell = 0;
    std::function<std::vector<grantfree::Tally>(Index first, Index end, Index stride)> run_cells;
};

/// The first cell that a run with this seed draws, with as many slots as asked for.
Scene draw_scene(const grantfree::Scenario& scenario, std::uint64_t seed, Index slots);

/// Compiled once for float and once for double.
template <class Real>
struct Detectors {
    static SceneResult run(const Scene& scene, const SceneJob& job);
    static Experiment experiment(const grantfree::Scenario& scenario,
                                 const grantfree::MonteCarloOptions& options,
                                 const std::vector<std::string>& names,
                                 const DetectorSettings& settings);
};

extern template struct Detectors<float>;
extern template struct Detectors<double>;

} // namespace app
