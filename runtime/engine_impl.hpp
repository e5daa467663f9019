// Engine's definitions. Including this compiles every detector.
#pragma once

#include "detection_record.hpp"
#include "options.hpp"

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/detect/tracking_receiver.hpp>
#include <grantfree/simulate/true_channel_lmmse.hpp>

#include <mutex>

namespace binding {

template <class Real>
class TypedDetector final : public Detector {
    using Any = grantfree::AnyDetector<Real>;

public:
    TypedDetector(const Cell& cell, const std::string& name, const Settings& settings)
        : detector_(cell.cast<Real>(), name, settings), is_bayesian_(Any::kind(name).is_bayesian),
          may_diverge_(Any::kind(name).may_diverge) {}

    Record detect(const DetectRequest& request) override {
        Results<Real> results(detector_.cell(), request, is_bayesian_);
        const View& slots = request.received;
        grantfree::detail::require_at_least("threads", request.threads, 0);
        if (slots.count == 1 || request.with_channel) {
            const std::lock_guard lock(mutex_);
            results.detect_in_order(detector_, copy_);
            return results.finish(detector_, may_diverge_);
        }
        grantfree::detail::BatchWorkers<Any> workers(own_copy(), slots.count, request.threads,
                                                     request.progress);
        Eigen::MatrixXcd copy;
        for (Index first = 0; first < slots.count; first += workers.piece()) {
            slots.with_matrices(
                first, std::min(workers.piece(), slots.count - first), copy,
                [&](const auto& piece) { workers.detect(piece, first, results.batch); });
        }
        return results.finish(detector_, may_diverge_);
    }

    double calibrate(double false_alarm, const grantfree::CalibrationOptions& options,
                     const Progress& progress) override {
        return calibrate_threshold(own_copy(), false_alarm, options, progress);
    }

    Cell cell() override { return detector_.cell().template cast<double>(); }

private:
    Any own_copy() {
        const std::lock_guard lock(mutex_);
        return detector_;
    }

    // Recursive, since a progress report may run the user's signal handlers.
    std::recursive_mutex mutex_;
    Any detector_;
    bool is_bayesian_;
    bool may_diverge_;
    Eigen::MatrixXcd copy_;
};

template <class Real>
class TypedTracker final : public Tracker {
public:
    explicit TypedTracker(grantfree::TrackingReceiver<Real> receiver)
        : receiver_(std::move(receiver)), layout_(receiver_.cell()) {}

    Record detect(const DetectRequest& request) override {
        const std::lock_guard lock(mutex_);
        Results<Real> results(layout_, request, true);
        const auto before =
            request.received.count > 1 ? receiver_.state() : grantfree::ReceiverState{};
        try {
            results.detect_in_order(receiver_, copy_);
        } catch (...) {
            if (!before.empty()) {
                receiver_.restore(before);
            }
            throw;
        }
        return results.finish(receiver_);
    }

    Cell cell() override {
        const std::lock_guard lock(mutex_);
        return receiver_.cell().template cast<double>();
    }

    Record status() override {
        const std::lock_guard lock(mutex_);
        const grantfree::TrackerStatus status = receiver_.status();
        Record record;
        record.put("correlation", status.correlation);
        record.put("scatter", status.scatter);
        record.put("doubt", status.doubt);
        record.put("misfit", status.misfit);
        record.put("is_losing_track", status.is_losing_track());
        record.put("frequency_offset", Rank::vector, receiver_.frequency_offset());
        auto* present = record.add<Flag>("present", Rank::vector, layout_.devices());
        for (Index k = 0; k < layout_.devices(); ++k) {
            present[k] = static_cast<Flag>(receiver_.is_present(k));
        }
        return record;
    }

    Record state() override {
        const std::lock_guard lock(mutex_);
        Record record;
        for (const auto& [name, table] : receiver_.state()) {
            record.put(name, Rank::matrix, table);
        }
        return record;
    }

    void restore(const Views& state) override {
        grantfree::ReceiverState tables;
        for (const auto& [name, table] : state) {
            tables[name] = table.matrix(name.c_str());
        }
        const std::lock_guard lock(mutex_);
        receiver_.restore(tables);
    }

    void age(Index slots) override {
        const std::lock_guard lock(mutex_);
        receiver_.age(slots);
    }

    void add_estimate(Index device, const View& estimate, const View& variance) override {
        const std::lock_guard lock(mutex_);
        receiver_.add_estimate(device, estimate.matrix("estimate"),
                               variance.real_matrix("variance"));
    }

    Index join(const View& pilot, const View& gain, double activity, double power) override {
        const std::lock_guard lock(mutex_);
        const Index device =
            receiver_.join(pilot.column("pilot"), gain.real_matrix("gain"), activity, power);
        layout_ = receiver_.cell();
        return device;
    }

    void leave(Index device) override {
        const std::lock_guard lock(mutex_);
        receiver_.leave(device);
    }

private:
    std::recursive_mutex mutex_;
    grantfree::TrackingReceiver<Real> receiver_;
    grantfree::Cell<Real> layout_; // for its sizes: the receiver's own cell is costly to get
    Eigen::MatrixXcd copy_;
};

/// The user's own detector, which works in double.
template <class Real>
struct ForeignDetector {
    Entrant::Detect call;

    template <class Received>
    grantfree::Detection<Real> detect(const Received& received) const {
        const auto result = call(received.template cast<std::complex<double>>());
        return {result.gamma.template cast<std::complex<Real>>(),
                result.score.template cast<Real>()};
    }
};

template <class Real>
std::vector<Choice> Engine<Real>::detectors() {
    std::vector<Choice> choices;
    for (const auto& kind : grantfree::AnyDetector<Real>::kinds()) {
        choices.push_back({kind.name, kind.help});
    }
    return choices;
}

template <class Real>
std::unique_ptr<Detector> Engine<Real>::detector(const Cell& cell, const std::string& name,
                                                 const Settings& settings) {
    return std::make_unique<TypedDetector<Real>>(cell, name, settings);
}

template <class Real>
std::unique_ptr<Tracker> Engine<Real>::tracker(const Cell& cell, const std::string& name,
                                               Settings settings, const std::optional<View>& gain) {
    using Any = grantfree::AnyDetector<Real>;
    if (!Any::kind(name).is_bayesian) {
        grantfree::detail::reject("detector: expected robust or bayes for tracking, got '", name,
                                  "'");
    }
    Settings own;
    for (const auto& row : tracker_settings()) {
        own.insert(settings.extract(row.name));
    }
    grantfree::TrackerOptions tracking;
    apply_settings(tracker_settings(), own, tracking);
    if (gain) {
        tracking.gain = gain->real_matrix("gain");
    }
    const grantfree::DetectorOptions options = Any::options(name, settings);
    if (options.active_count > 0) {
        grantfree::detail::reject(
            "active_count: expected none for tracking, which decides by the odds");
    }
    return std::make_unique<TypedTracker<Real>>(grantfree::TrackingReceiver<Real>(
        options.applied_to(cell.cast<Real>()), options.bayes, tracking));
}

template <class Real>
std::vector<grantfree::Tally> Engine<Real>::run(const Study& study) {
    using Drawn = grantfree::Cell<Real>;
    const grantfree::Scenario& scenario = study.scenario;
    const auto draw = [&](grantfree::Random& random) {
        return study.cells(random.bits()).template cast<Real>();
    };
    using Experiment = grantfree::MonteCarlo<Real>;
    Experiment experiment =
        study.cells ? Experiment(draw, study.options,
                                 {scenario.power_spread_db, false, scenario.impairments})
                    : Experiment(scenario, study.options);
    for (const Entrant& entrant : study.entrants) {
        if (entrant.prepare) {
            experiment.add([&entrant](const Drawn& cell) {
                return ForeignDetector<Real>{entrant.prepare(cell.template cast<double>())};
            });
        } else if (entrant.name == "lmmse-full-csi") {
            experiment.add(
                [](const Drawn& cell) { return grantfree::TrueChannelLmmse<Real>(cell); });
        } else {
            Settings settings = entrant.settings;
            settings.emplace("seed", study.options.seed);
            settings.emplace("power_range_db", scenario.power_spread_db);
            experiment.add([&entrant, settings](const Drawn& cell) {
                return grantfree::AnyDetector<Real>(cell, entrant.name, settings);
            });
        }
    }
    return experiment.report_to(study.progress).run();
}

} // namespace binding
