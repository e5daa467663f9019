/// @file
/// The table of the tracker's options.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/model/settings.hpp>
#include <grantfree/track/tracker_options.hpp>

#include <vector>

namespace grantfree {

inline std::vector<Setting<TrackerOptions>> tracker_settings() {
    using Options = TrackerOptions;
    using Range = SettingRange;
    using Value = SettingValue;
    constexpr auto unset = std::nullopt;
    return {
        {"correlation", "--correlation", Range::real(0, 1), unset,
         "Of a channel between slots (default: learnt)",
         [](Options& o, const Value& v) { o.correlation = v.number(); }},
        {"scatter", "--scatter", Range::real(0, 1), unset,
         "Fresh scatter over the root of the gain (default: learnt)",
         [](Options& o, const Value& v) { o.scatter = v.number(); }},
        {"min_log_odds", "", Range::non_negative(), Options{}.min_log_odds,
         "Learn only from devices whose log-odds exceed this",
         [](Options& o, const Value& v) { o.min_log_odds = v.number(); }},
        {"initial_scatter_share", "", Range::real(0, 1), unset,
         "Share of the first uncertainty that is taken to be scatter (default 0.5, or 0 with a "
         "correlation)",
         [](Options& o, const Value& v) { o.initial_scatter_share = v.number(); }},
        {"together", "--together", Range::whole(1, detail::most_together), 1,
         "Slots in a row that get the same CSI, and so can run on different threads",
         [](Options& o, const Value& v) { o.together = v.count(); }},
    };
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
