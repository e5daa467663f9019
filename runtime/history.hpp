// Partial CSI from a scene's past channel estimates.
#pragma once

#include "variables.hpp"

#include <optional>

namespace app {

struct HistoryCsi {
    Eigen::MatrixXcd known;
    Eigen::MatrixXd uncertainty; ///< K×points
    grantfree::Index length;
};

/// Nothing unless the scene has `channel_history` and no `known_channel`.
std::optional<HistoryCsi> read_history(const VariableReader& reader, grantfree::Index devices,
                                       grantfree::Index antennas);

} // namespace app
