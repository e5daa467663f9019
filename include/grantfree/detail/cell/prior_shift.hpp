// Moves all devices' prior log-odds together, so that their mean activity is a learnt rate.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

inline bool is_certain(double activity) {
    return activity <= 0 || activity >= 1;
}

/// Solves mean(sigmoid(logit(p_k) + shift)) = rate over the listed devices. Those that are certain
/// do not move, and half a device is left to the others.
inline double shift_for_mean(const Vector<double>& activity, const std::vector<Index>& devices,
                             double rate) {
    double wanted = rate * static_cast<double>(devices.size());
    double count = 0;
    double declared = 0;
    for (const Index k : devices) {
        wanted -= is_certain(activity(k)) ? activity(k) : 0;
        declared += is_certain(activity(k)) ? 0 : activity(k);
        count += is_certain(activity(k)) ? 0 : 1;
    }
    if (count == 0) {
        return 0;
    }
    const double target =
        logit(std::clamp(wanted / count, 0.5 / (count + 1), 1 - 0.5 / (count + 1)));
    double shift = target - logit(declared / count); // exact for equal priors
    double low = -700;
    double high = 700;
    for (int step = 0; step < 60; ++step) {
        shift = shift > low && shift < high ? shift : (low + high) / 2;
        const double factor = std::exp(shift);
        double mean = 0;
        double slope = 0;
        for (const Index k : devices) {
            const double prior = activity(k);
            const double p = is_certain(prior) ? 0 : prior * factor / (1 - prior + prior * factor);
            mean += p / count;
            slope += p * (1 - p) / count;
        }
        const double gap = logit(mean) - target;
        if (std::abs(gap) < 1e-9) {
            break;
        }
        (gap > 0 ? high : low) = shift;
        shift -= gap * mean * (1 - mean) / std::max(slope, 1e-300);
    }
    return shift;
}

} // namespace grantfree::detail
