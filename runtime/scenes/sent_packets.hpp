// The packets that a scene says were sent, to compare a result with.
#pragma once

#include "../results/record.hpp"

#include <grantfree/simulate/metrics.hpp>

#include <optional>

namespace runtime {

class VariableReader;

class SentPackets {
public:
    /// Unset if the scene has none of the three variables.
    static std::optional<SentPackets> read(const VariableReader& scene, Index slots, Index devices,
                                           Index bytes);

    grantfree::PacketErrors count_errors(const Record& result) const;

private:
    Index count_right(const Record& result, double first_number) const;

    Eigen::VectorXd slots_;
    Eigen::VectorXd devices_;
    Eigen::MatrixXd bytes_;
    /// Files count from 0, but a .mat file may hold what MATLAB's draw_scene gave.
    bool may_count_from_one_ = false;
};

} // namespace runtime
