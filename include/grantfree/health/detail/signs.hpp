// What an examination finds; see examination.hpp.
#pragma once

#include <grantfree/types.hpp>

#include <cmath>
#include <optional>

namespace grantfree::detail {

/// The match beyond chance, summed over devices and slots.
struct Excess {
    double total = 0;
    double variance = 0;

    /// In standard deviations. The floor stands for a single chance match.
    double significance() const { return total / std::sqrt(variance + 4); }
};

/// An estimate counts only with this many standard deviations taken off.
inline constexpr double sure_deviations = 3;

struct Errors {
    Estimate false_alarms;
    /// By the first two ways, which hold whatever the model.
    double seen_misses = 0;
    /// By the last two.
    double expected_misses = 0;
    /// The part of the seen misses that score above their decoys.
    double outscoring_misses = 0;
};

/// Summed or averaged over the slots.
struct Signs {
    Index slots = 0;
    bool is_bayesian = false;
    double misfit = 0;
    double converged = 0;
    /// The share of slots that are mostly taken for interference or for moved devices.
    double explained_away = 0;
    Excess match;
    /// Of the unmistakable devices, and of the slots as a whole, over what the cell says.
    std::optional<double> device_gain_db;
    double power_db = 0;
    /// The share of a typical channel's power that the detector takes as known.
    double known_share = 0;
};

} // namespace grantfree::detail
