/// @file
/// What a tracker can be told, and what it tells.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/values.hpp>

#include <optional>

namespace grantfree {

namespace detail {
/// A tracker reviews its model this often.
inline constexpr Index most_together = 256;
} // namespace detail

struct TrackerOptions {
    /// The default `correlation`: learn it, starting from a channel that stands still. It is the
    /// double next to 0.999, so that 0.999 itself can be set.
    static constexpr double learnt = 0.999 + 0x1p-53;

    /// The correlation a of a channel between consecutive slots, from 0 to 1. Any value that you
    /// set stays fixed.
    double correlation = learnt;
    /// A device's estimate is trusted when its log-odds of activity exceed this, with and without
    /// a prior above one half; at least 0.
    double min_log_odds = 2;
    /// The long-run gain β: one value, K values or K×points. By default the cell's own.
    std::optional<Values> gain = std::nullopt;
    /// The rms of the fresh scatter over that of the channel, from 0 to 1. Unset learns it.
    std::optional<double> scatter = std::nullopt;
    /// While it is learnt, the share of the cell's least uncertainty λ²/β that is first taken to be
    /// scatter, from 0 to 1. Unset is one half, or 0 when `correlation` is set.
    std::optional<double> initial_scatter_share = std::nullopt;
    /// In a Stream, so many slots in a row get the same CSI, and so can run on different cores;
    /// from 1 to 256.
    Index together = 1;
};

/// Where a device that joins has its offsets, as in Offsets. Unset is amid the others'.
struct OffsetCentres {
    std::optional<double> frequency = std::nullopt;
    std::optional<double> delay = std::nullopt;
};

struct TrackerStatus {
    /// As in TrackerOptions: fixed or learnt. Single devices may drift faster.
    double correlation;
    double scatter;
    /// Over the last hundred slots or so: the wrong decisions that the detector itself expects,
    /// over the active devices, and its misfit.
    double doubt;
    double misfit;

    /// Detection has become too poor to keep the CSI fresh. It takes estimates from outside, or
    /// fewer active devices, to recover.
    bool is_losing_track() const { return doubt > 0.05 || misfit > 1.3; }
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
