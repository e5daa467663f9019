// The median of a few values.
#pragma once

#include <grantfree/types.hpp>

#include <algorithm>
#include <vector>

namespace grantfree::detail {

/// The upper one of an even number, and 0 of none.
inline double median(std::vector<double> values) {
    const auto middle = values.begin() + static_cast<Index>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return values.empty() ? 0 : *middle;
}

} // namespace grantfree::detail
