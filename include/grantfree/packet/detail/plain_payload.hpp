// Which offsets a payload may have.
#pragma once

#include <grantfree/detail/cell/arrivals.hpp>

#include <cmath>

namespace grantfree::detail {

/// Throws if the payload cannot be received as it was sent.
inline void require_plain_payload(const Arrivals* offsets) {
    if (offsets != nullptr && offsets->has_own_signatures) {
        reject("signatures: expected none for packets, since what they do to the payload is not "
               "known");
    }
    if (offsets != nullptr && !offsets->delay.is_zero()) {
        reject("max_delay: expected no delays for packets, since a late device's symbols overlap "
               "and the receiver does not equalise that; the model has delays of up to ",
               std::abs(offsets->delay.centre.front()) + offsets->delay.widest(), " symbols");
    }
}

} // namespace grantfree::detail
