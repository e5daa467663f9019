// What the packet loop keeps of each subband.
#pragma once

#include <grantfree/packet/detail/channel_fit.hpp>
#include <grantfree/packet/detail/level_fit.hpp>

namespace grantfree::detail {

template <class Real>
struct BandParts {
    void prepare(const FrameShape& shape) {
        frame.prepare(shape);
        fit.prepare(shape);
        level.prepare(shape);
    }

    Frame<Real> frame;
    ChannelFit<Real> fit;
    LevelFit<Real> level;
};

} // namespace grantfree::detail
