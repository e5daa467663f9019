// All that a tracker remembers of the channels. A channel is a slow part plus fresh scatter; only
// the first can be learnt. Every table has a column for each device, and is in the user's units.
#pragma once

#include <grantfree/types.hpp>

#include <vector>

namespace grantfree::detail {

/// What a device's spare channel is.
enum class Spare {
    none,
    seen_once,    ///< a new one, which may have been a fade
    left_at_once, ///< the old one, given up at the first sight of another
    established,  ///< one that held for some time
};

struct DeviceNotes {
    bool is_present = true;
    /// Ageing that its known channel has not had yet, and likewise for the spare.
    double shrinkage = 1;
    Spare spare = Spare::none;
    double spare_shrinkage = 1;
    /// Its last sighting was left out.
    bool was_outlier = false;
    /// It changed after the slot that comes to be learnt from was detected.
    bool is_stale = false;
    /// The tracked offset, the variance of the next sighting about it, and how many there have
    /// been.
    double frequency = 0;
    double frequency_variance = 0;
    Index frequency_count = 0;
    /// It joined, or took the index of one that left, so the first cell does not describe it.
    bool is_newcomer = false;
    /// On top of the cell's, as 1 − a².
    double own_drift = 0;
    /// The running mean of how alike its successive innovations are.
    double recent_lag = 0;
    Index unseen_slots = 0;

    /// In the order of the stored rows. A new member goes last.
    template <class Self, class Use>
    static void for_each(Self& self, const Use& use) {
        use(self.is_present, self.shrinkage, self.spare, self.spare_shrinkage, self.was_outlier,
            self.is_stale, self.frequency, self.frequency_variance, self.frequency_count,
            self.is_newcomer, self.own_drift, self.recent_lag, self.unseen_slots);
    }
};

/// A run of sightings that lie further from their known channels than they should.
struct Surprise {
    /// Their votes, less what chance gives.
    double level = 0;
    /// Sums over the run.
    double count = 0;
    double log_size = 0;
    double log_variance = 0;
    double slots = 0;
};

struct CellNotes {
    /// 1 − a², and the scatter over the gain, as learnt. A value that is fixed does not change
    /// them.
    double drift = 0;
    double scatter = 0;
    /// Of the changes of channel, those that were still there the next time. Fades are the
    /// likelier.
    double lasting_share = 0.25;
    /// As in TrackerStatus.
    double doubt = 0;
    double misfit = 1;
    /// Of recent innovations.
    double typical_size = 0;
    /// As in BayesOptions.
    double error_shape = 0;
    /// The ageing since any device was last seen.
    double unverified = 0;
    Surprise surprise;
    /// Interferers and moved devices in a recent slot.
    double excuses = 0;

    /// Likewise.
    template <class Self, class Use>
    static void for_each(Self& self, const Use& use) {
        use(self.drift, self.scatter, self.lasting_share, self.doubt, self.misfit,
            self.typical_size, self.error_shape, self.unverified, self.surprise.level,
            self.surprise.count, self.surprise.log_size, self.surprise.log_variance,
            self.surprise.slots, self.excuses);
    }
};

template <class Value>
struct TrackState {
    ComplexMatrix<Value> known;      ///< g, M×K
    Matrix<Value> error;             ///< P: the variance of the slow part about g, points×K
    Matrix<Value> gain;              ///< β, points×K
    ComplexMatrix<Value> innovation; ///< the last one, at unit variance
    /// Another channel that the device has had, in case it comes back.
    ComplexMatrix<Value> spare;
    Matrix<Value> spare_error;
    std::vector<DeviceNotes> notes;
    CellNotes cell;

    /// Calls use(name, table) for the tables.
    template <class State, class Use>
    static void for_each(State& state, const Use& use) {
        use("known", state.known);
        use("error", state.error);
        use("gain", state.gain);
        use("innovation", state.innovation);
        use("spare", state.spare);
        use("spare_error", state.spare_error);
    }
};

} // namespace grantfree::detail
