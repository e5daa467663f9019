/// @file
/// The faults that a learnt model allows for.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/bayes.hpp>

namespace grantfree {

/// Each is as in BayesOptions or Offsets, and is 0 or off where the slots do not call for it.
struct Remedies {
    bool interference = false;
    double moved_probability = 0;
    ReceiverPhase receiver_phase = ReceiverPhase::known;
    double power_range_db = 0;
    /// The centres add to those of the cell. On a grid the ranges are never off, if the pilots show
    /// them.
    double max_frequency_offset = 0;
    double frequency_centre = 0;
    double max_delay = 0;
    double delay_centre = 0;

    bool any() const {
        return interference || moved_probability > 0 || receiver_phase != ReceiverPhase::known ||
               power_range_db > 0 || max_frequency_offset > 0 || max_delay > 0;
    }
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
