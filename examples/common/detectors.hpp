// The library's detectors, chosen by name and precision at run time.
#pragma once

#include "common/detector_settings.hpp"
#include "common/scene.hpp"

#include <grantfree/detect/batch.hpp>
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

/// Compiled once for float and once for double.
template <class Real>
struct Detectors {
    static SceneResult run(const Scene& scene, const SceneJob& job);
    static void add(grantfree::MonteCarlo<Real>& experiment, const std::string& name,
                    const DetectorSettings& settings);
};

extern template struct Detectors<float>;
extern template struct Detectors<double>;

} // namespace app
