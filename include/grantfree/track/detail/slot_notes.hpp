// What a tracker takes from a detection beside the channels: frequency offsets, and signs of
// trouble.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/track/detail/track_state.hpp>

#include <algorithm>

namespace grantfree::detail {

/// A running mean, and the variance of new sightings about it. That stays wide for an offset that
/// is new in each slot.
inline void note_frequency(DeviceNotes& notes, double seen, double reach) {
    constexpr double least_weight = 0.25; // oscillators wander
    const double weight = std::max(1 / static_cast<double>(++notes.frequency_count), least_weight);
    const double miss = seen - notes.frequency;
    double& variance = notes.frequency_variance;
    variance =
        notes.frequency_count == 1 ? reach * reach : variance + weight * (miss * miss - variance);
    notes.frequency += weight * miss;
}

template <class Real, class Result>
void note_trouble(CellNotes& notes, const WhitenedCell<Real>& cell, const Result& detection) {
    constexpr double weight = 0.01;      // about the last hundred slots
    constexpr double largest_misfit = 5; // so that one glitch is not trouble
    double wrong = 0;
    double active = 1;
    for (Index k = 0; k < detection.probability.size(); ++k) {
        const auto probability = static_cast<double>(detection.probability(k));
        wrong += std::min(probability, 1 - probability);
        active += cell.activity(k);
    }
    notes.doubt += weight * (wrong / active - notes.doubt);
    notes.misfit += weight * (std::min(detection.findings.misfit, largest_misfit) - notes.misfit);
    const double excuses = static_cast<double>(detection.findings.interferers()) +
                           static_cast<double>(detection.findings.moved.sum());
    notes.excuses += weight * (excuses - notes.excuses);
}

/// A fault without its remedy ends up as scatter, as misfit, or as interferers and moves that are
/// not there. From 1 on, any of them is worth a look.
inline double strain_of(const CellNotes& notes, double scatter) {
    constexpr double telling_scatter = 0.02;
    constexpr double telling_misfit = 0.2;
    constexpr double telling_excuses = 0.3;
    return scatter / telling_scatter + std::max(notes.misfit - 1, 0.0) / telling_misfit +
           notes.excuses / telling_excuses;
}

} // namespace grantfree::detail
