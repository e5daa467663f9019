/// @file
/// A learnt model's numbers, in the terms of a Cell.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/types.hpp>

namespace grantfree {

/// Where devices or access points differ, each value is their median.
struct ModelSummary {
    /// How many slots it rests on, and how many active devices were found in them all.
    Index slots = 0;
    double sightings = 0;
    /// How much stronger the known channels arrive than they were given, in dB. It also falls with
    /// the part of them that no longer holds.
    double gain_db = 0;
    /// The share of a channel's power that its known part accounts for.
    double known_share = 0;
    /// λ and σ², in the units of the samples. In a busy cell they are hard to tell apart.
    double uncertainty = 0;
    double noise_variance = 0;
    double activity = 0;
    /// Which numbers were learnt. The others stay as declared, or as first guessed.
    bool has_learnt_channel = false;
    bool has_learnt_noise = false;
    bool has_learnt_activity = false;
    /// Groups of beams with numbers of their own.
    Index groups = 1;
    /// The active devices' errors drown the noise, so noise_variance says little.
    bool is_noise_hidden = false;
    /// There were too few slots or active devices to learn all there is.
    bool is_tentative = true;
    /// On a grid, as in Selectivity: from the payloads, or else from the known channels.
    double selectivity = 0;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
