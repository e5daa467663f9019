// A Gauss–Newton step on each sender's offsets, after a fit for the symbols. The frequency offset
// shows in the residual. A timing error has been taken up by the channel, and shows in how that
// differs from its prior: as a slope along the level, and as a phase that rises from subband to
// subband.
#pragma once

#include <grantfree/packet/detail/channel_fit.hpp>
#include <grantfree/packet/detail/frequency_search.hpp>

#include <algorithm>
#include <utility>
#include <vector>

namespace grantfree::detail {

template <class Real>
class OffsetFit {
public:
    void prepare(const FrameShape& most) {
        filters_.reset(most.senders, most.antennas);
        matched_.reset(most.senders, most.symbols);
        weights_.reset(1, most.antennas);
        pulls_.assign(static_cast<std::size_t>(most.senders), {});
    }

    /// For each subband, before apply().
    void add(const FrameShape& shape, const BeamCell<Real>& beams, const Senders<Real>& senders,
             const ChannelFit<Real>& fit) {
        const Index width = filters_.width();
        for (Index i = 0; i < shape.groups; ++i) {
            std::fill_n(weights_.row(0) + beams.group(i).first, beams.group(i).size,
                        static_cast<Real>(1 / fit.noise(i).on_payload));
        }
        for (Index j = 0; j < senders.count(); ++j) {
            weigh_row<Real>(filters_.at(j), fit.channel(j), weights_.row(0), width);
        }
        multiply<Product::assign>(matched_.at(), filters_.at(), fit.left_out().at(),
                                  senders.count(), shape.antennas, shape.first_pilot);
        double middle = 0;
        for (Index t = 0; t < shape.symbols; ++t) {
            middle += shape.time(t) / static_cast<double>(shape.symbols);
            last_time_ = std::max(last_time_, std::abs(shape.time(t)) + 1);
        }
        for (Index j = 0; j < senders.count(); ++j) {
            // On a grid the search does it for the open ones.
            if (shape.subband != nullptr ? senders[j].is_decoded
                                         : senders[j].unsure < most_unsure) {
                add_frequency(shape, middle, fit, j);
            }
            for (Index i = 0; shape.subband != nullptr && i < shape.groups; ++i) {
                add_delay(shape, beams.group(i), i, fit, j);
            }
        }
    }

    void apply(Senders<Real>& senders) {
        // A step beyond the search's is no refinement.
        const double most = frequency_step(std::exchange(last_time_, 1));
        for (Index j = 0; j < senders.count(); ++j) {
            const Pull pull = std::exchange(pulls_.data()[j], {});
            Sender& sender = senders[j];
            sender.shift.frequency +=
                pull.frequency_run > 0
                    ? std::clamp(pull.frequency_rise / pull.frequency_run, -most, most)
                    : 0;
            if (pull.delay_run > 0) {
                const double phase_run = pull.phase_run + 1; // a prior of one radian
                const double delay_run = pull.delay_run + 1 / squared(delay_doubt);
                const double delay =
                    (pull.delay_rise * phase_run - pull.shared_run * pull.phase_rise) /
                    (delay_run * phase_run - squared(pull.shared_run));
                sender.shift.delay += delay;
                sender.gamma *=
                    std::polar(1.0, (pull.phase_rise - pull.shared_run * delay) / phase_run);
            }
        }
    }

private:
    static constexpr double most_unsure = 0.3;
    /// In radians a subcarrier: about the distance between two signatures.
    static constexpr double delay_doubt = 0.05;

    /// The slope of the log-likelihood along each number, and its curvature.
    struct Pull {
        double frequency_rise = 0;
        double frequency_run = 0;
        double phase_rise = 0;
        double phase_run = 0;
        double delay_rise = 0;
        double delay_run = 0;
        double shared_run = 0;
    };

    void add_frequency(const FrameShape& shape, double middle, const ChannelFit<Real>& fit,
                       Index j) {
        const double energy = dot<Real>(filters_.at(j), fit.channel(j), filters_.width()).real();
        Pull& pull = pulls_.data()[j];
        for (Index t = 0; t < shape.symbols; ++t) {
            const double arm = shape.time(t) - middle;
            const Complex conjugate = fit.waveform(j).get(0, t);
            pull.frequency_rise += arm * times(conjugate, std::conj(matched_.get(j, t))).imag();
            pull.frequency_run += arm * arm * squared(conjugate) * energy;
        }
    }

    void add_delay(const FrameShape& shape, const Group& group, Index i,
                   const ChannelFit<Real>& fit, Index j) {
        const auto with_level = [&](ConstView<Real> row) {
            return correlate_run<Real>(fit.channel(j).at(0, group.first), row.at(0, group.first),
                                       group.size);
        };
        Pull& pull = pulls_.data()[j];
        const Correlation known = with_level(fit.mean(j));
        const double rise = -2 * known.product.imag() / fit.prior(j, i);
        const double run = 2 * known.energy * fit.explained(j, i) / fit.prior(j, i);
        const double arm = -shape.subband->centre;
        pull.phase_rise += rise;
        pull.phase_run += run;
        pull.delay_rise += arm * rise;
        pull.delay_run += arm * arm * run;
        pull.shared_run += arm * run;
        if (shape.terms() > 1) {
            const double width = shape.subband->width;
            const Correlation of_mean = with_level(fit.mean(j, 1));
            const Correlation of_slope = with_level(fit.channel(j, 1));
            // Beams that the known levels hardly use may hold a slope far beyond its prior, and
            // would then outweigh all others.
            const double stray = squared(std::sqrt(of_slope.energy) - std::sqrt(of_mean.energy)) /
                                 static_cast<double>(group.size);
            const double weight = 2 * width / std::max(fit.prior(j, i, 1), stray);
            pull.delay_rise -= weight * (of_slope.product - of_mean.product).imag();
            pull.delay_run +=
                weight * width * fit.explained(j, i, 1) * with_level(fit.channel(j)).energy;
        }
    }

    SplitMatrix<Real> filters_;
    SplitMatrix<Real> matched_; // conjugated
    RealRows<Real> weights_;
    std::vector<Pull> pulls_;
    double last_time_ = 1;
};

} // namespace grantfree::detail
