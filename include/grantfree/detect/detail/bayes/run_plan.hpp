// How one run of a slot goes: what reruns.hpp chooses, and Propagation and its Schedule follow.
#pragma once

#include <grantfree/types.hpp>

namespace grantfree::detail {

struct RunPlan {
    double damping = 1;
    Index most_interferers = 0;
    /// Whether the hypothesis that a device has moved is open from the first sweep.
    bool allows_moves = true;
    /// Gives the antennas of each point one phase, although the options give each its own.
    bool ties_antennas = false;
    /// The run only looks for other decisions than the best run's, and ends if it comes to those.
    bool is_second_opinion = false;
    /// Among beams, the run may drop the sites of devices that are ruled out, stop a sweep early,
    /// and wait longer before it calms a slot.
    bool is_hurried = true;
    /// If so, a site is dropped once less than this share of it is left.
    double needless_remnant = 1;
    /// For the rest of a slot: it starts from silence and not from the prior, so that one sweep can
    /// confirm it.
    bool starts_silent = false;
    /// Or else its length is fixed, and a small change is no reason to visit the silent devices.
    bool ends_by_tolerance = true;
    /// A negligible device loses its damped site at this share of it. What is left shields its
    /// signal from its look-alikes: at 0.01, twice as many slots of a planar array lock onto them.
    double faded_site = 1e-3;
};

} // namespace grantfree::detail
