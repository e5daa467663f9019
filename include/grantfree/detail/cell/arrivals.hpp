// The ways in which each pilot may arrive: as one of the user's signatures, late or early, and
// turned by a frequency offset. Detectors try a grid of them, each called a signature.
#pragma once

#include <grantfree/detail/cell/grid_layout.hpp>
#include <grantfree/detail/checks.hpp>
#include <grantfree/detail/simd/split_matrix.hpp>
#include <grantfree/detail/slot_numbers.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <functional>
#include <memory>
#include <vector>

namespace grantfree::detail {

inline constexpr double pi = static_cast<double>(EIGEN_PI);

/// Sinc pulses, with silence before and after the pilot.
inline void delay_pilot(ComplexVector<double>& pilot, double delay) {
    if (delay == 0) {
        return;
    }
    const ComplexVector<double> sent = pilot;
    const double sine = std::sin(pi * std::remainder(delay, 2.0));
    for (Index t = 0; t < sent.size(); ++t) {
        Complex value = 0;
        for (Index u = 0; u < sent.size(); ++u) {
            const double distance = static_cast<double>(t - u) - delay;
            const double sign = (t - u) % 2 == 0 ? -1 : 1;
            value += (std::abs(distance) < 1e-9 ? 1 : sign * sine / (pi * distance)) * sent(u);
        }
        pilot(t) = value;
    }
}

/// By `frequency` radians a symbol, about the pilot's middle.
inline void turn_pilot(ComplexVector<double>& pilot, double frequency) {
    const Complex step = std::polar(1.0, frequency);
    Complex turn = std::polar(1.0, -frequency * static_cast<double>(pilot.size() - 1) / 2);
    for (Index t = 0; t < pilot.size() && frequency != 0; ++t) {
        pilot(t) = times(pilot(t), turn);
        turn = times(turn, step);
    }
}

/// Each device's offset lies within `reach` of `centre`. The grid is the midpoints of equal parts.
struct OffsetAxis {
    std::vector<double> centre;
    std::vector<double> reach;
    Index points = 1;

    double at(Index k, double position) const {
        return centre.data()[k] +
               reach.data()[k] * ((2 * position + 1) / static_cast<double>(points) - 1);
    }
    /// The variance of the distance to the nearest grid point.
    double rounding(Index k) const {
        return squared(reach.data()[k] / static_cast<double>(points)) / 3;
    }
    double widest() const { return *std::max_element(reach.begin(), reach.end()); }
    bool is_zero() const {
        return widest() == 0 &&
               std::all_of(centre.begin(), centre.end(), [](double x) { return x == 0; });
    }
    bool operator==(const OffsetAxis& other) const {
        return centre == other.centre && reach == other.reach;
    }
};

/// See PilotSchedule.
using WritePilots = std::function<void(Index, Eigen::Ref<ComplexMatrix<double>>)>;

struct Arrival {
    Index given = 0;
    double frequency = 0;
    double delay = 0;
};

struct Arrivals {
    static constexpr Index most_signatures = 1024;

    /// T×K each: the user's signatures, or else the pilots alone.
    std::vector<ComplexMatrix<double>> given;
    bool has_own_signatures = false;
    OffsetAxis frequency;
    OffsetAxis delay;
    /// Null unless the pilots lie on a resource grid. A delay is then in radians a subcarrier.
    std::shared_ptr<const GridLayout> layout = nullptr;
    /// Of the rows of `given`, which may be those of one subband.
    std::vector<Element> elements = {};
    /// Empty unless the pilots follow the slot's number, which is then below the period.
    WritePilots write_pilots = {};
    Index period = 0;

    Index given_count() const { return static_cast<Index>(given.size()); }
    Index length() const { return given.front().rows(); }
    /// J. Signature j is given one j / grid(), and its frequency runs fastest.
    Index count() const { return given_count() * grid(); }
    Index grid() const { return frequency.points * delay.points; }

    /// Neighbours on the grid differ by about 3% of the pilot's energy.
    void choose_grid() {
        const auto points = [](double steps) {
            return steps > 0 ? std::max<Index>(3, 1 + static_cast<Index>(std::ceil(steps - 1e-9)))
                             : 1;
        };
        if (layout) {
            frequency.points =
                points(3 * frequency.widest() * Extent(layout->pilots, &Element::time).span);
            delay.points = points(3 * delay.widest() * layout->pilot_band_span);
            return;
        }
        frequency.points = points(3 * frequency.widest() * static_cast<double>(length()));
        delay.points = points(16 * delay.widest());
    }

    Arrival on_grid(Index k, Index j) const {
        const Index delay_point = j % grid() / frequency.points;
        return {j / grid(), frequency.at(k, static_cast<double>(j % frequency.points)),
                delay.at(k, static_cast<double>(delay_point))};
    }
    Arrival nominal(Index k) const {
        return {0, frequency.centre.data()[k], delay.centre.data()[k]};
    }

    void write(Index k, const Arrival& arrival, ComplexVector<double>& pilot) const {
        pilot.resize(length());
        std::copy_n(&given.data()[arrival.given](0, k), length(), pilot.data());
        offset(arrival, pilot);
    }

    void offset(const Arrival& arrival, ComplexVector<double>& pilot) const {
        if (layout) {
            for_each_turn(elements, {arrival.frequency, arrival.delay},
                          [&](Index t, Complex turn) { pilot(t) = times(pilot(t), turn); });
        } else {
            delay_pilot(pilot, arrival.delay);
            turn_pilot(pilot, arrival.frequency);
        }
    }

    /// Where the pilots follow it. Throws if the slot has none that fits.
    Index checked_number(const SlotNumbers& given_number) const {
        const Index number = given_number[0];
        if (number == SlotNumbers::none || given_number.count > 1) {
            reject("slot_number: expected one for each slot, since the pilots change with it");
        }
        if (number >= period) {
            reject("slot_number: expected from 0 to ", period - 1, ", got ", number);
        }
        return number;
    }

    /// From `given` to the pilots of some slot, which has all subbands' rows. A device that has
    /// left keeps its zeros.
    Complex turn_to(const ComplexMatrix<double>& scheduled, Index t, Index k) const {
        constexpr double float_rounding = 1e-5;
        const Complex own = given.front()(t, k);
        const Complex wanted = scheduled(elements.data()[t].index, k);
        const double size = squared(own);
        if (!(std::abs(squared(wanted) - size) <= float_rounding * size) &&
            !given.front().col(k).isZero(0)) {
            reject("pilot_schedule: expected pilots that differ from the cell's own by phases "
                   "alone, got ",
                   wanted, " for ", own, " in that of device ", k);
        }
        return size > 0 ? times(wanted, std::conj(own)) / size : 1;
    }

    /// Of a whole cell: the pilots of the slot with this number, by write_pilots or in its place.
    GRANTFREE_COLD ComplexMatrix<double> pilots_in(Index number,
                                                   const WritePilots& write_instead = {}) const {
        ComplexMatrix<double> pilots = given.front();
        if (write_pilots) {
            (write_instead ? write_instead : write_pilots)(checked_number({number}), pilots);
            for (Index k = 0; k < pilots.cols(); ++k) {
                if (given.front().col(k).isZero(0)) {
                    pilots.col(k).setZero();
                }
            }
        }
        return pilots;
    }

    /// Those of one subband's pilots.
    GRANTFREE_COLD Arrivals in_band(Index i) const {
        Arrivals part{{},     has_own_signatures,     frequency,    delay,
                      layout, layout->band(i).pilots, write_pilots, period};
        for (const ComplexMatrix<double>& pilots : given) {
            part.given.push_back(rows_of(pilots, part.elements));
        }
        return part;
    }

    /// The share of a pilot's energy that the nearest signature leaves unexplained, on average.
    double grid_error(Index k) const {
        if (layout) {
            return frequency.rounding(k) * Extent(elements, &Element::time).variance +
                   delay.rounding(k) * Extent(elements, &Element::place).variance;
        }
        return frequency.rounding(k) * (squared(static_cast<double>(length())) - 1) / 12 +
               delay.rounding(k) * pi * pi / 3;
    }

    /// The peak of a polynomial through the values of the signatures around the best one, within
    /// the device's ranges. value(j) is a log-likelihood.
    template <class Value>
    Arrival peak(Index k, Index best, const Value& value) const {
        const std::array<Index, 2> points{frequency.points, delay.points};
        const std::array<Index, 2> steps{1, frequency.points};
        std::array<double, 2> position{};
        std::array<Index, 2> middles{};
        Index middle = best - best % grid();
        for (std::size_t axis = 0; axis < 2; ++axis) {
            const Index place = best / steps[axis] % points[axis];
            position[axis] = static_cast<double>(place);
            middles[axis] = points[axis] > 1 ? std::clamp<Index>(place, 1, points[axis] - 2) : 0;
            middle += middles[axis] * steps[axis];
        }
        std::array<double, 2> slope{};
        std::array<double, 2> bend{1, 1};
        std::array<double, 2> skew{}; // the third derivative
        for (std::size_t axis = 0; axis < 2; ++axis) {
            if (points[axis] > 1) {
                slope[axis] = (value(middle + steps[axis]) - value(middle - steps[axis])) / 2;
                bend[axis] =
                    2 * value(middle) - value(middle + steps[axis]) - value(middle - steps[axis]);
            }
            if (points[axis] > 3) {
                const bool rising =
                    middles[axis] < 2 || (slope[axis] > 0 && middles[axis] + 2 < points[axis]);
                const Index first = middle - (rising ? 1 : 2) * steps[axis];
                skew[axis] = value(first + 3 * steps[axis]) - value(first) +
                             3 * (value(first + steps[axis]) - value(first + 2 * steps[axis]));
            }
        }
        const double twist = points[0] == 1 || points[1] == 1
                                 ? 0
                                 : (value(middle + 1 - steps[1]) + value(middle - 1 + steps[1]) -
                                    value(middle + 1 + steps[1]) - value(middle - 1 - steps[1])) /
                                       4;
        const double determinant = bend[0] * bend[1] - twist * twist;
        std::array<double, 2> shift{};
        for (int round = 0; round < 2 && bend[0] > 0 && determinant > 0; ++round) {
            std::array<double, 2> pull{};
            for (std::size_t axis = 0; axis < 2; ++axis) {
                pull[axis] = slope[axis] + skew[axis] * (shift[axis] * shift[axis] / 2 - 1.0 / 6);
            }
            for (std::size_t axis = 0; axis < 2; ++axis) {
                shift[axis] =
                    std::clamp((bend[1 - axis] * pull[axis] - twist * pull[1 - axis]) / determinant,
                               -2.0, 2.0);
                position[axis] = std::clamp(static_cast<double>(middles[axis]) + shift[axis], -0.5,
                                            static_cast<double>(points[axis]) - 0.5);
            }
        }
        return {best / grid(), frequency.at(k, position[0]), delay.at(k, position[1])};
    }

    /// Gives a Findings room for what can vary here.
    template <class Findings>
    void resize(Findings& findings, Index devices) const {
        findings.frequency_offset.setZero(frequency.points > 1 ? devices : 0);
        findings.delay.setZero(delay.points > 1 ? devices : 0);
        findings.signature.setZero(given_count() > 1 ? devices : 0);
    }
};

/// Writes device k's arrival into a Findings, in the vectors that it has.
template <class Findings>
void report_arrival(Index k, const Arrival& arrival, Findings& findings) {
    const auto set = [k](auto& values, double value) {
        if (values.size() > 0) {
            values(k) = static_cast<typename std::decay_t<decltype(values)>::Scalar>(value);
        }
    };
    set(findings.frequency_offset, arrival.frequency);
    set(findings.delay, arrival.delay);
    set(findings.signature, static_cast<double>(arrival.given));
}

} // namespace grantfree::detail
