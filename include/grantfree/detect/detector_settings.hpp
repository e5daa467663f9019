/// @file
/// The table of the detectors' options. A detector ignores those that it has no use for.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/amp.hpp>
#include <grantfree/detect/bayes.hpp>
#include <grantfree/detect/ml.hpp>
#include <grantfree/detect/nnls.hpp>
#include <grantfree/model/settings.hpp>

#include <vector>

namespace grantfree {

/// The options of every kind of detector.
struct DetectorOptions {
    MlOptions ml = {};
    BayesOptions bayes = {};
    NnlsOptions nnls = {};
    /// These replace the ranges of the cell's Offsets.
    std::optional<double> max_frequency_offset = std::nullopt;
    std::optional<double> max_delay = std::nullopt;
    bool has_default_sweeps = true;
    AmpOptions amp = {};
    /// Above 0, the decision is for this many devices in each slot.
    Index active_count = 0;

    /// Choosing among signatures takes ML more sweeps than the paper's.
    template <class Real>
    MlOptions ml_for(const Cell<Real>& cell) const {
        MlOptions options = ml;
        if (has_default_sweeps && detail::CellAccess::whitened(cell).arrivals) {
            options.max_sweeps = 10;
        }
        return options;
    }

    /// The cell with those ranges.
    template <class Real>
    Cell<Real> applied_to(const Cell<Real>& cell) const {
        if (!max_frequency_offset && !max_delay) {
            return cell;
        }
        Offsets offsets = cell.offsets();
        offsets.max_frequency =
            max_frequency_offset ? *max_frequency_offset : offsets.max_frequency;
        offsets.max_delay = max_delay ? *max_delay : offsets.max_delay;
        return cell.with_offsets(offsets);
    }
};

inline std::vector<Setting<DetectorOptions>> detector_settings() {
    using Options = DetectorOptions;
    using Range = SettingRange;
    using Value = SettingValue;
    constexpr auto unset = std::nullopt;
    using Names = std::vector<std::string>;
    const Names bayesian{"bayes", "robust"};
    const Names with_priors{"bayes", "robust", "amp"};
    const Names searching{"ml", "covariance", "bayes", "robust"};
    const Names iterating{"ml", "covariance", "bayes", "robust", "amp", "nnls"};
    return {
        {"strongest_points", "--strongest-points", Range::whole(0, 1e15), 0,
         "Cell-free: use each device's strongest so many points; 0 is all",
         [](Options& o, const Value& v) {
             o.ml.strongest_points = o.bayes.strongest_points = v.count();
         },
         searching},
        {"init",
         "--init",
         Range::one_of({"zero", "zf", "lmmse", "mf"}),
         "lmmse",
         "ml: where to start",
         [](Options& o, const Value& v) { o.ml.initializer = static_cast<Initializer>(v.count()); },
         {"ml"}},
        {"sweeps", "--sweeps", Range::whole(0, 2147483647), unset,
         "Most sweeps (default: ml and covariance 4, or 10 with offsets; bayes 20; amp 50; nnls "
         "100)",
         [](Options& o, const Value& v) {
             o.ml.max_sweeps = o.bayes.max_sweeps = o.nnls.max_sweeps = o.amp.max_sweeps =
                 static_cast<int>(v.count());
             o.has_default_sweeps = false;
         },
         iterating},
        {"tolerance", "--tolerance", Range::non_negative(), unset,
         "Stop on a smaller change; 0 runs all sweeps (default: ml and covariance 0, bayes 0.01, "
         "amp 0.001, nnls 0.0001)",
         [](Options& o, const Value& v) {
             o.ml.tolerance = o.bayes.tolerance = o.nnls.tolerance = o.amp.tolerance = v.number();
         },
         iterating},
        {"order", "--order", Range::one_of({"cyclic", "random"}), "cyclic",
         "Order in which devices are visited",
         [](Options& o, const Value& v) {
             o.ml.order = o.bayes.order = static_cast<Order>(v.count());
         },
         searching},
        {"seed",
         "--seed",
         {Range::Type::whole, "a whole number from 0 to 2^64 - 1", 0, 0x1p64},
         1,
         "Seed of everything random",
         [](Options& o, const Value& v) { o.ml.seed = o.bayes.seed = v.whole(); }},
        {"damping",
         "--damping",
         {Range::Type::real, "a value above 0 and at most 1", 1e-300, 1},
         unset,
         "Share of each step that is taken (default: bayes 1, or 0.75 on correlated channels; amp "
         "0.7)",
         [](Options& o, const Value& v) { o.bayes.damping = o.amp.damping = v.number(); },
         with_priors},
        {"power_range_db", "--power-range", Range::real(0, 60, " dB"), 0,
         "bayes, amp: power lies within this many dB either side of nominal",
         [](Options& o, const Value& v) {
             o.bayes.power_range_db = o.amp.power_range_db = v.number();
         },
         with_priors},
        {"learn_activity", "--learn-activity", Range::boolean(), false,
         "bayes: estimate the activity rate from each slot",
         [](Options& o, const Value& v) { o.bayes.learn_activity = v.count() != 0; }, bayesian},
        {"block_size", "--block-size", Range::whole(0, 1e15), 0,
         "bayes: devices that see the same residual; 0 chooses, and 1 is strictly sequential",
         [](Options& o, const Value& v) { o.bayes.block_size = v.count(); }, bayesian},
        {"beams", "--no-beams", Range::boolean(), true,
         "bayes: work in the eigenbeams of the known channels",
         [](Options& o, const Value& v) { o.bayes.beams = v.count() != 0; }, bayesian},
        {"beam_width_db", "--beam-width", Range::non_negative(), unset,
         "bayes: beams within this many dB share a group (default: chosen from the cell)",
         [](Options& o, const Value& v) { o.bayes.beam_width_db = v.number(); }, bayesian},
        {"interference", "--interference", Range::boolean(), unset,
         "bayes: allow for foreign transmitters, as robust does",
         [](Options& o, const Value& v) { o.bayes.interference = v.count() != 0; }, bayesian},
        {"moved_probability", "--moved-probability", Range::real(0, 1), unset,
         "bayes: prior that an active device's known channel no longer holds (default 0; robust "
         "0.05)",
         [](Options& o, const Value& v) { o.bayes.moved_probability = v.number(); }, bayesian},
        {"receiver_phase", "--receiver-phase", Range::one_of({"known", "antenna", "point"}),
         "known", "bayes: estimate an unknown phase for each antenna, or for each access point",
         [](Options& o, const Value& v) {
             o.bayes.receiver_phase = static_cast<ReceiverPhase>(v.count());
         },
         bayesian},
        {"max_frequency_offset", "--max-frequency-offset", Range::non_negative(), unset,
         "ml, bayes: allow for this many radians a symbol either side (default: the cell's)",
         [](Options& o, const Value& v) { o.max_frequency_offset = v.number(); }, searching},
        {"max_delay", "--max-delay", Range::non_negative(), unset,
         "ml, bayes: allow for this many symbols either side (default: the cell's)",
         [](Options& o, const Value& v) { o.max_delay = v.number(); }, searching},
        {"error_shape", "--error-shape", Range::real(0, 1), 0,
         "bayes: the channels' unknown part is white (0), or correlated as the known part is (1)",
         [](Options& o, const Value& v) { o.bayes.error_shape = v.number(); }, bayesian},
        {"power_levels", "--power-levels", Range::whole(0, 1000), 0,
         "bayes: levels that stand for the power range; 0 puts them at most 2 dB apart",
         [](Options& o, const Value& v) { o.bayes.power_levels = static_cast<int>(v.count()); },
         bayesian},
        {"active_count", "--active-count", Range::whole(1, 1e15), unset,
         "Declare the devices with the highest scores active, so many a slot; somp and clmp choose "
         "that many (their default: as many as the activity expects)",
         [](Options& o, const Value& v) { o.active_count = v.count(); }},
    };
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>

#include <grantfree/track/channel_tracker.hpp>  // released here
#include <grantfree/track/tracker_settings.hpp> // released here
