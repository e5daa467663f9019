// The library's detectors, compiled once for each precision and chosen at run time.
#pragma once

#include "runtime/channel_file.hpp"
#include "runtime/scene.hpp"

#include <grantfree/detect/tracking_receiver.hpp>
#include <grantfree/learn/learnt_model.hpp>
#include <grantfree/model/settings.hpp>
#include <grantfree/simulate/monte_carlo.hpp>

#include <variant>

namespace app {

/// A row of the library's table, without its code.
struct DetectorKind {
    std::string name;
    std::string help;
};

std::vector<DetectorKind> detector_kinds();

struct Learnt {
    grantfree::LearntModel model;
    double seconds;
};

struct SceneJob {
    std::string detector = "ml";
    grantfree::Settings settings;
    /// Calibrate a threshold for this rate.
    std::optional<double> false_alarm;
    int threads = 0;
    /// For `auto`, and for any detector on a scene that leaves numbers out.
    std::optional<Learnt> learnt = std::nullopt;
};

/// Also gives the scene's cell the learnt numbers.
Learnt learn_scene(Scene& scene, const SceneJob& job);
/// Compiled once, since learning works in double.
grantfree::LearntModel learn_model(const grantfree::DeclaredCell<double>& declared,
                                   const Eigen::MatrixXcd& slots,
                                   const grantfree::Settings& settings, int threads,
                                   const grantfree::Progress& progress = {});

/// How the detector fares on slots drawn from the scene's own cell.
struct Rehearsal {
    Eigen::ArrayXd misfit;
    grantfree::ActivityMask declared;
    grantfree::ActivityMask truth;
};

struct TrackingJob {
    grantfree::TrackerOptions options;
    std::optional<grantfree::ReceiverState> state;
};

/// As they are after the last slot.
struct TrackingResult {
    grantfree::TrackerStatus status;
    grantfree::Cell<double> cell;
    grantfree::ReceiverState state;
};

/// K×N each.
template <class Real>
struct Estimates {
    grantfree::ComplexMatrix<Real> gamma;
    grantfree::Matrix<Real> score;
};

struct SceneResult {
    /// In the detector's own precision, since they take most of the memory.
    std::variant<Estimates<double>, Estimates<float>> estimates;
    std::vector<int> sweeps;
    std::vector<grantfree::Status> status;
    std::vector<grantfree::Findings<double>> findings;
    /// The detector's default decisions, and their rule in words.
    grantfree::ActivityMask active;
    std::string rule;
    bool may_diverge = false;
    std::optional<double> calibrated_threshold;
    grantfree::BayesOptions bayes;
    std::function<Rehearsal(Index slots)> rehearse;
    std::optional<TrackingResult> tracking;
    double prepare_seconds = 0;
    double detect_seconds = 0;

    std::complex<double> gamma(Index k, Index n) const {
        return std::visit([=](const auto& all) { return std::complex<double>(all.gamma(k, n)); },
                          estimates);
    }
    double score(Index k, Index n) const {
        return std::visit([=](const auto& all) { return double{all.score(k, n)}; }, estimates);
    }
    /// Returns use(all scores).
    template <class Use>
    auto with_scores(const Use& use) const {
        return std::visit([&](const auto& all) { return use(all.score); }, estimates);
    }
};

/// Where trials come from: a scenario, with the user's own channels in place of drawn ones if any.
struct Model {
    grantfree::Scenario scenario;
    std::shared_ptr<const ChannelFile> channels;
};

/// A MonteCarlo of either precision, with its detectors added.
struct Experiment {
    Index cells = 0;
    Index slots_per_cell = 0;
    std::function<std::vector<grantfree::Tally>(Index first, Index end, Index stride)> run_cells;
};

/// The first cell that a run with this seed draws, with as many slots as asked for.
DrawnScene draw_scene(const Model& model, std::uint64_t seed, Index slots);

template <class Real>
struct Detectors {
    static SceneResult run(const Scene& scene, const SceneJob& job);
    static SceneResult track(const Scene& scene, const SceneJob& job, const TrackingJob& tracking);
    static Experiment experiment(const Model& model, const grantfree::MonteCarloOptions& options,
                                 const std::vector<std::string>& names,
                                 const grantfree::Settings& settings);
};

extern template struct Detectors<float>;
extern template struct Detectors<double>;

} // namespace app
