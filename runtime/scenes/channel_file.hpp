// The user's own channels, from named arrays, for a study to run over.
#pragma once

#include "array.hpp"

#include <grantfree/simulate/measured_channels.hpp>

namespace runtime {

using MeasuredChannels = grantfree::MeasuredChannels<double>;

/// Its uncertainty is the source's own, or measured between the two channels.
struct ChannelFile : MeasuredChannels {
    bool has_own_uncertainty = false;
};

ChannelFile read_channels(const Source& source);

} // namespace runtime
