// What one slot, part of the way through its run, says about the model.
#pragma once

#include <grantfree/detail/cell/correction.hpp>
#include <grantfree/types.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// The mean and spread of a weighted sample.
struct Spread {
    double weight = 0;
    double sum = 0;
    double squares = 0;

    void add(double value, double share) {
        weight += share;
        sum += share * value;
        squares += share * value * value;
    }
    void add(const Spread& other) {
        weight += other.weight;
        sum += other.sum;
        squares += other.squares;
    }
    double mean() const { return weight > 0 ? sum / weight : 0; }
    /// The half-width of a uniform distribution with the same variance.
    double reach() const {
        return weight > 0 ? std::sqrt(3 * std::max(squares / weight - mean() * mean(), 0.0)) : 0;
    }
};

struct SlotSums {
    /// For each group. The EM step multiplies a term by seen/meant.
    std::vector<Correction> seen;
    std::vector<Correction> meant;
    double misfit = 0;
    /// Expected numbers of devices.
    double active = 0;
    double moved = 0;
    /// Over the active devices. Offsets count from each one's centre.
    Spread power_db = {};
    Spread frequency = {};
    Spread delay = {};

    explicit SlotSums(Index groups = 0)
        : seen(static_cast<std::size_t>(groups), Correction{}), meant(seen) {}

    void add(const SlotSums& other) {
        for (std::size_t i = 0; i < seen.size(); ++i) {
            for (std::size_t t = 0; t < term::count; ++t) {
                seen[i][t] += other.seen[i][t];
                meant[i][t] += other.meant[i][t];
            }
        }
        active += other.active;
        moved += other.moved;
        power_db.add(other.power_db);
        frequency.add(other.frequency);
        delay.add(other.delay);
    }
};

} // namespace grantfree::detail
