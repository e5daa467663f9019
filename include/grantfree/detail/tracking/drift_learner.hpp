// Learns drift and scatter from the innovations of a slot's sure devices. With the right values
// they have unit size, and are uncorrelated with the same device's last ones. Too little drift
// shows as correlation; size that correlation does not explain is scatter.
#pragma once

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

class DriftLearner {
public:
    /// One link's innovation over `antennas` values, whose variance is `variance` times its gain.
    /// @param size  its mean energy over the expected one
    /// @param lag   its mean product with the last one
    void add(double antennas, double variance, double size, double lag) {
        // A link counts by what it can tell: one far below the noise tells nothing.
        const double weight = antennas / (variance * variance);
        size_ += weight * variance * (std::min(size, 4.0) - 1);
        lag_ += weight * variance * std::clamp(lag, -2.0, 2.0);
        variance_ += weight * variance;
        weight_ += weight;
        squared_weight_ += weight * weight / antennas;
    }

    /// Null stands for a value that is fixed.
    void apply(double* drift, double* scatter, double present_scatter) const {
        if (weight_ == 0) {
            return;
        }
        if (scatter != nullptr) {
            *scatter = std::clamp(*scatter + 0.05 * pace() * (size_ - lag_) / weight_, 0.0, 1.0);
        }
        if (drift != nullptr) {
            const double surplus = present_scatter > 0 ? 0 : std::min(size_ - lag_, 0.0);
            const double step = std::clamp((lag_ + surplus) / variance_, -0.1, 0.1);
            *drift = std::clamp(*drift * std::exp(pace() * step), 1e-9, 0.1);
        }
    }

    /// Innovations that clearly undo the last ones show that the errors are smaller than believed.
    /// Until they follow, the filter would learn noise.
    double error_factor() const {
        return weight_ > 0 ? std::exp(pace() * std::clamp(3 * (lag_ / variance_ + 0.02), -0.2, 0.0))
                           : 1;
    }

private:
    /// Slots with few values take smaller steps, which keeps the estimates equally steady.
    double pace() const { return std::min(1.0, weight_ * weight_ / squared_weight_ / 2000); }

    double size_ = 0;
    double lag_ = 0;
    double variance_ = 0;
    double weight_ = 0;
    double squared_weight_ = 0;
};

} // namespace grantfree::detail
