// Which slots of a recording are learnt from. A pool is spread evenly over it. The sample is drawn
// from the pool with a lean toward loud slots, since rare traffic and rare interferers are there.
#pragma once

#include <grantfree/detail/slot_stack.hpp>
#include <grantfree/learn/declared_cell.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// A fault in one slot of a hundred is in the pool nine times out of ten.
inline constexpr Index pool_size = 256;

/// So many are decoded, if there are payloads. At the usual activity 99% of the devices send in
/// one.
inline constexpr Index decoded_lessons = 48;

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

/// The energy of slot n, of some that stand side by side.
inline double slot_energy(const MatrixView& slots, Index antennas, Index n) {
    double energy = 0;
    slots.columns(n * antennas, antennas).for_each([&](Index, Index, Complex value) {
        energy += squared(value);
    });
    return energy;
}

/// Of these slots, those that hold something: not all zeros, finite, and not absurdly loud.
inline std::vector<Index> usable_slots(const MatrixView& slots, Index antennas,
                                       const std::vector<Index>& places) {
    std::vector<double> energies;
    std::vector<Index> usable;
    for (const Index n : places) {
        if (const double energy = slot_energy(slots, antennas, n); std::isnormal(energy)) {
            energies.push_back(energy);
            usable.push_back(n);
        }
    }
    const double limit = absurd_power * median(energies);
    std::vector<Index> kept;
    for (std::size_t i = 0; i < usable.size(); ++i) {
        if (energies[i] <= limit) {
            kept.push_back(usable[i]);
        }
    }
    return kept;
}

/// The usable ones of at most so many, spread over them all.
inline SlotStack usable_sample(const MatrixView& slots, Index antennas, Index most) {
    return gather_slots(slots, antennas,
                        usable_slots(slots, antennas, spread_slots(slots.cols() / antennas, most)));
}

template <class Real>
struct Lesson {
    ComplexMatrix<Real> received;
    /// Per sample.
    double power;
    /// How many slots of the pool it stands for.
    double weight = 1;
    Index number = SlotNumbers::none;
};

/// A slot's power per sample, without the few directions that stand far out of the others.
template <class Real>
double bulk_power(ComplexMatrix<Real> rest) {
    constexpr double outstanding = 20;
    constexpr Index most = 4;
    constexpr int steps = 3; // of the power method, which such a direction does not need
    const Index rank = std::min(rest.rows(), rest.cols());
    double power = rest.squaredNorm() / static_cast<double>(rest.size());
    double weakest = HUGE_VAL;
    for (Index taken = 1; 2 * taken < rank && taken <= most && !rest.isZero(0); ++taken) {
        Index loudest = 0;
        rest.colwise().squaredNorm().maxCoeff(&loudest);
        ComplexVector<Real> waveform = rest.col(loudest).normalized();
        ComplexMatrix<Real> channel;
        for (int step = 0; step < steps; ++step) {
            channel = waveform.adjoint().lazyProduct(rest);
            waveform = rest.lazyProduct(channel.adjoint()).normalized();
        }
        channel = waveform.adjoint().lazyProduct(rest);
        rest -= waveform.lazyProduct(channel);
        weakest = std::min(weakest, channel.squaredNorm());
        if (const double each = rest.squaredNorm() / static_cast<double>(rank - taken);
            weakest > outstanding * each) {
            power = each * static_cast<double>(rank) / static_cast<double>(rest.size());
        }
    }
    return power;
}

template <class Real>
void sort_by_power(std::vector<Lesson<Real>>& pool) {
    std::stable_sort(pool.begin(), pool.end(),
                     [](const auto& a, const auto& b) { return a.power < b.power; });
}

/// The usable slots, quietest first.
template <class Real>
std::vector<Lesson<Real>> pool_of(const MatrixView& slots, Index antennas) {
    const std::vector<Index> spread = spread_slots(slots.cols() / antennas);
    if (std::none_of(spread.begin(), spread.end(),
                     [&](Index n) { return std::isfinite(slot_energy(slots, antennas, n)); })) {
        reject("slots: expected finite values to learn from, got NaN or infinity in every slot");
    }
    std::vector<Lesson<Real>> pool;
    for (const Index n : usable_slots(slots, antennas, spread)) {
        const ComplexMatrix<Real> slot = matrix_of<Real>(slots.columns(n * antennas, antennas));
        pool.push_back(
            {slot, slot.squaredNorm() / static_cast<double>(slot.size()), 1, slots.numbers()[n]});
    }
    sort_by_power(pool);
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
