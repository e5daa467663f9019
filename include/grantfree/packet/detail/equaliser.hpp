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
    void prepare(const SlotShape& shape) {
        const FrameShape& most = shape.most;
        filters_.reset(most.senders, most.antennas);
        columns_.reserve(most.antennas, most.senders);
        gram_.reserve(most.senders, most.senders);
        filtered_.reset(most.senders, most.symbols);
        scales_.reset(1, most.antennas);
        seen_.reset(most.senders, shape.width);
        precisions_.reset(most.senders, shape.width);
    }

    /// One subband.
    void equalise(const FrameShape& shape, const BeamCell<Real>& beams,
                  const Senders<Real>& senders, ChannelFit<Real>& fit, FitRoom<Real>& room) {
        for (Index i = 0; i < shape.groups; ++i) {
            std::fill_n(scales_.row(0) + beams.group(i).first, beams.group(i).size,
                        static_cast<Real>(1 / std::sqrt(fit.noise(i).white)));
        }
        const Index slices = shape.terms() > 1 ? std::min(slices_of_a_subband, shape.symbols) : 1;
        for (Index slice = 0; slice < slices; ++slice) {
            const Index first = slice * shape.symbols / slices;
            const Index rows = (slice + 1) * shape.symbols / slices - first;
            form_filters(shape, first, rows, senders, fit, room);
            filter(shape, first, rows, senders.open(), fit);
        }
        for (Index j = 0; j < senders.open(); ++j) {
            shape.turn_payload(seen_.at(j, shape.first_symbol), -senders[j].shift);
        }
    }

    /// Sender j's symbols plus noise, without its offsets, and one over the variance of that noise.
    SplitView<Real> seen(Index j) { return seen_.at(j); }
    ConstView<Real> seen(Index j) const { return seen_.at(j); }
    const Real* precisions(Index j) const { return precisions_.row(j); }

private:
    /// These keep the gain, which is a difference from 1, clear of rounding.
    static constexpr double least_variance = 1e-2;
    static constexpr double least_gain = 1e-4;
    /// Each has one filter, which leaves a ninth of the slopes' power unsuppressed.
    static constexpr Index slices_of_a_subband = 3;

    /// For the channels in the middle of these rows.
    void form_filters(const FrameShape& shape, Index first, Index rows,
                      const Senders<Real>& senders, ChannelFit<Real>& fit, FitRoom<Real>& room) {
        const double error = senders.conditions().payload.error;
        const Index open = senders.open();
        const Index count = error > 0 ? senders.count() : open;
        const Index width = filters_.width();
        const auto unsure = [&](Index j) {
            return j < open ? std::max(senders[j].unsure + error, least_variance) : error;
        };
        const auto ramp = static_cast<double>(Vector<Real>::Map(fit.ramps() + first, rows).mean());
        for (Index j = 0; j < count; ++j) {
            copy_row<Real>(filters_.at(j), fit.channel(j), width);
            if (shape.terms() > 1) {
                add_row<Real>(filters_.at(j), ramp, fit.channel(j, 1), width);
            }
            fit.nulling().remove_from_row(filters_.at(j));
            weigh_row<Real>(filters_.at(j), filters_.at(j), scales_.row(0), width);
        }
        const SplitView<Real> columns = columns_.with_columns(count);
        write_adjoint<Real>(columns, filters_.at(), count, width);
        Regression<Real>& regression = room.regression;
        const bool is_dual = DualRegression<Real>::is_smaller(count, shape.antennas);
        if (is_dual) {
            room.dual.factor(regression, filters_.at(), columns, count, shape.antennas, unsure,
                             [](Index) { return 1.0; });
            const SplitView<Real> inverse = gram_.with_columns(shape.antennas);
            regression.write_negated(inverse);
            multiply<Product::assign>(filters_.at(), room.dual.weighted(), inverse, open,
                                      shape.antennas, width);
        } else {
            const SplitView<Real> gram = gram_.with_columns(count);
            write_gram<Real>(gram, filters_.at(), columns, count, shape.antennas);
            regression.factor_stored(count, gram, unsure);
            regression.solve_negated(filters_.at(), width);
        }
        for (Index j = 0; j < open; ++j) {
            const double left = is_dual
                                    ? std::max(1 - room.dual.explained(j, unsure(j)), least_gain)
                                    : regression.error(j) / unsure(j);
            const double gain = std::max(1 - left, least_gain);
            std::fill_n(precisions_.row(j) + shape.first_symbol + first, rows,
                        static_cast<Real>(1 / (left * unsure(j) / gain + error)));
            scale_row<Real>(filters_.at(j), 1 / gain, filters_.at(j), width);
            weigh_row<Real>(filters_.at(j), filters_.at(j), scales_.row(0), width);
        }
    }

    void filter(const FrameShape& shape, Index first, Index rows, Index open,
                const ChannelFit<Real>& fit) {
        const Index start = first - first % pack_size<Real>;
        const Index width = padded<Real>(first + rows) - start;
        for (Index j = 0; j < open; ++j) {
            copy_row<Real>(filtered_.at(j, start), fit.waveform(j).at(0, start), width);
        }
        multiply<Product::subtract>(filtered_.at(0, start), filters_.at(),
                                    fit.left_out().at(0, start), open, shape.antennas, width);
        for (Index j = 0; j < open; ++j) {
            const SplitView<Real> target = seen_.at(j, shape.first_symbol + first);
            std::copy_n(filtered_.at(j, first).re, rows, target.re);
            Vector<Real>::Map(target.im, rows) =
                -Vector<Real>::Map(filtered_.at(j, first).im, rows);
        }
    }

    SplitMatrix<Real> filters_;
    Room<Real> columns_;
    Room<Real> gram_;
    SplitMatrix<Real> filtered_; // conjugated
    RealRows<Real> scales_;
    SplitMatrix<Real> seen_;
    RealRows<Real> precisions_;
};

} // namespace grantfree::detail
