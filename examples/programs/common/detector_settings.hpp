// The detector options that both programs offer.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>

namespace app {

struct DetectorSettings {
    std::string precision = "double";
    std::string init = "lmmse";
    std::string order = "cyclic";
    /// Unset means the detector's own default.
    std::optional<int> sweeps;
    std::optional<double> tolerance;
    std::optional<double> damping;
    std::optional<double> power_range_db;
    bool learn_activity = false;
    std::ptrdiff_t strongest_points = 0;
    std::uint64_t seed = 1;
};

} // namespace app
