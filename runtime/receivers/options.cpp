#include "options.hpp"

#include <grantfree/simulate/scenario_settings.hpp>

namespace runtime {
namespace {

template <class Table>
std::vector<Choice> choices_of(const Table& table) {
    std::vector<Choice> choices;
    choices.reserve(std::size(table));
    for (const auto& row : table) {
        choices.push_back({row.name, row.description()});
    }
    return choices;
}

} // namespace

DetectorKind kind_of(const std::string& name) {
    if (name == own_name) {
        return {name, "the user's own", "its own rule", false, false, false};
    }
    const std::vector<DetectorKind> kinds = detector_kinds();
    const auto names = grantfree::SettingRange::one_of(detector_names());
    names.require("detector", name);
    return kinds.data()[names.position(name == "auto" ? "bayes" : name)];
}

std::string with_settings_of(const std::string& name) {
    return name == "auto" || name == own_name || is_genie(name) ? "bayes" : name;
}

std::vector<std::string> detector_names() {
    std::vector<std::string> names;
    for (const DetectorKind& kind : detector_kinds()) {
        names.push_back(kind.name);
    }
    names.emplace_back("auto");
    return names;
}

std::vector<std::string> entrant_names() {
    std::vector<std::string> names = detector_names();
    names.insert(names.end(), {"lmmse-full-csi", "genie", "genie-full-csi"});
    return names;
}

bool always_loops(const std::string& name) {
    return is_genie(name) || (name != "lmmse-full-csi" && kind_of(name).is_bayesian);
}

grantfree::Settings detector_part(grantfree::Settings settings) {
    for (const auto& row : tracker_settings()) {
        settings.erase(row.name);
    }
    return settings;
}

grantfree::TrackerOptions tracker_options(grantfree::Settings settings,
                                          grantfree::Index history_length) {
    for (const auto& row : grantfree::detector_settings()) {
        settings.erase(row.name);
    }
    if (const auto count = static_cast<double>(history_length); count > 0) {
        // The rest is the error of their mean.
        settings.emplace("initial_scatter_share", count / (count + 1));
    }
    grantfree::TrackerOptions options;
    apply_settings(tracker_settings(), settings, options);
    return options;
}

void warn_of_unused(const grantfree::Settings& settings, const std::vector<std::string>& detectors,
                    bool cell_has_ranges, Warnings& warnings) {
    for (const auto& row : grantfree::detector_settings()) {
        const auto uses_it = [&](const std::string& name) {
            return std::count(row.users.begin(), row.users.end(), with_settings_of(name)) > 0;
        };
        if (row.users.empty() || std::any_of(detectors.begin(), detectors.end(), uses_it)) {
            continue;
        }
        const std::string effect =
            " no effect on " + listed(detectors, " or ") + ", only on " + listed(row.users, ", ");
        if (settings.count(row.name) > 0) {
            warnings.push_back(row.name + " (" + row.flag + ") has" + effect);
        } else if (cell_has_ranges && row.name == "max_delay") {
            warnings.push_back("the cell's ranges of offsets have" + effect);
        }
    }
}

std::optional<int> take_rounds(grantfree::Settings& settings) {
    const auto given = settings.extract("rounds");
    if (!given) {
        return std::nullopt;
    }
    rounds_range().require("rounds", given.mapped());
    return static_cast<int>(given.mapped().count());
}

std::string one_pass_warning(const std::string& detector) {
    return (detector == own_name ? "your detector" : "'" + detector + "'") +
           " decodes in one pass, unlike bayes, robust and auto; set loop (--loop) for the whole "
           "loop, or rounds (--rounds) to 1 if that is meant";
}

std::vector<Choice> choices(const std::string& table) {
    grantfree::SettingRange::one_of({"detectors", "detector", "tracker", "scenario"})
        .require("table", table);
    std::vector<Choice> detectors;
    for (const DetectorKind& kind : detector_kinds()) {
        detectors.push_back({kind.name, kind.help});
    }
    return table == "detectors"  ? detectors
           : table == "detector" ? choices_of(grantfree::detector_settings())
           : table == "tracker"  ? choices_of(tracker_settings())
                                 : choices_of(grantfree::scenario_settings());
}

} // namespace runtime
