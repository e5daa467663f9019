/// @file
/// How well a detector does on recorded slots, without knowing who sent in them, and why if it does
/// badly. It rests on decoys, the misfit, convergence, and how far the slots follow the known
/// channels.
///
/// @code
/// const Health health = check_health(detector, slots);
/// if (health.cause != Cause::none) {
///     std::cerr << health.warning() << '\n';
/// }
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/health/detail/diagnosis.hpp>
#include <grantfree/health/health_report.hpp>
#include <grantfree/learn/learnt_detector.hpp>

#include <optional>
#include <type_traits>
#include <vector>

namespace grantfree {

struct HealthOptions {
    /// Devices are declared from this score. Unset is the detector's own decision.
    std::optional<double> threshold = std::nullopt;
    /// The rate that the threshold was set for, if it was.
    std::optional<double> false_alarm = std::nullopt;
    /// 0 means one per core. The result does not depend on it.
    int threads = 1;
};

namespace detail {

/// A slip is looked for in the channels as they were given, and not in what learning has left of
/// them.
template <class Detector>
const auto& given_cell(const Detector& detector) {
    return detector.cell();
}
template <class Real>
const Cell<Real>& given_cell(const LearntDetector<Real>& detector) {
    return detector.declared().cell();
}

} // namespace detail

/// It looks at up to 128 slots from across those given, and five can show a slip. For a tracking
/// receiver, pass its detector() and the slots that come next.
/// @param detector  as for measure_false_alarms()
/// @param slots     side by side, as for detect_batch()
template <class Detector, class Slots>
Health check_health(const Detector& detector, const Eigen::MatrixBase<Slots>& slots,
                    const HealthOptions& options = {}) {
    using Real = detail::RealOf<Detector>;
    using Work = detail::Double<Real>;
    constexpr bool is_learnt = std::is_same_v<Detector, LearntDetector<Real>>;
    detail::count_slots(detector.cell(), slots.derived());
    detail::require("threshold", options.threshold.value_or(0),
                    {"a number", [](double x) { return !std::isnan(x); }});
    detail::require("false_alarm", options.false_alarm.value_or(0.5), detail::inside_zero_one);
    return detail::examine(
        detail::Stretch<Real>(detector, detail::usable_sample(detail::view_of(slots),
                                                              detector.cell().antennas(),
                                                              detail::checked_slots)),
        detail::given_cell(detector).template cast<Work>(),
        {options.threshold, options.false_alarm, is_learnt}, options.threads);
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
