// All that a tracker remembers. A channel is a slow part plus fresh scatter; only the first can be
// learnt. Every table has a column for each device, and is in the user's units.
#pragma once

#include <grantfree/types.hpp>

namespace grantfree::detail {

template <class Value>
struct TrackState {
    /// The rows of `notes`.
    enum Note : Index {
        present,    ///< 0 for a vacant index
        shrinkage,  ///< ageing that `known` has not had yet
        spare_kind, ///< from none to established, below
        spare_shrinkage,
        was_outlier,        ///< its last sighting was left out
        is_stale,           ///< it changed after the slot that comes to update() was detected
        frequency,          ///< the tracked offset,
        frequency_variance, ///< the variance of the next sighting about it,
        frequency_count,    ///< and how many there have been
        note_count
    };
    /// What `spare` holds; as numbers, since they are kept in `notes`.
    static constexpr Value none = 0;
    static constexpr Value seen_once = 1;
    static constexpr Value left_at_once = 2;
    static constexpr Value established = 3;
    /// The entries of `learnt`.
    enum Learnt : Index {
        drift,         ///< 1 − a²
        scatter,       ///< over the gain
        lasting_share, ///< of the changes of channel, those that were still there the next time
        doubt,        ///< recent wrong decisions that the detector expects, over the active devices
        misfit,       ///< recent
        typical_size, ///< of recent innovations
        error_shape,  ///< as in BayesOptions
        learnt_count
    };

    ComplexMatrix<Value> known;      ///< g, M×K
    Matrix<Value> error;             ///< P: the variance of the slow part about g, points×K
    Matrix<Value> gain;              ///< β, points×K
    ComplexMatrix<Value> innovation; ///< the last one, at unit variance
    /// Another channel that the device has had, in case it comes back.
    ComplexMatrix<Value> spare;
    Matrix<Value> spare_error;
    Matrix<Value> notes;
    Matrix<Value> learnt; ///< one column

    /// Calls use(name, table) for the tables with a column for each device.
    template <class State, class Use>
    static void for_each(State& state, const Use& use) {
        use("known", state.known);
        use("error", state.error);
        use("gain", state.gain);
        use("innovation", state.innovation);
        use("spare", state.spare);
        use("spare_error", state.spare_error);
        use("notes", state.notes);
    }
};

} // namespace grantfree::detail
