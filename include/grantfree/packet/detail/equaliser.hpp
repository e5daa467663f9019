// Each open sender's symbols, with the other senders' means cancelled and the rest of them
// suppressed: LMMSE on the residual, with the sender's own mean left out of what it is told. A
// transmitter's own error is never cancelled, so with it the decoded senders are suppressed too.
#pragma once

#include <grantfree/packet/detail/channel_fit.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

template <class Real>
class Equaliser {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        filters_.reset(shape.senders, shape.antennas);
        columns_.reserve(shape.antennas, shape.senders);
        gram_.reserve(shape.senders, shape.senders);
        seen_.reset(shape.senders, shape.symbols);
        scales_.reset(1, shape.antennas);
        variances_.setZero(shape.senders);
    }

    void equalise(const BeamCell<Real>& beams, const Senders<Real>& senders, ChannelFit<Real>& fit,
                  Regression<Real>& regression) {
        const double error = senders.conditions().payload.error;
        const Index open = senders.open();
        const Index count = error > 0 ? senders.count() : open;
        const Index width = filters_.width();
        const auto unsure = [&](Index j) {
            return j < open ? std::max(senders[j].unsure + error, least_variance) : error;
        };
        whiten_channels(beams, count, fit);
        const SplitView<Real> columns = columns_.with_columns(count);
        const SplitView<Real> gram = gram_.with_columns(count);
        write_adjoint<Real>(columns, filters_.at(), count, width);
        write_gram<Real>(gram, filters_.at(), columns, count, shape_.antennas);
        regression.factor(
            count,
            [&](SplitView<Real> row, Index j, Index first, Index length) {
                copy_row<Real>(row, gram.at(j, first), length);
            },
            unsure);
        regression.solve_negated(filters_.at(), width);
        for (Index j = 0; j < open; ++j) {
            const double gain = std::max(1 - regression.error(j) / unsure(j), least_gain);
            variances_(j) = regression.error(j) / gain + error;
            scale_row<Real>(filters_.at(j), 1 / gain, filters_.at(j), width);
            weigh_row<Real>(filters_.at(j), filters_.at(j), scales_.row(0), width);
            copy_row<Real>(seen_.at(j), fit.waveforms().at(j), seen_.width());
        }
        multiply<Product::subtract>(seen_.at(), filters_.at(), fit.left_out().at(), open,
                                    shape_.antennas, seen_.width());
        for (Index j = 0; j < open; ++j) {
            for (Index t = 0; t < seen_.width(); t += pack_size<Real>) {
                ComplexPack<Real>::read(seen_.at(j), t).conjugate().write(seen_.at(j), t);
            }
            if (senders[j].frequency != 0) {
                turn_row<Real>(seen(j), seen(j), -senders[j].frequency, shape_.payload_start(),
                               seen_.width());
            }
        }
    }

    /// Sender j's symbols plus noise of variance(j), without its frequency offset.
    SplitView<Real> seen(Index j) { return seen_.at(j); }
    double variance(Index j) const { return variances_(j); }

private:
    /// These keep the gain, which is a difference from 1, clear of rounding.
    static constexpr double least_variance = 1e-2;
    static constexpr double least_gain = 1e-4;

    void whiten_channels(const BeamCell<Real>& beams, Index count, ChannelFit<Real>& fit) {
        for (Index i = 0; i < shape_.groups; ++i) {
            std::fill_n(scales_.row(0) + beams.group(i).first, beams.group(i).size,
                        static_cast<Real>(1 / std::sqrt(fit.noise(i).white)));
        }
        for (Index j = 0; j < count; ++j) {
            copy_row<Real>(filters_.at(j), fit.channels().at(j), filters_.width());
            fit.nulling().remove_from_row(filters_.at(j));
            weigh_row<Real>(filters_.at(j), filters_.at(j), scales_.row(0), filters_.width());
        }
    }

    FrameShape shape_;
    SplitMatrix<Real> filters_;
    Room<Real> columns_;
    Room<Real> gram_;
    SplitMatrix<Real> seen_;
    RealRows<Real> scales_;
    Vector<Double<Real>> variances_;
};

} // namespace grantfree::detail
