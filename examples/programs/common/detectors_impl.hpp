// Included only by the two files that instantiate Detectors.
#pragma once

#include "common/clock.hpp"
#include "common/detectors.hpp"

#include <grantfree/grantfree.hpp>

namespace app {

inline grantfree::Initializer initializer_named(const std::string& name) {
    using grantfree::Initializer;
    const std::map<std::string, Initializer> names{{"lmmse", Initializer::lmmse},
                                                   {"zf", Initializer::zf},
                                                   {"mf", Initializer::mf},
                                                   {"zero", Initializer::zero}};
    return names.at(name);
}

template <class Options>
Options with_stopping_rule(const DetectorSettings& settings) {
    Options options;
    options.max_sweeps = settings.sweeps.value_or(options.max_sweeps);
    options.tolerance = settings.tolerance.value_or(options.tolerance);
    return options;
}

template <class Options>
Options with_sweep_plan(const DetectorSettings& settings) {
    auto options = with_stopping_rule<Options>(settings);
    options.order =
        settings.order == "random" ? grantfree::Order::random : grantfree::Order::cyclic;
    options.seed = settings.seed;
    options.strongest_points = settings.strongest_points;
    return options;
}

/// Calls use(make), where make(cell) prepares the named detector.
template <class Real, class Use>
void with_detector(const std::string& name, const DetectorSettings& settings, const Use& use) {
    using namespace grantfree;
    if (name == "ml" || name == "covariance") {
        auto options = with_sweep_plan<MlOptions>(settings);
        const bool drop_csi = name == "covariance";
        options.initializer = drop_csi ? Initializer::zero : initializer_named(settings.init);
        use([options, drop_csi](const Cell<Real>& cell) {
            return MlDetector<Real>(drop_csi ? cell.without_csi() : cell, options);
        });
    } else if (name == "bayes") {
        auto options = with_sweep_plan<BayesOptions>(settings);
        options.damping = settings.damping.value_or(options.damping);
        options.power_range_db = settings.power_range_db.value_or(0);
        options.learn_activity = settings.learn_activity;
        use([options](const Cell<Real>& cell) { return BayesDetector<Real>(cell, options); });
    } else if (name == "nnls") {
        use([options = with_stopping_rule<NnlsOptions>(settings)](const Cell<Real>& cell) {
            return NnlsDetector<Real>(cell, options);
        });
    } else {
        use([kind = initializer_named(name)](const Cell<Real>& cell) {
            return LinearDetector<Real>(cell, kind);
        });
    }
}

template <class Real>
SceneResult Detectors<Real>::run(const Scene& scene, const SceneJob& job) {
    const auto cell = scene.cell.cast<Real>();
    SceneResult result;
    with_detector<Real>(job.detector, job.settings, [&](const auto& make) {
        auto start = Clock::now();
        const auto detector = make(cell);
        result.prepare_seconds = seconds_since(start);

        start = Clock::now();
        auto batch = grantfree::detect_batch(detector, scene.received, job.threads);
        result.detect_seconds = seconds_since(start);
        result.batch.gamma = batch.gamma.template cast<std::complex<double>>();
        result.batch.score = batch.score.template cast<double>();
        result.batch.sweeps = std::move(batch.sweeps);
        result.batch.status = std::move(batch.status);

        if (job.false_alarm) {
            result.calibrated_threshold = grantfree::calibrate_threshold(
                detector, cell, *job.false_alarm,
                {0, job.settings.power_range_db.value_or(0), job.settings.seed, job.threads});
        }
    });
    return result;
}

template <class Real>
Experiment Detectors<Real>::experiment(const grantfree::Scenario& scenario,
                                       const grantfree::MonteCarloOptions& options,
                                       const std::vector<std::string>& names,
                                       const DetectorSettings& settings) {
    grantfree::MonteCarlo<Real> runner(scenario, options);
    for (const std::string& name : names) {
        if (name == "lmmse-full-csi") {
            runner.add([](const auto& cell) { return grantfree::TrueChannelLmmse<Real>(cell); });
        } else {
            with_detector<Real>(name, settings, [&](const auto& make) { runner.add(make); });
        }
    }
    return {runner.cells(), runner.options().slots_per_cell,
            [runner](Index first, Index end, Index stride) {
                return runner.run_cells(first, end, stride);
            }};
}

} // namespace app
