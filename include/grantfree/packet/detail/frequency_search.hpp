// A frequency offset that is harmless over the pilot turns the payload by radians. While the
// symbols are unknown, it is the one under which they look most like their constellation.
#pragma once

#include <grantfree/packet/constellation.hpp>
#include <grantfree/packet/detail/senders.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// Half of it turns the last symbol by 0.2 radians, which QPSK hardly notices.
inline double frequency_step(double last_time) {
    return 0.4 / last_time;
}

/// For so much of a row of `symbols`. It is the same however a CPU has padded that row.
inline double frequency_step_for(double start, Index length, Index symbols) {
    constexpr Index multiple = 8;
    const Index count = (std::min(length, symbols) + multiple - 1) / multiple;
    return frequency_step(start + static_cast<double>(count * multiple));
}

template <class Real>
class FrequencySearch {
public:
    /// @param offsets  the cell's, or null
    void prepare(const SlotShape& shape, const Constellation& constellation,
                 const Arrivals* offsets) {
        constellation_ = constellation;
        start_ = shape.most.payload_start();
        width_ = shape.width;
        symbols_ = shape.most.symbols;
        first_length_ = shape.is_grid() ? width_ : std::min(width_, longest_first_search);
        step_ = step_for(first_length_);
        pilot_deviation_ = pilot_error / static_cast<double>(shape.most.pilot_length);
        if (offsets != nullptr && offsets->layout) {
            fit_to_grid(*offsets);
        }
        reach_ = static_cast<Index>(std::ceil(3 * pilot_deviation_ / step_));
        turns_.reset(2 * reach_ + 1, first_length_);
        for (Index point = -reach_; point <= reach_; ++point) {
            for (const FrameShape& band : shape.bands) {
                for (Index t = 0; t < std::min(band.symbols, first_length_); ++t) {
                    turns_.set(point + reach_, band.first_symbol + t,
                               std::polar(1.0, -step_ * static_cast<double>(point) * band.time(t)));
                }
            }
        }
        scores_.resize(2 * std::max(reach_, few) + 1);
        row_.reset(1, width_);
    }

    /// Finds a sender's further offset, and takes it out of `seen`.
    void search(const SlotShape& shape, Sender& sender, SplitView<Real> seen,
                const Real* precisions) {
        for (Index point = -reach_; point <= reach_; ++point) {
            const double distance = sender.shift.frequency + step_ * static_cast<double>(point) -
                                    sender.pilot_shift.frequency;
            const ConstView<Real> turns = turns_.at(point + reach_);
            scores_(point + reach_) = likeness(first_length_, precisions,
                                               [&](Index t) {
                                                   return ComplexPack<Real>::read(seen, t).times(
                                                       ComplexPack<Real>::read(turns, t));
                                               }) -
                                      squared(distance / pilot_deviation_) / 2;
        }
        double turn = step_ * peak(reach_);
        // Each doubling of the length needs only a few points, so the time stays linear in it.
        for (Index length = first_length_; length < width_;) {
            length = std::min(2 * length, width_);
            for (Index point = -few; point <= few; ++point) {
                turn_row<Real>(row_.at(), seen,
                               -turn - step_for(length) * static_cast<double>(point), start_,
                               length);
                scores_(point + few) = likeness(length, precisions, [&](Index t) {
                    return ComplexPack<Real>::read(row_.at(), t);
                });
            }
            turn += step_for(length) * peak(few);
        }
        for (const FrameShape& band : shape.bands) {
            band.turn_payload(seen.at(0, band.first_symbol), {-turn});
        }
        sender.shift.frequency += turn;
    }

private:
    static constexpr Index longest_first_search = 128;
    static constexpr Index few = 2;
    /// The detector's error, as a phase over the pilot's length, in radians.
    static constexpr double pilot_error = 0.4;

    /// Pilots in one symbol say nothing of the offset, which may then be anywhere in its range.
    void fit_to_grid(const Arrivals& offsets) {
        double last_time = 1;
        for (const Element& at : offsets.layout->data) {
            last_time = std::max(last_time, std::abs(at.time));
        }
        step_ = fineness() * frequency_step(last_time);
        const double span = Extent(offsets.layout->pilots, &Element::time).span;
        pilot_deviation_ = std::min(pilot_error / std::max(span, 1e-9),
                                    std::max(offsets.frequency.widest(), step_));
    }

    /// Of the steps, over those for QPSK.
    double fineness() const { return constellation_.unit() / Constellation::qpsk().unit(); }

    double step_for(Index length) const {
        return fineness() * frequency_step_for(start_, length, symbols_);
    }

    static Pack<Real> size_of(const Pack<Real>& x) { return at_least<Real>(x, -x); }

    /// The log-likelihood, but for a constant.
    template <class Symbols>
    double likeness(Index length, const Real* precisions, const Symbols& symbols) const {
        Pack<Real> total = all_lanes<Real>(0);
        for (Index t = 0; t < length; t += pack_size<Real>) {
            const ComplexPack<Real> value = symbols(t);
            const Pack<Real> precision = load(precisions + t);
            total += constellation_.bits() == 1
                         ? along_axis(value.re + value.im, precision)
                         : along_axis(value.re, precision) + along_axis(value.im, precision);
        }
        return static_cast<double>(sum<Real>(total));
    }

    /// Two points give ln cosh, for which a parabola and a line stand. Of more, the nearest counts.
    Pack<Real> along_axis(const Pack<Real>& x, const Pack<Real>& precision) const {
        const auto unit = static_cast<Real>(constellation_.unit());
        if (constellation_.bits() <= 2) {
            constexpr auto knee = Real(1.3);
            const Pack<Real> size = size_of(x) * precision * (2 * unit);
            const Pack<Real> bent = at_most<Real>(size, broadcast(knee));
            return bent * (size - Real{0.5} * bent) * (1 / knee);
        }
        const Pack<Real> inner =
            constellation_.bits() == 6 ? size_of(size_of(x) - 4 * unit) : size_of(x);
        const Pack<Real> distance = size_of(inner - 2 * unit) - unit;
        return (x * x - distance * distance) * precision;
    }

    /// Of the scores from −reach to reach, between the points.
    double peak(Index reach) const {
        Index best = 0;
        scores_.head(2 * reach + 1).maxCoeff(&best);
        double shift = 0;
        if (best > 0 && best < 2 * reach) {
            const double bend = 2 * scores_(best) - scores_(best - 1) - scores_(best + 1);
            shift = bend > 0 ? (scores_(best + 1) - scores_(best - 1)) / (2 * bend) : 0;
        }
        return static_cast<double>(best - reach) + shift;
    }

    Constellation constellation_ = Constellation::qpsk();
    double start_ = 0;
    Index width_ = 0;
    Index symbols_ = 0;
    Index first_length_ = 0;
    double step_ = 0;
    double pilot_deviation_ = 0;
    Index reach_ = 0;
    SplitMatrix<Real> turns_;
    Vector<Double<Real>> scores_;
    SplitMatrix<Real> row_;
};

} // namespace grantfree::detail
