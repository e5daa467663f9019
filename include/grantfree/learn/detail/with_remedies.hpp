// Puts Remedies into a detector's options and into a cell's offsets.
#pragma once

#include <grantfree/learn/remedies.hpp>

#include <algorithm>

namespace grantfree::detail {

/// Remedies add to the caller's own.
inline BayesOptions with_remedies(BayesOptions options, const Remedies& remedies) {
    options.interference = options.interference || remedies.interference;
    options.moved_probability = std::max(options.moved_probability, remedies.moved_probability);
    options.power_range_db = std::max(options.power_range_db, remedies.power_range_db);
    if (options.receiver_phase == ReceiverPhase::known) {
        options.receiver_phase = remedies.receiver_phase;
    }
    return options;
}

/// A learnt range lies about each device's own centre.
template <class Real>
Offsets with_remedies(const Cell<Real>& cell, const Remedies& remedies) {
    Offsets offsets = cell.offsets();
    const auto widen = [&](Values& reach, Values& centre, double range, double shift) {
        if (range > 0) {
            reach = range;
            const Matrix<Double<Real>> centres = centre.expanded("offsets", cell.devices());
            centre = centres.array() + shift;
        }
    };
    widen(offsets.max_frequency, offsets.frequency_centre, remedies.max_frequency_offset,
          remedies.frequency_centre);
    widen(offsets.max_delay, offsets.delay_centre, remedies.max_delay, remedies.delay_centre);
    return offsets;
}

} // namespace grantfree::detail
