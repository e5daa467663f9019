// The tracker's options by name, and the help on every table.
#pragma once

#include "engine.hpp"

#include <grantfree/detect/detector_settings.hpp>
#include <grantfree/simulate/scenario_settings.hpp>

namespace binding {

inline std::vector<grantfree::Setting<grantfree::TrackerOptions>> tracker_settings() {
    using Options = grantfree::TrackerOptions;
    using Range = grantfree::SettingRange;
    using Value = grantfree::SettingValue;
    constexpr auto unset = std::nullopt;
    return {
        {"correlation", "", Range::real(0, 1), unset,
         "Of a channel between slots (default: learnt)",
         [](Options& o, const Value& v) { o.correlation = v.number(); }},
        {"scatter", "", Range::real(0, 1), unset,
         "Fresh scatter over the root of the gain (default: learnt)",
         [](Options& o, const Value& v) { o.scatter = v.number(); }},
        {"min_log_odds", "", Range::non_negative(), Options{}.min_log_odds,
         "Learn only from devices whose log-odds exceed this",
         [](Options& o, const Value& v) { o.min_log_odds = v.number(); }},
        {"initial_scatter_share", "", Range::real(0, 1), unset,
         "Share of the first uncertainty that is taken to be scatter (default 0.5, or 0 with a "
         "correlation)",
         [](Options& o, const Value& v) { o.initial_scatter_share = v.number(); }},
    };
}

template <class Table>
std::vector<Choice> choices_of(const Table& table) {
    using grantfree::detail::message;
    std::vector<Choice> choices;
    for (const auto& row : table) {
        std::string help = message(row.help, ". Takes ", row.range.description);
        if (const auto& usual = row.default_value) {
            const bool is_flag = row.range.type == grantfree::SettingRange::Type::boolean;
            help += "; default " + (usual->is_word() ? usual->word()
                                    : is_flag        ? (usual->number() != 0 ? "true" : "false")
                                                     : message(usual->number()));
        }
        choices.push_back({row.name, help});
    }
    return choices;
}

inline std::vector<Choice> choices(const std::string& table) {
    grantfree::SettingRange::one_of({"detectors", "detector", "tracker", "scenario"})
        .require("table", table);
    return table == "detectors"  ? Engine<double>::detectors()
           : table == "detector" ? choices_of(grantfree::detector_settings())
           : table == "tracker"  ? choices_of(tracker_settings())
                                 : choices_of(grantfree::scenario_settings());
}

} // namespace binding
