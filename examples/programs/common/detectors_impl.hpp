// Included only by the two files that instantiate Detectors.
#pragma once

#include "common/clock.hpp"
#include "common/detectors.hpp"
#include "common/progress_bar.hpp"
#include "runtime/huge_pages.hpp"

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/learn/learnt_detector.hpp>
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
    return MonteCarlo<Real>(
        cells, options, {model.scenario.power_spread_db, false, model.scenario.impairments}, slots);
}

/// It adds its own remedies to the settings.
template <class Real>
grantfree::BayesDetector<Real> learnt_detector(const grantfree::DeclaredCell<Real>& declared,
                                               const grantfree::LearntModel& model,
                                               const grantfree::Settings& settings) {
    const auto options = grantfree::AnyDetector<Real>::options("bayes", settings);
    return grantfree::LearntDetector<Real>(declared.with_cell(options.applied_to(declared.cell())),
                                           model, options.bayes);
}

template <class Real>
grantfree::BatchDetection<Real> room_for(const Scene& scene) {
    grantfree::BatchDetection<Real> batch(scene.cell.devices(), scene.slots);
    prefer_huge_pages(batch.gamma);
    prefer_huge_pages(batch.score);
    return batch;
}

template <class Real>
void keep(grantfree::BatchDetection<Real> batch, SceneResult& result) {
    result.estimates = Estimates<Real>{std::move(batch.gamma), std::move(batch.score)};
    result.sweeps = std::move(batch.sweeps);
    result.status = std::move(batch.status);
    for (auto& findings : batch.findings) {
        result.findings.push_back(std::exchange(findings, {}).template cast<double>());
    }
}

template <class Real>
Rehearsal rehearse(const grantfree::AnyDetector<Real>& detector,
                   const grantfree::SlotOptions& options, Index slots, int threads) {
    const grantfree::Cell<Real>& cell = detector.cell();
    // A stream that no scene of grantfree-simulate is drawn from.
    grantfree::Random random(0, ~std::uint64_t{0});
    grantfree::ComplexMatrix<Real> received(cell.pilot_length(), cell.antennas() * slots);
    Rehearsal result{Eigen::ArrayXd(slots), {}, grantfree::ActivityMask(cell.devices(), slots)};
    for (Index n = 0; n < slots; ++n) {
        const auto slot = draw_slot(cell, random, options);
        received.middleCols(n * cell.antennas(), cell.antennas()) = slot.received;
        result.truth.col(n) = slot.active();
    }
    const auto batch = grantfree::detect_batch(detector, received, threads);
    result.declared = detector.decide(batch);
    for (Index n = 0; n < slots; ++n) {
        result.misfit(n) = batch.findings.data()[n].misfit;
    }
    return result;
}

template <class Real>
SceneResult Detectors<Real>::run(const Scene& scene, const SceneJob& job) {
    using Detector = grantfree::AnyDetector<Real>;
    const auto cell = scene.cell.cast<Real>();
    SceneResult result;
    auto start = Clock::now();
    const bool is_auto = job.detector == "auto";
    const std::string name = is_auto ? "bayes" : job.detector;
    const Detector detector = is_auto ? Detector(learnt_detector(scene.declared.cast<Real>(),
                                                                 job.learnt->model, job.settings))
                                      : Detector(cell, name, job.settings);
    result.prepare_seconds = seconds_since(start);

    auto batch = room_for<Real>(scene);
    ProgressBar bar("Detecting");
    grantfree::detail::BatchWorkers<Detector> workers(detector, scene.slots, job.threads,
                                                      [&](double done) { bar.show(done); });
    for (Index first = 0; first < scene.slots; first += workers.piece()) {
        const auto& slots = scene.received->read(std::min(workers.piece(), scene.slots - first));
        start = Clock::now();
        workers.detect(slots, first, batch);
        result.detect_seconds += seconds_since(start);
    }
    bar.clear();
    const grantfree::DetectorOptions options = Detector::options(name, job.settings);
    const typename Detector::Kind kind = Detector::kind(name);
    result.active = is_auto && options.active_count > 0
                        ? grantfree::decide_highest(batch.score, options.active_count)
                        : detector.decide(batch);
    result.rule =
        options.active_count > 0 && !kind.is_greedy
            ? "being among the " + std::to_string(options.active_count) + " highest scores"
            : kind.decision;
    result.may_diverge = kind.may_diverge;
    keep(std::move(batch), result);

    result.bayes =
        is_auto ? grantfree::detail::with_remedies(options.bayes, job.learnt->model.remedies())
                : options.bayes;
    const double spread_db = result.bayes.power_range_db;
    result.rehearse = [detector, spread_db, threads = job.threads](Index slots) {
        return rehearse(detector, {spread_db}, slots, threads);
    };
    if (job.false_alarm) {
        ProgressBar calibration("Calibrating");
        result.calibrated_threshold = grantfree::calibrate_threshold(
            detector, *job.false_alarm, {0, spread_db, result.bayes.seed, job.threads},
            [&](double done) { calibration.show(done); });
    }
    return result;
}

template <class Real>
SceneResult Detectors<Real>::track(const Scene& scene, const SceneJob& job,
                                   const TrackingJob& tracking) {
    using Detector = grantfree::AnyDetector<Real>;
    const bool is_auto = job.detector == "auto";
    const std::string name = is_auto ? "robust" : job.detector;
    grantfree::DetectorOptions options = Detector::options(name, job.settings);
    if (is_auto) {
        options.bayes =
            grantfree::detail::with_remedies(options.bayes, job.learnt->model.remedies());
    }
    SceneResult result;
    auto start = Clock::now();
    grantfree::TrackingReceiver<Real> receiver(options.applied_to(scene.cell.cast<Real>()),
                                               options.bayes, tracking.options);
    if (tracking.state) {
        receiver.restore(*tracking.state);
    }
    result.prepare_seconds = seconds_since(start);

    auto batch = room_for<Real>(scene);
    ProgressBar bar("Tracking");
    for (Index n = 0; n < scene.slots; ++n) {
        const Eigen::MatrixXcd& received = scene.received->read(1);
        start = Clock::now();
        try {
            batch.set(n, receiver.detect(received));
        } catch (const std::invalid_argument& error) {
            io::fail("slot ", n, ": ", error.what());
        }
        result.detect_seconds += seconds_since(start);
        bar.show(static_cast<double>(n + 1) / static_cast<double>(scene.slots));
    }
    bar.clear();
    result.active = receiver.decide(batch);
    result.rule = Detector::kind(name).decision;
    keep(std::move(batch), result);
    result.bayes = options.bayes;
    result.tracking = {receiver.status(), receiver.cell().template cast<double>(),
                       receiver.state()};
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
        } else if (name == "auto") {
            constexpr Index lessons = 64; // more than learning samples from a cell of 140 devices
            runner.add_learner(
                [=](const grantfree::Cell<Real>& cell, const auto& slots) {
                    return grantfree::AnyDetector<Real>(learnt_detector<Real>(
                        cell,
                        learn_model(cell.template cast<double>(),
                                    slots.template cast<std::complex<double>>(), settings, 1),
                        settings));
                },
                lessons);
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
