// The user's own channels, from named arrays, for a study to run over.
#pragma once

#include "array.hpp"

#include <grantfree/simulate/measured_channels.hpp>

namespace runtime {

/// Its uncertainty is the source's own, or measured between the two channels.
struct ChannelFile : grantfree::MeasuredChannels<double> {
    bool has_own_uncertainty = false;
};

ChannelFile read_channels(const Source& source);

/// The same with `devices` evenly spaced rows. With `ignore_uncertainty`, without its λ.
ChannelFile select_devices(ChannelFile file, grantfree::Index devices, bool ignore_uncertainty);

} // namespace runtime
