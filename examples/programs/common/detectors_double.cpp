#include "common/detectors_impl.hpp"

#include <grantfree/learn/learn.hpp>

template struct app::Detectors<double>;

std::vector<app::DetectorKind> app::detector_kinds() {
    std::vector<DetectorKind> kinds{
        {"auto", "bayes, with its numbers and remedies learnt from the slots"}};
    for (const auto& kind : grantfree::AnyDetector<double>::kinds()) {
        kinds.push_back({kind.name, kind.help});
    }
    return kinds;
}

grantfree::LearntModel app::learn_model(const grantfree::DeclaredCell<double>& declared,
                                        const Eigen::MatrixXcd& slots,
                                        const grantfree::Settings& settings, int threads,
                                        const grantfree::Progress& progress) {
    const auto options = grantfree::AnyDetector<double>::options("bayes", settings);
    return learn(declared.with_cell(options.applied_to(declared.cell())), slots,
                 {options.bayes, threads}, progress)
        .model();
}

app::Learnt app::learn_scene(Scene& scene, const SceneJob& job) {
    const Eigen::MatrixXcd slots =
        scene.received->pick(grantfree::detail::spread_slots(scene.slots));
    const auto start = Clock::now();
    ProgressBar bar("Learning");
    const auto model = learn_model(scene.declared, slots, job.settings, job.threads,
                                   [&](double done) { bar.show(done); });
    const auto cell = learnt_detector(scene.declared, model, job.settings).cell();
    scene.cell = job.detector == "auto" ? cell : cell.with_offsets(scene.cell.offsets());
    return {model, seconds_since(start)};
}

app::DrawnScene app::draw_scene(const Model& model, std::uint64_t seed, Index slots) {
    const auto experiment = trials_of<double>(model, {1, 1, seed});
    const auto deployment = experiment.deployment(0);
    const auto& cell = deployment.cell;
    const Index antennas = cell.antennas();
    require_within_limits(cell.devices(), antennas, cell.pilot_length(), cell.points(), slots);
    require_within_limit("samples in a slot x slots", cell.pilot_length() * antennas, slots);
    Eigen::MatrixXcd received(cell.pilot_length(), antennas * slots);
    Eigen::MatrixXcd true_gamma(cell.devices(), slots);
    for (Index n = 0; n < slots; ++n) {
        const auto slot = experiment.slot(deployment, 0, n);
        received.middleCols(n * antennas, antennas) = slot.received;
        true_gamma.col(n) = slot.gamma;
    }
    return {cell, std::move(received), std::move(true_gamma)};
}
