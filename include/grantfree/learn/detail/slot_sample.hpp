// Which slots of a recording are learnt from. A pool is spread evenly over it. The sample is drawn
// from the pool with a lean toward loud slots, since rare traffic and rare interferers are there.
#pragma once

#include <grantfree/learn/declared_cell.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// A fault in one slot of a hundred is in the pool nine times out of ten.
inline constexpr Index pool_size = 256;

/// A slot this far above the median is a glitch.
inline constexpr double absurd_power = 1e12;

/// One slot from each of so many equal stretches, rising. Its place within the stretch varies, so
/// that nothing periodic is missed. A pool of a pool is itself.
inline std::vector<Index> spread_slots(Index slots, Index most = pool_size) {
    constexpr double golden_ratio = 0.6180339887498949;
    const Index count = std::min(slots, most);
    std::vector<Index> chosen;
    for (Index j = 0; j < count; ++j) {
        const Index first = j * slots / count;
        const Index length = (j + 1) * slots / count - first;
        chosen.push_back(first +
                         static_cast<Index>(static_cast<double>(length) *
                                            std::fmod(static_cast<double>(j) * golden_ratio, 1)));
    }
    return chosen;
}

template <class Real>
struct Lesson {
    ComplexMatrix<Real> received;
    /// Per sample.
    double power;
    /// How many slots of the pool it stands for.
    double weight = 1;
};

/// Quietest first. It leaves out slots that are all zeros, not finite, or absurdly loud.
template <class Real, class Slots>
std::vector<Lesson<Real>> pool_of(const Slots& slots, Index antennas) {
    std::vector<Lesson<Real>> pool;
    std::vector<double> powers;
    bool any_is_finite = false;
    for (const Index n : spread_slots(slots.cols() / antennas)) {
        const ComplexMatrix<Real> slot =
            slots.middleCols(n * antennas, antennas).template cast<std::complex<Real>>();
        const double power = slot.squaredNorm() / static_cast<double>(slot.size());
        any_is_finite = any_is_finite || std::isfinite(power);
        if (std::isnormal(power)) {
            pool.push_back({slot, power});
            powers.push_back(power);
        }
    }
    if (!any_is_finite) {
        reject("slots: expected finite values to learn from, got NaN or infinity in every slot");
    }
    std::stable_sort(pool.begin(), pool.end(),
                     [](const auto& a, const auto& b) { return a.power < b.power; });
    for (const double limit = absurd_power * median(powers);
         !pool.empty() && pool.back().power > limit;) {
        pool.pop_back();
    }
    return pool;
}

/// At most so many of the pool, quietest first, and with its loudest.
template <class Real>
std::vector<Lesson<Real>> sample_of(const std::vector<Lesson<Real>>& pool, std::size_t count) {
    if (pool.size() <= count) {
        return pool;
    }
    constexpr double share_by_power = 1.0 / 3;
    // A glitch must not use that share up.
    const double ceiling = pool[pool.size() - 1 - pool.size() / 64].power;
    const auto excess = [&](const Lesson<Real>& lesson) {
        return std::min(lesson.power, ceiling) / pool.front().power - 1 + 1e-9;
    };
    double total_excess = 0;
    for (const Lesson<Real>& lesson : pool) {
        total_excess += excess(lesson);
    }
    std::vector<Lesson<Real>> sample;
    double covered = 0;
    for (std::size_t first = 0, last = 0; last < pool.size(); ++last) {
        covered += (1 - share_by_power) / static_cast<double>(pool.size()) +
                   share_by_power * excess(pool[last]) / total_excess;
        const bool is_loudest = last + 1 == pool.size();
        if (is_loudest ||
            (sample.size() + 1 < count &&
             covered * static_cast<double>(count) >= static_cast<double>(sample.size() + 1))) {
            sample.push_back(pool[is_loudest ? last : (first + last) / 2]);
            sample.back().weight = static_cast<double>(last + 1 - first);
            first = last + 1;
        }
    }
    return sample;
}

} // namespace grantfree::detail
