// The user's own channels and array, from named arrays, for a study to run over.
#pragma once

#include "naming.hpp"

#include <grantfree/model/settings.hpp>
#include <grantfree/simulate/measured_channels.hpp>

namespace runtime {

using MeasuredChannels = grantfree::MeasuredChannels<double>;

/// Its uncertainty is the source's own, or measured between the two channels.
struct ChannelFile : MeasuredChannels {
    bool has_own_uncertainty = false;
};

VariableNames channel_variables();

/// @param may_lack_known  the study draws an estimate of the true ones
ChannelFile read_channels(const Source& source, bool may_lack_known);

/// Those that a scenario with these settings runs over. The settings get their sizes.
MeasuredChannels channels_for(const ChannelFile& file, grantfree::Settings& settings);

Eigen::MatrixXd read_antenna_positions(const Source& source);

} // namespace runtime
