/// @file
/// A detector's false alarms on recorded slots, without knowing who sent in them. It runs again
/// with decoys: added devices that never send. Unlike calibrate_threshold(), it holds when the
/// model is wrong.
///
/// @code
/// FalseAlarms alarms = measure_false_alarms(detector, slots);
/// ActivityMask active = decide(detector.detect(received).score, alarms.threshold(0.001));
/// Estimate usual = alarms.rate();   // at the detector's own decision
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/health/detail/decoy_plan.hpp>

#include <cmath>
#include <cstdint>
#include <utility>

namespace grantfree {

struct DecoyOptions {
    /// The lowest rate that will be asked about. It decides how many of the slots are used, and how
    /// often they are gone over with fresh decoys.
    double lowest_rate = 1e-3;
    std::uint64_t seed = 1;
    /// 0 means one per core. The result does not depend on it.
    int threads = 1;
};

/// measure_false_alarms() gives one. Devices that cannot be heard do not count.
class FalseAlarms {
public:
    FalseAlarms(detail::DecoyTally tally, double lowest_rate)
        : tally_(std::move(tally)), lowest_rate_(lowest_rate) {}

    /// At the detector's default decision.
    Estimate rate() const { return tally_.rate(std::nullopt); }
    /// With devices declared from this score.
    Estimate rate(double threshold) const {
        if (std::isnan(threshold)) {
            detail::reject("threshold: expected a number, got NaN");
        }
        return tally_.rate(threshold);
    }

    /// The lowest rate that the slots were enough for; 1 for under 8 slots.
    double lowest_rate() const { return lowest_rate_; }
    /// The score that this share of the silent devices reaches.
    double threshold(double false_alarm) const {
        detail::require("false_alarm", false_alarm, detail::inside_zero_one);
        if (false_alarm < lowest_rate_) {
            detail::reject("false_alarm: expected at least ", lowest_rate_,
                           ", the lowest rate that these slots can resolve, got ", false_alarm);
        }
        return tally_.threshold(false_alarm);
    }

private:
    detail::DecoyTally tally_;
    double lowest_rate_;
};

namespace detail {

template <class Real>
FalseAlarms measure_with(const Rebuilder<Real>& rebuild, const Cell<Real>& cell,
                         const MatrixView& slots, const DecoyOptions& options,
                         const Progress& progress) {
    require("lowest_rate", options.lowest_rate, inside_zero_one);
    const auto run = [&](const DecoyPlan& plan, bool reports) {
        return run_decoys(rebuild, cell, slots, plan, options.seed, options.threads,
                          reports ? progress : Progress());
    };
    auto [tally, lowest] =
        follow_plan(plan_decoys(cell, count_slots(cell, slots), options.lowest_rate), run);
    return {std::move(tally), lowest};
}

GRANTFREE_EXTERN_FUNCTION(measure_with)

} // namespace detail

/// For a detector of the library's, or one that is made from its cell() and options(). It passes
/// over slots that are all zeros or not finite.
/// @param slots  side by side, as for detect_batch()
template <class Detector, class Slots>
FalseAlarms measure_false_alarms(const Detector& detector, const Eigen::MatrixBase<Slots>& slots,
                                 const DecoyOptions& options = {}, const Progress& progress = {}) {
    return detail::measure_with(detail::rebuilder(detector), detector.cell(),
                                detail::view_of(slots), options, progress);
}

/// For any other: make(cell) gives a detector with cell(), detect() and decide().
template <class Make, class Real, class Slots>
FalseAlarms measure_false_alarms(const Make& make, const Cell<Real>& cell,
                                 const Eigen::MatrixBase<Slots>& slots,
                                 const DecoyOptions& options = {}, const Progress& progress = {}) {
    const auto rebuild = [&](const detail::CellChange<Real>& change) {
        return detail::subject_holding(make(change(cell)));
    };
    return detail::measure_with<Real>(rebuild, cell, detail::view_of(slots), options, progress);
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
