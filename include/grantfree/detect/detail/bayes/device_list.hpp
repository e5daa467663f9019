// Lists of devices, which point into someone else's array.
#pragma once

#include <grantfree/detail/per_band.hpp>
#include <grantfree/detail/simd/lanes.hpp>

#include <algorithm>

namespace grantfree::detail {

struct DeviceList {
    const Index* devices;
    Index count;

    const Index* begin() const { return devices; }
    const Index* end() const { return devices + count; }
    /// At most `most` devices, from position `first` on.
    DeviceList part(Index first, Index most) const {
        return {devices + first, std::min(most, count - first)};
    }
    /// For a list that fits in a pack. Spare lanes repeat the last device.
    Index in_lane(Index lane) const { return devices[std::min(lane, count - 1)]; }
};

/// Devices whose signals are known and have been taken out of the slot, but for an error.
template <class Real>
struct Cancelled {
    DeviceList devices{nullptr, 0};
    /// In each subband, row j has the variance of the j-th one's error in each group.
    const PerBand<RealRows<Real>>* errors = nullptr;
};

} // namespace grantfree::detail
