// One look at a whole channel: that plus white noise, with an unknown phase.
#pragma once

#include <grantfree/track/detail/channel_filter.hpp>

#include <algorithm>
#include <complex>

namespace grantfree::detail {

template <class Value>
struct Sighting {
    using Filter = ChannelFilter<Value>;

    ComplexVector<Value> channel;
    /// Its error variance at each point.
    Vector<Value> error;

    explicit Sighting(const Filter& filter)
        : channel(filter.antennas()), error(filter.point_count()) {}

    /// The mean squared distance from one of device k's channels, over its expected value. It first
    /// turns the sighting to that channel's phase.
    double distance(const Filter& filter, Index k, const Complex* other, const Value* other_error) {
        Complex overlap = 0;
        for_each_antenna(filter, k, other_error, [&](Index, Index m, double variance) {
            overlap +=
                times(other[m], std::conj(channel(m))) * squared(filter.weight(m)) / variance;
        });
        channel *= std::polar(1.0, std::arg(overlap));
        double total = 0;
        for_each_antenna(filter, k, other_error, [&](Index, Index m, double variance) {
            total += squared((channel(m) - other[m]) * filter.weight(m)) / variance;
        });
        return total / static_cast<double>(channel.size());
    }

    double distance_from_known(const Filter& filter, Index k) {
        return distance(filter, k, &filter.state().known(0, k), &filter.state().error(0, k));
    }

    /// The Kalman step.
    void fuse(Filter& filter, Index k) {
        distance_from_known(filter, k);
        Value* own_error = &filter.state().error(0, k);
        Complex* known = &filter.state().known(0, k);
        for_each_antenna(filter, k, own_error, [&](Index i, Index m, double variance) {
            known[m] += own_error[i] / variance * (channel(m) - known[m]);
        });
        for (Index i = 0; i < error.size(); ++i) {
            own_error[i] *= 1 - own_error[i] / total_variance(filter, k, i, own_error);
        }
        filter.mark_changed(k);
    }

    /// Of its difference from a channel of device k.
    double total_variance(const Filter& filter, Index k, Index i, const Value* other_error) const {
        return std::max(other_error[i] + filter.scatter(k, i) + error(i), 1e-300);
    }

private:
    /// Calls use(point, antenna, total variance).
    template <class Use>
    void for_each_antenna(const Filter& filter, Index k, const Value* other_error,
                          const Use& use) const {
        for (Index i = 0; i < error.size(); ++i) {
            const double variance = total_variance(filter, k, i, other_error);
            for (Index m = filter.point(i).first_antenna, end = m + filter.point(i).antennas;
                 m < end; ++m) {
                use(i, m, variance);
            }
        }
    }
};

} // namespace grantfree::detail
