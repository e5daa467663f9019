// A device that shows another channel may have moved, or be in a fade. One of the two channels is
// kept as a spare: whichever the next sighting is less likely to show, by how often changes have
// lasted.
#pragma once

#include <grantfree/track/detail/sighting.hpp>

#include <cmath>
#include <utility>

namespace grantfree::detail {

inline void learn_lasting(CellNotes& cell, bool lasted) {
    constexpr double weight = 0.1; // a few lasting moves in a row outweigh the prior
    cell.lasting_share += weight * ((lasted ? 1 : 0) - cell.lasting_share);
}

/// Notes whether a change of channel lasted, when the next sighting shows the spare or not.
template <class Value>
void settle_change(ChannelFilter<Value>& filter, Index k, bool shows_spare) {
    Spare& kind = filter.notes(k).spare;
    if (kind == Spare::seen_once || kind == Spare::left_at_once) {
        learn_lasting(filter.state().cell, (kind == Spare::seen_once) == shows_spare);
        kind = kind == Spare::seen_once ? Spare::none : Spare::established;
    }
}

template <class Value>
void swap_with_spare(ChannelFilter<Value>& filter, Index k, Spare kind) {
    TrackState<Value>& state = filter.state();
    state.known.col(k).swap(state.spare.col(k));
    state.error.col(k).swap(state.spare_error.col(k));
    state.innovation.col(k).setZero();
    DeviceNotes& notes = filter.notes(k);
    notes.spare = kind;
    notes.spare_shrinkage = 1;
    notes.was_outlier = false;
    filter.mark_changed(k);
}

template <class Value>
bool shows_spare(ChannelFilter<Value>& filter, Index k, Sighting<Value>& seen) {
    TrackState<Value>& state = filter.state();
    const double a = std::exchange(filter.notes(k).spare_shrinkage, 1);
    state.spare.col(k) *= a;
    for (Index i = 0; i < filter.point_count(); ++i) {
        state.spare_error(i, k) += (1 - a * a) * (filter.slow_gain(k, i) - state.spare_error(i, k));
    }
    // A tenth for the model, and two and a half standard deviations.
    const double limit = 1.1 + 2.5 / std::sqrt(filter.antennas());
    return filter.notes(k).spare != Spare::none &&
           seen.distance(filter, k, &state.spare(0, k), &state.spare_error(0, k)) < limit;
}

template <class Value>
void take_other_channel(ChannelFilter<Value>& filter, Index k, Sighting<Value>& seen,
                        double log_odds) {
    constexpr double beyond_doubt = 8; // a false alarm must not cost a silent device its channel
    if (shows_spare(filter, k, seen)) {
        settle_change(filter, k, true);
        swap_with_spare(filter, k, Spare::established);
        seen.fuse(filter, k);
        return;
    }
    const Spare kind = filter.notes(k).spare;
    if (kind == Spare::left_at_once || kind == Spare::seen_once) {
        learn_lasting(filter.state().cell, false);
    }
    // A channel that was given up a moment ago is worth more than the one that replaced it.
    if (kind != Spare::left_at_once) {
        swap_with_spare(filter, k, Spare::left_at_once);
    }
    filter.forget_channel(k);
    seen.fuse(filter, k);
    if (filter.state().cell.lasting_share < 0.5 || log_odds < beyond_doubt) {
        swap_with_spare(filter, k, Spare::seen_once);
    }
}

/// An estimate from elsewhere is trusted, so one that is far from the known channel replaces it.
template <class Value>
void take_estimate(ChannelFilter<Value>& filter, Index k, Sighting<Value>& seen) {
    const double far =
        3 + 6 / std::sqrt(filter.antennas()); // even if its variance is understated twofold
    filter.shrink_now(k);
    if (seen.distance_from_known(filter, k) > far) {
        swap_with_spare(filter, k, Spare::established);
        filter.forget_channel(k);
    }
    seen.fuse(filter, k);
    filter.notes(k).is_stale = true;
    filter.notes(k).unseen_slots = 0;
    filter.state().cell.unverified = 0;
}

} // namespace grantfree::detail
