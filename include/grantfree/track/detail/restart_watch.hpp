// Tells when to look for a restart: the known channels of the devices that were found then explain
// far less of the slots than they used to. The misfit does not show it in a crowded slot.
#pragma once

#include <grantfree/detect/bayes_options.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

struct KnownPart {
    /// The share of the slot's signal, over what their CSI promises.
    double share = 0;
    /// With any interferers. It is 0 if the slot shows nothing.
    Index senders = 0;
};

template <class Real, class Filter>
KnownPart known_part(const Cell<Real>& cell, const Filter& filter, const MatrixView& received,
                     const BayesDetection<Real>& result) {
    constexpr double poor_csi = 0.25;
    const Index samples = cell.pilots().rows() * cell.antennas() / cell.subbands();
    double signal = -static_cast<double>(samples);
    for (Index i = 0; i < cell.points(); ++i) {
        const Point& at = filter.point(i);
        const auto noise = static_cast<double>(cell.noise_variance()(i));
        received.columns(at.first_antenna, at.antennas).for_each([&](Index, Index m, Complex y) {
            signal += squared(y) * squared(filter.weight(at.first_antenna + m)) / noise;
        });
    }
    KnownPart part{0, result.findings.interferers()};
    double known = 0;
    double unknown = 0;
    for (Index k = 0; k < cell.devices(); ++k) {
        if (!(result.score(k) > 0)) {
            continue;
        }
        ++part.senders;
        const double sent = squared(result.gamma(k)) *
                            static_cast<double>(cell.pilots().col(k).squaredNorm()) /
                            static_cast<double>(cell.subbands());
        for (Index i = 0; i < cell.points(); ++i) {
            const auto noise = static_cast<double>(cell.noise_variance()(i));
            const Point& at = filter.point(i);
            Complex overlap = 0;
            double found = 1e-300;
            for (Index m = at.first_antenna; m < at.first_antenna + at.antennas; ++m) {
                const Complex estimate = filter.weight(m) * Complex(result.channel(k, m));
                overlap += std::conj(estimate) * filter.state().known(m, k) * filter.weight(m);
                found += squared(estimate);
            }
            part.share += sent * squared(overlap) / found / noise;
            known += filter.known_energy(k, at) / noise;
            unknown += filter.uncertainty(k, i) * static_cast<double>(at.antennas) / noise;
        }
    }
    const bool shows = signal > 0 && known > poor_csi * (known + unknown);
    return shows ? KnownPart{part.share / signal * (1 + unknown / known), part.senders}
                 : KnownPart{};
}

struct RestartWatch {
    /// One slot mostly shows a restart, but a network needs several to show all its phases.
    static constexpr Index enough_held = 8;
    static constexpr Index most_held = 16;

    Index restarts = 0;
    /// A running mean of the known part, since interferers lower it too.
    double usual_share = 1;
    /// Of the slots in a row that fell short of it, in proportion to how far.
    Index lost_senders = 0;
    /// A restart has been found, and further slots are to refine it.
    bool is_settling = false;

    /// In the order of the stored rows.
    template <class Self, class Use>
    static void for_each(Self& self, const Use& use) {
        use(self.restarts, self.usual_share, self.lost_senders, self.is_settling);
    }

    /// Whether to hold this slot for a look.
    /// @param held  how many are held so far
    bool holds(const KnownPart& part, Index held) {
        constexpr double step = 1.0 / 32;
        constexpr Index telling = 12; // fewer may have moved
        if (is_settling) {
            return is_settling = held < enough_held;
        }
        const bool is_lost = part.share < (held > 0 ? 0.75 : 0.5) * usual_share;
        const bool gives_up = held == most_held;
        const double shortfall = is_lost ? 1 - part.share / usual_share : 0;
        const Index lost = std::lround(shortfall * static_cast<double>(part.senders));
        lost_senders = is_lost && !gives_up ? std::min(lost_senders + lost, telling) : 0;
        if (lost_senders < telling) {
            usual_share += (gives_up ? 1 : step) * (std::min(part.share, 1.0) - usual_share);
        }
        return lost_senders == telling;
    }

    /// A look costs five times its slots, so it comes when they have doubled.
    static bool is_time_to_look(Index held) { return (held & (held - 1)) == 0; }
};

} // namespace grantfree::detail
