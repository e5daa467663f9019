// The devices whose known channels lie in what is left of a payload.
#pragma once

#include <grantfree/packet/detail/residual.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

struct Suspect {
    Index device;
    /// Its z over its known channel: the size from the payload, and the phase from the pilots.
    Complex gamma;
    /// That another pilot would match as well.
    double chance = 1;
    /// Beyond its known offsets; 0 unless its pilot clearly turns.
    Shift shift = {};

    /// Or else the phase means nothing.
    bool has_own_pilot() const { return chance < 0.05; }
    bool has_own_pilot_for_sure() const { return chance < 1e-4; }
};

/// `Value` is double.
template <class Value>
class Suspects {
public:
    void prepare(const FrameShape& shape, Index devices) {
        shape_ = shape;
        known_.reset(block, shape.antennas);
        filter_.reset(1, shape.antennas);
        products_.setZero(shape.pilot_length);
        shares_.setZero(devices);
        sorted_.setZero(devices);
        found_.resize(static_cast<std::size_t>(devices));
    }

    void clear() { count_ = 0; }
    Index count() const { return count_; }
    const Suspect* begin() const { return found_.data(); }
    const Suspect* end() const { return found_.data() + count_; }
    bool lack_their_pilots() const {
        return 4 * std::count_if(begin(), end(),
                                 [](const Suspect& each) { return each.has_own_pilot(); }) <=
               count_;
    }

    void keep_the_sure_ones() {
        count_ =
            std::remove_if(found_.data(), found_.data() + count_,
                           [](const Suspect& each) { return !each.has_own_pilot_for_sure(); }) -
            found_.data();
    }

    /// @param directions  so many of the spectrum's are transmitters
    template <class Real>
    void find(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& pilots,
              const Senders<Real>& senders, const Residual<Value>& residual,
              const Spectrum<Value>& spectrum, Index directions) {
        // Of the way from chance to what its own channel would show.
        constexpr double least_match = 0.5;
        const auto devices = static_cast<Index>(cell.with_csi.size());
        const Index* const listed = cell.with_csi.data();
        // With nearly all directions taken, every channel lies in them.
        if (devices == 0 || directions == 0 || 5 * directions > 4 * shape_.antennas) {
            return;
        }
        for (Index first = 0; first < devices; first += block) {
            const Index rows = std::min(block, devices - first);
            load_known(cell, residual, listed + first, rows);
            for (Index j = 0; j < rows; ++j) {
                shares_(first + j) = spectrum.share_within(directions, known_.at(j));
            }
        }
        for (Index j = senders.open(); j < senders.count(); ++j) {
            const Index* place = std::lower_bound(listed, listed + devices, senders[j].device);
            if (place != listed + devices && *place == senders[j].device) {
                shares_(place - listed) = 0;
            }
        }
        sorted_ = shares_;
        std::nth_element(sorted_.data(), sorted_.data() + devices / 2, sorted_.data() + devices);
        const double chance =
            std::max(sorted_(devices / 2),
                     static_cast<double>(directions) / static_cast<double>(shape_.antennas));
        for (Index j = 0; j < devices; ++j) {
            if (shares_(j) > chance + least_match * known_share(cell, listed[j]) * (1 - chance)) {
                load_known(cell, residual, listed + j, 1);
                const Suspect suspect = measure(pilots, listed[j], residual, spectrum, directions);
                if (is_plausible(suspect, senders.nominal(cell, listed[j]))) {
                    found_.data()[count_++] = suspect;
                }
            }
        }
    }

private:
    static constexpr Index block = 16;

    /// Poor CSI would let any device pass, so this is never under a half.
    template <class Real>
    static double known_share(const WhitenedCell<Real>& cell, Index k) {
        double known = 0;
        double whole = 0;
        for (Index i = 0; i < cell.point_count(); ++i) {
            known += cell.link(k, i).known_energy;
            whole += cell.link_gain(k, i) * static_cast<double>(cell.point(i).antennas);
        }
        return std::max(known / whole, 0.5);
    }

    template <class Real>
    void load_known(const WhitenedCell<Real>& cell, const Residual<Value>& residual,
                    const Index* devices, Index rows) {
        for (Index j = 0; j < rows; ++j) {
            for (const Point& point : cell.points) {
                const ConstView<Real> known = cell.channel.at(devices[j], point.column);
                copy_run(known_.at(j, point.first_antenna), known, point.antennas);
            }
        }
        residual.follow(known_.at(), rows);
    }

    /// Through the filter that passes the loaded channel, and least of the others.
    template <class Real>
    Suspect measure(const SplitMatrix<Real>& pilots, Index k, const Residual<Value>& residual,
                    const Spectrum<Value>& spectrum, Index directions) {
        const Index width = filter_.width();
        filter_.set_zero();
        double passed = 0;
        double energy = 0;
        for (Index i = 0; i < directions; ++i) {
            const Complex part = dot<Value>(spectrum.direction(i), known_.at(), width);
            add_row<Value>(filter_.at(), part / spectrum.value(i), spectrum.direction(i), width);
            passed += squared(part) / spectrum.value(i);
        }
        for (Index t = 0; t < shape_.pilot_length; ++t) {
            const Complex symbol = dot<Value>(filter_.at(), residual.pilots(t), width);
            products_(t) = times(pilots.get(k, t), symbol);
            energy += squared(symbol);
        }
        Suspect suspect = match_pilot(k, energy);
        suspect.gamma /= std::sqrt(passed * static_cast<double>(residual.freedom()));
        return suspect;
    }

    /// From the products of its pilot with what came through the filter. Its γ has a size of 1.
    Suspect match_pilot(Index k, double energy) const {
        constexpr Index reach = 16; // steps of 0.4 radians over the pilot: a turn either way
                                    // On a grid it is the timing error that turns a pilot most.
        const Subband* band = shape_.subband;
        const double step =
            0.4 / static_cast<double>(band != nullptr ? static_cast<Index>(band->subcarriers.size())
                                                      : shape_.pilot_length);
        const auto overlap_at = [&](double offset) {
            Complex overlap = 0;
            for (Index t = 0; t < shape_.pilot_length; ++t) {
                const double arm = band != nullptr ? -band->pilots.data()[t].place
                                                   : shape_.pilot_start() + static_cast<double>(t);
                overlap += times(products_(t), std::polar(1.0, -offset * arm));
            }
            return overlap;
        };
        // An offset must leave half as much unexplained as none does.
        double best = 0;
        double least_left = energy - squared(overlap_at(0));
        for (Index point = -reach; point <= reach; ++point) {
            const double offset = step * static_cast<double>(point);
            if (const double left = 2 * (energy - squared(overlap_at(offset))); left < least_left) {
                least_left = left;
                best = offset;
            }
        }
        Suspect suspect{k, std::polar(1.0, std::arg(overlap_at(best)))};
        suspect.chance = std::pow(std::max(least_left / energy, 0.0),
                                  static_cast<double>(shape_.pilot_length - 1));
        (band != nullptr ? suspect.shift.delay : suspect.shift.frequency) =
            suspect.has_own_pilot() ? best : 0;
        return suspect;
    }

    /// On a real array any interferer looks like some device. So a loud one needs its pilot for
    /// sure.
    static bool is_plausible(const Suspect& suspect, double nominal) {
        constexpr double loud = 4;

        return std::abs(suspect.gamma) < loud * nominal || suspect.has_own_pilot_for_sure();
    }

    FrameShape shape_;
    SplitMatrix<Value> known_;
    SplitMatrix<Value> filter_;
    ComplexVector<Value> products_;
    Vector<Value> shares_; // by the place among the devices with CSI
    Vector<Value> sorted_;
    std::vector<Suspect> found_;
    Index count_ = 0;
};

} // namespace grantfree::detail
