#include "common/detectors_impl.hpp"

template struct app::Detectors<double>;

std::vector<app::DetectorKind> app::detector_kinds() {
    std::vector<DetectorKind> kinds;
    for (const auto& kind : grantfree::AnyDetector<double>::kinds()) {
        kinds.push_back({kind.name, kind.help});
    }
    return kinds;
}

app::DrawnScene app::draw_scene(const Model& model, std::uint64_t seed, Index slots) {
    const auto experiment = trials_of<double>(model, {1, 1, seed});
    const auto cell = experiment.cell(0);
    const Index antennas = cell.antennas();
    require_within_limits(cell.devices(), antennas, cell.pilot_length(), cell.points(), slots);
    require_within_limit("samples in a slot x slots", cell.pilot_length() * antennas, slots);
    Eigen::MatrixXcd received(cell.pilot_length(), antennas * slots);
    Eigen::MatrixXcd true_gamma(cell.devices(), slots);
    for (Index n = 0; n < slots; ++n) {
        const auto slot = experiment.slot(cell, 0, n);
        received.middleCols(n * antennas, antennas) = slot.received;
        true_gamma.col(n) = slot.gamma;
    }
    return {cell, std::move(received), std::move(true_gamma)};
}
