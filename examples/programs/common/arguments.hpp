// What both programs take from the command line.
#pragma once

#include "common/setting_text.hpp"
#include "runtime/io/formats.hpp"

namespace app {

using namespace runtime; // NOLINT(google-build-using-namespace): the programs are its front end

struct CommonArguments {
    /// From the library's table of detector settings.
    SettingLists detector_settings;
    std::string precision = "double";
    bool decode = false;
    bool loops = false;
    std::uint64_t seed = 1;
    int threads = 0;
    io::MatVersion mat_version = io::MatVersion::fitting;
};

inline grantfree::Settings first_values(const SettingLists& lists) {
    grantfree::Settings settings;
    for (const auto& [name, values] : lists) {
        settings.emplace(name, values.front());
    }
    return settings;
}

} // namespace app
