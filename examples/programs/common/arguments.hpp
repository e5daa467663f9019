// What both programs take from the command line.
#pragma once

#include "common/setting_text.hpp"
#include "runtime/io/formats.hpp"

namespace app {

struct CommonArguments {
    /// From the library's table of detector settings.
    SettingLists detector_settings;
    std::string precision = "double";
    std::uint64_t seed = 1;
    int threads = 0;
    io::MatVersion mat_version = io::MatVersion::v7;
};

} // namespace app
