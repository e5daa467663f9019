/// @file
/// What check_health() finds.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/types.hpp>

#include <string>

namespace grantfree {

/// Why a detector does badly on some slots.
enum class Cause {
    none, ///< it does well
    conjugated_channels,
    conjugated_pilots,
    conjugated_samples,
    swapped_axes,
    shifted_devices,  ///< the channels are off by one device against the pilots
    wrong_scale,      ///< the samples are much weaker or stronger than the cell says
    foreign_channels, ///< the slots do not follow the known channels, and no usual slip explains it
    wrong_model,      ///< wrong numbers, or a fault that the detector does not allow for
    weak_detector,    ///< its decision does not suit the cell
    hard_cell,        ///< the model fits, and the devices cannot be told apart even so
    subcarrier_order, ///< those of a grid are in FFT order, or mirrored
    slot_numbers,     ///< the slots have the pilots of other numbers
    pilot_settings,   ///< a setting that the pilots were made from is wrong
    turned_antennas,  ///< each has another phase than in the known channels, as after a restart
};

struct Health {
    /// From decoys, at the decision that was checked.
    Estimate false_alarm_rate = {0, 0, 1};
    /// The share of the active devices that it is seen to miss. The real one may be higher.
    double miss_rate = 0;
    /// The median over the slots; see Findings.
    double misfit = 0;
    /// The share of the slots that converged.
    double converged = 0;
    /// By how many standard deviations the slots follow the known channels beyond chance.
    double channel_match = 0;
    /// How many were looked at.
    Index slots = 0;

    Cause cause = Cause::none;
    /// The symptoms and the cause in words. Empty if there is none.
    std::string diagnosis = {};
    /// A learnt model would help.
    bool calls_for_learning = false;

    /// The diagnosis with its advice.
    /// @param learner  how the reader gets a learnt model
    std::string warning(const std::string& learner = "grantfree::learn") const {
        return calls_for_learning
                   ? diagnosis + ". Use " + learner + ", which learns the model from the slots"
                   : diagnosis;
    }
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
