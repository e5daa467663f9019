/// @file
/// What the Bayesian detector can be told, and what it gives.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/detection.hpp>

#include <cstdint>
#include <optional>

namespace grantfree {

/// Which antennas share an unknown phase, which is new in each slot.
enum class ReceiverPhase {
    known,   ///< none: the receiver is calibrated
    antenna, ///< each antenna has its own
    point,   ///< each access point has its own, of any size
};

struct BayesOptions {
    /// Most passes over the devices in a run; at least 1. A slot in doubt gets further runs, of
    /// which a slow one may take 2.5 times as many.
    int max_sweeps = 20;
    /// Stop after a sweep in which no probability changed by this much, and no device's mean by
    /// this share of the noise and interference it sees; with beams, often once that is to be
    /// expected of the next. 0 runs exactly max_sweeps.
    double tolerance = 1e-2;
    /// The share of each step that is taken, above 0 and at most 1. With 1 and a block_size of 0,
    /// correlated channels get 0.75.
    double damping = 1;
    /// An active device's power is uniform in dB, this far either side of Cell::power. 0: known.
    double power_range_db = 0;
    /// How many levels stand for that range. 0 puts them at most 2 dB apart.
    int power_levels = 0;
    /// Estimate the overall activity rate from each slot. Cell::activity is then the starting
    /// point, and sets the devices' odds relative to one another.
    bool learn_activity = false;
    Order order = Order::cyclic;
    /// For Order::random.
    std::uint64_t seed = 0;
    /// Cell-free: judge each device from its strongest so many points; 0 uses all.
    Index strongest_points = 0;
    /// How many devices look at the same residual before their changes are applied. Larger blocks
    /// are faster, and may oscillate. 0 chooses for the cell, and gives a slot that oscillates
    /// smaller blocks and some damping. 1 is plain sequential expectation propagation with no
    /// shortcut, and slow.
    Index block_size = 0;
    /// Work in the eigenbeams of the known channels. Without them the detector takes interference
    /// to be spatially white, and fails on correlated antennas.
    bool beams = true;
    /// Beams whose powers lie within this many dB share a group. Narrower is more accurate and
    /// slower. Unset chooses for the cell, and keeps white channels in one group.
    std::optional<double> beam_width_db = std::nullopt;
    /// Allow for transmitters that are not in the cell, with any waveform.
    bool interference = false;
    /// The prior probability that an active device's known channel no longer holds, from 0 to 1. It
    /// is then taken as a device without CSI, of the same gain.
    double moved_probability = 0;
    /// Estimate phase errors of the receiver. Where there are none, this costs some misses.
    ReceiverPhase receiver_phase = ReceiverPhase::known;
    /// How the unknown part of the channels spreads over the beams: from 0, evenly, as the cell's
    /// model says, to 1, as the known parts do.
    double error_shape = 0;
};

/// Allows for interference and for 5% moved devices, in the slots whose evidence is for them: the
/// detector named "robust".
inline BayesOptions robust_options() {
    BayesOptions options;
    options.interference = true;
    options.moved_probability = 0.05;
    return options;
}

/// `score` is the log-odds of activity. `gamma` is the mean amplitude at the most likely phase.
template <class Real>
struct BayesDetection : Detection<Real> {
    Vector<Real> probability;
    /// K×M. For a device that is more likely active than not, its channel as estimated from this
    /// slot, in phase with the known channel. For the others, the known channel.
    ComplexMatrix<Real> channel;
    /// K×points: the variance per antenna of the error in `channel`.
    Matrix<Real> channel_variance;
    /// The mean prior activity: the cell's, or the learnt one.
    double activity = 0;

    const Vector<Real>& log_odds() const { return this->score; }
};

namespace detail {

inline const BayesOptions& checked(const BayesOptions& options) {
    require_at_least("max_sweeps", options.max_sweeps, 1);
    require("tolerance", options.tolerance, non_negative);
    require("damping", options.damping, above_zero_to_one);
    require("power_range_db", options.power_range_db, spread_in_db);
    require("power_levels", options.power_levels,
            {"a count from 0 to 1000", [](double x) { return x >= 0 && x <= 1000; }});
    require("moved_probability", options.moved_probability, zero_to_one);
    require("error_shape", options.error_shape, zero_to_one);
    require_at_least("block_size", options.block_size, 0);
    require("beam_width_db", options.beam_width_db.value_or(0), non_negative);
    return options;
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
