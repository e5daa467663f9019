// Detectors and options by name, and the help on them.
#pragma once

#include "../scenes/naming.hpp"

#include <grantfree/detect/detector_settings.hpp>
#include <grantfree/packet/format.hpp>

namespace runtime {

/// A row of the library's table, without its code.
struct DetectorKind {
    std::string name;
    std::string help;
    std::string decision;
    bool is_bayesian;
    bool is_greedy;
    bool may_diverge;
};

/// Stands for a detector of the user's. Nobody can choose it by this name.
inline constexpr const char* own_name = "(own)";

/// Those that a study tells the senders, and also their channels.
inline bool is_genie(const std::string& name) {
    return name == "genie" || name == "genie-full-csi";
}

std::vector<DetectorKind> detector_kinds();
/// Those, and auto.
std::vector<std::string> detector_names();
/// The detectors, and the genies.
std::vector<std::string> entrant_names();
/// Whether it runs the loop without being asked.
bool always_loops(const std::string& name);
/// For these two, auto is bayes.
DetectorKind kind_of(const std::string& name);
grantfree::DetectorOptions options_of(const std::string& name, const grantfree::Settings& settings);
/// The row of the library's table whose settings it takes.
std::string with_settings_of(const std::string& name);

using grantfree::tracker_settings;
/// Each of these takes its own part of a tracker's settings.
grantfree::Settings detector_part(grantfree::Settings settings);
grantfree::TrackerOptions tracker_options(grantfree::Settings settings,
                                          grantfree::Index history_length);

/// Names the settings that none of the detectors has a use for.
void warn_of_unused(const grantfree::Settings& settings, const std::vector<std::string>& detectors,
                    bool cell_has_ranges, Warnings& warnings);

inline grantfree::SettingRange rounds_range() {
    return grantfree::SettingRange::whole(1, 1000);
}
inline grantfree::SettingRange budget_range() {
    return grantfree::SettingRange::real(1e-6, 1e9, " ms");
}
inline grantfree::SettingRange packet_bytes_range() {
    return grantfree::SettingRange::whole(1, grantfree::PacketFormat::most_bytes);
}

inline grantfree::SettingRange bits_per_symbol_range() {
    return grantfree::SettingRange::whole(1, 6);
}

/// Takes "rounds" out of the settings.
std::optional<int> take_rounds(grantfree::Settings& settings);
/// For a detector that is not Bayesian, and was asked for more.
std::string one_pass_warning(const std::string& detector);

/// A name in one of the library's tables, with its help.
struct Choice {
    std::string name;
    std::string help;
};
std::vector<Choice> choices(const std::string& table);

} // namespace runtime
