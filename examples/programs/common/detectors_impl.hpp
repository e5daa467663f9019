// Included only by the two files that instantiate Detectors.
#pragma once

#include "common/clock.hpp"
#include "common/detectors.hpp"

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/simulate/calibration.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>

namespace app {

template <class Real>
grantfree::MonteCarlo<Real> trials_of(const Model& model,
                                      const grantfree::MonteCarloOptions& options) {
    using namespace grantfree;
    if (!model.channels) {
        return MonteCarlo<Real>(model.scenario, options);
    }
    const auto cells = [model](Random& random) {
        return draw_cell_over(*model.channels, model.scenario, random).template cast<Real>();
    };
    const auto slots = [file = model.channels](const Cell<Real>& cell, Random& random,
                                               const SlotOptions& slot_options) {
        return file->truth ? draw_slot_over(cell, *file->truth, random, slot_options)
                           : draw_slot(cell, random, slot_options);
    };
    return MonteCarlo<Real>(cells, options, {model.scenario.power_spread_db}, slots);
}

template <class Real>
SceneResult Detectors<Real>::run(const Scene& scene, const SceneJob& job) {
    using Detector = grantfree::AnyDetector<Real>;
    const auto cell = scene.cell.cast<Real>();
    SceneResult result;
    auto start = Clock::now();
    const Detector detector(cell, job.detector, job.settings);
    result.prepare_seconds = seconds_since(start);

    start = Clock::now();
    auto batch = grantfree::detect_batch(detector, scene.received, job.threads);
    result.detect_seconds = seconds_since(start);
    result.active = detector.decide(batch);
    result.rule = Detector::kind(job.detector).decision;
    result.batch.gamma = batch.gamma.template cast<std::complex<double>>();
    result.batch.score = batch.score.template cast<double>();
    result.batch.sweeps = std::move(batch.sweeps);
    result.batch.status = std::move(batch.status);

    if (job.false_alarm) {
        const auto bayes = Detector::options(job.detector, job.settings).bayes;
        result.calibrated_threshold = grantfree::calibrate_threshold(
            detector, *job.false_alarm, {0, bayes.power_range_db, bayes.seed, job.threads});
    }
    return result;
}

template <class Real>
Experiment Detectors<Real>::experiment(const Model& model,
                                       const grantfree::MonteCarloOptions& options,
                                       const std::vector<std::string>& names,
                                       const grantfree::Settings& settings) {
    grantfree::MonteCarlo<Real> runner = trials_of<Real>(model, options);
    for (const std::string& name : names) {
        if (name == "lmmse-full-csi") {
            runner.add([](const auto& cell) { return grantfree::TrueChannelLmmse<Real>(cell); });
        } else {
            runner.add([=](const auto& cell) {
                return grantfree::AnyDetector<Real>(cell, name, settings);
            });
        }
    }
    return {runner.cells(), runner.options().slots_per_cell,
            [runner](Index first, Index end, Index stride) {
                return runner.run_cells(first, end, stride);
            }};
}

} // namespace app
