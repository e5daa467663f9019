// A frequency offset that is harmless over the pilot turns the payload by radians. It is searched
// for while the symbols are unknown, and refined once they are known.
#pragma once

#include <grantfree/packet/detail/channel_fit.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

template <class Real>
class Frequencies {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        first_length_ = std::min(shape.first_pilot, longest_first_search);
        step_ = step_for(first_length_);
        pilot_deviation_ = pilot_error / static_cast<double>(shape.pilot_length);
        reach_ = static_cast<Index>(std::ceil(3 * pilot_deviation_ / step_));
        grid_.reset(2 * reach_ + 1, first_length_);
        for (Index point = -reach_; point <= reach_; ++point) {
            for (Index t = 0; t < first_length_; ++t) {
                const double time = shape.payload_start() + static_cast<double>(t);
                grid_.set(point + reach_, t,
                          std::polar(1.0, -step_ * static_cast<double>(point) * time));
            }
        }
        scores_.resize(2 * reach_ + 1);
        row_.reset(1, shape.symbols);
        filters_.reset(shape.senders, shape.antennas);
        matched_.reset(shape.senders, shape.symbols);
        weights_.reset(1, shape.antennas);
    }

    /// Finds the further offset under which `seen` looks most like QPSK, and takes it out.
    void search(Sender& sender, SplitView<Real> seen, double variance) {
        const auto scale = static_cast<Real>(std::sqrt(2.0) / variance);
        for (Index point = -reach_; point <= reach_; ++point) {
            const double distance =
                sender.frequency + step_ * static_cast<double>(point) - sender.pilot_frequency;
            const ConstView<Real> turns = grid_.at(point + reach_);
            scores_(point + reach_) = likeness(first_length_, scale,
                                               [&](Index t) {
                                                   return ComplexPack<Real>::read(seen, t).times(
                                                       ComplexPack<Real>::read(turns, t));
                                               }) -
                                      squared(distance / pilot_deviation_) / 2;
        }
        double turn = step_ * peak(reach_);
        // Each doubling of the length needs only a few points, so the time stays linear in it.
        for (Index length = first_length_; length < shape_.first_pilot;) {
            constexpr Index few = 2;
            length = std::min(2 * length, shape_.first_pilot);
            for (Index point = -few; point <= few; ++point) {
                turn_row<Real>(row_.at(), seen,
                               -turn - step_for(length) * static_cast<double>(point),
                               shape_.payload_start(), length);
                scores_(point + few) = likeness(
                    length, scale, [&](Index t) { return ComplexPack<Real>::read(row_.at(), t); });
            }
            turn += step_for(length) * peak(few);
        }
        turn_row<Real>(seen, seen, -turn, shape_.payload_start(), shape_.first_pilot);
        sender.frequency += turn;
    }

    /// A Gauss–Newton step for each sender whose symbols are fairly sure, after a fit for the
    /// symbols.
    void refine(const BeamCell<Real>& beams, Senders<Real>& senders, ChannelFit<Real>& fit) {
        constexpr double most_unsure = 0.3;
        const Index width = filters_.width();
        for (Index i = 0; i < shape_.groups; ++i) {
            std::fill_n(weights_.row(0) + beams.group(i).first, beams.group(i).size,
                        static_cast<Real>(1 / fit.noise(i).on_payload));
        }
        for (Index j = 0; j < senders.count(); ++j) {
            weigh_row<Real>(filters_.at(j), fit.channels().at(j), weights_.row(0), width);
        }
        multiply<Product::assign>(matched_.at(), filters_.at(), fit.left_out().at(),
                                  senders.count(), shape_.antennas, matched_.width());
        for (Index j = 0; j < senders.count(); ++j) {
            if (senders[j].unsure < most_unsure) {
                const double energy = dot<Real>(filters_.at(j), fit.channels().at(j), width).real();
                senders[j].frequency += slope(fit.waveforms().at(j), matched_.at(j), energy);
            }
        }
    }

private:
    static constexpr Index longest_first_search = 128;
    /// The detector's error, as a phase over the pilot's length, in radians.
    static constexpr double pilot_error = 0.4;

    /// Half a step turns the last symbol by 0.2 radians, which QPSK hardly notices.
    double step_for(Index length) const {
        return 0.4 / (shape_.payload_start() + static_cast<double>(length));
    }

    /// Σ ln cosh of the scaled real and imaginary parts, with a parabola and a line for ln cosh.
    template <class Symbols>
    static double likeness(Index length, Real scale, const Symbols& symbols) {
        const Pack<Real> knee = all_lanes<Real>(1.3);
        Pack<Real> total = all_lanes<Real>(0);
        for (Index t = 0; t < length; t += pack_size<Real>) {
            const ComplexPack<Real> value = symbols(t).scaled(broadcast(scale));
            for (const Pack<Real>& part : {value.re, value.im}) {
                const Pack<Real> size = at_least<Real>(part, -part);
                const Pack<Real> bent = at_most<Real>(size, knee);
                total += bent * (size - Real{0.5} * bent);
            }
        }
        return static_cast<double>(sum<Real>(total) / knee[0]);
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

    /// Both rows are conjugated.
    double slope(ConstView<Real> waveform, ConstView<Real> matched, double energy) const {
        const double middle = static_cast<double>(shape_.symbols - 1) / 2;
        double rise = 0;
        double run = 0;
        for (Index t = 0; t < shape_.symbols; ++t) {
            const double arm = static_cast<double>(t) - middle;
            rise += arm * times(waveform.get(0, t), std::conj(matched.get(0, t))).imag();
            run += arm * arm * squared(waveform.get(0, t));
        }
        // A step beyond the grid's is no refinement.
        const double most = step_for(shape_.symbols);
        return run * energy > 0 ? std::clamp(rise / (run * energy), -most, most) : 0;
    }

    FrameShape shape_;
    Index first_length_ = 0;
    double step_ = 0;
    double pilot_deviation_ = 0;
    Index reach_ = 0;
    SplitMatrix<Real> grid_;
    Vector<Double<Real>> scores_;
    SplitMatrix<Real> row_;
    SplitMatrix<Real> filters_;
    SplitMatrix<Real> matched_;
    RealRows<Real> weights_;
};

} // namespace grantfree::detail
