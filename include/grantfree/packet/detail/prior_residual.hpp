// A payload without its decoded senders, where those are too many to project out. Their known
// channels are taken out instead, and what is left is whitened along time, by the covariance that
// the unknown parts and the noise give it:   C = X U Xᴴ + σ²I
#pragma once

#include <grantfree/packet/detail/channel_fit.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// `Value` is double.
template <class Value>
class PriorResidual {
public:
    void prepare(const FrameShape& shape) {
        shape_ = shape;
        const Index unknowns = shape.terms() * shape.senders;
        is_needed_ = shape.subband != nullptr && unknowns >= shape.symbols;
        const Index rows = is_needed_ ? shape.symbols : 0;
        waveforms_.reset(is_needed_ ? unknowns : 0, rows);
        weighted_ = waveforms_;
        means_.reset(is_needed_ ? unknowns : 0, shape.antennas);
        columns_.reset(padded<Value>(rows), is_needed_ ? unknowns : 0);
        covariance_.reset(rows, rows);
        rows_.reset(rows, shape.antennas);
        part_ = solved_ = rows_;
        regression_.reserve(rows, shape.antennas);
    }

    /// False if it cannot be made white. In beams each device's error has directions of its own,
    /// which would pass for senders, and so would samples that were dropped.
    template <class Real>
    bool load(const BeamCell<Real>& beams, const Frame<Real>& frame, const Senders<Real>& senders,
              const ChannelFit<Real>& fit) {
        if (!is_needed_ || beams.has_beams()) {
            return false;
        }
        for (Index t = 0; t < shape_.symbols; ++t) {
            copy_run(rows_.at(t), frame.samples().at(t), shape_.antennas);
            if (row_energy<Value>(rows_.at(t), rows_.width()) == 0) {
                return false;
            }
        }
        const Index terms = shape_.terms();
        const Index unknowns = terms * senders.decoded();
        for (Index j = 0; j < unknowns; ++j) {
            copy_run(waveforms_.at(j), fit.waveform(senders.open()).at(j), shape_.symbols);
            copy_run(means_.at(j), fit.mean(senders.open()).at(j), shape_.antennas);
        }
        multiply<Product::subtract_adjoint>(rows_.at(), waveforms_.at(), means_.at(),
                                            shape_.symbols, unknowns, rows_.width());
        write_adjoint<Value>(columns_.at(), waveforms_.at(), unknowns, waveforms_.width());
        for (Index i = 0; i < shape_.groups; ++i) {
            for (Index j = 0; j < unknowns; ++j) {
                scale_row<Value>(weighted_.at(j),
                                 fit.prior(senders.open() + j / terms, i, j % terms),
                                 waveforms_.at(j), weighted_.width());
            }
            write_gram<Value>(covariance_.at(), columns_.at(), weighted_.at(), shape_.symbols,
                              unknowns);
            whiten(beams.group(i), fit.noise(i).on_payload);
        }
        return true;
    }

    /// With noise of variance 1.
    ConstView<Value> payload() const { return rows_.at(); }

private:
    /// The crowd hides σ² from the loop, which may be off by far. So many steps settle it.
    static constexpr int noise_steps = 4;

    void factor(double noise) {
        regression_.factor_stored(shape_.symbols, covariance_.at(),
                                  [&](Index) { return 1 / noise; });
    }

    /// Of ‖C⁻¹r‖² over tr C⁻¹, for each antenna. It is 0 at the likeliest σ².
    double log_excess(Index antennas) {
        const Index width = padded<Value>(antennas);
        solved_ = part_;
        regression_.solve_negated(solved_.at(), width);
        double seen = 1e-300;
        double meant = 0;
        for (Index t = 0; t < shape_.symbols; ++t) {
            seen += row_energy<Value>(solved_.at(t), width);
            meant += regression_.error(t) * static_cast<double>(antennas);
        }
        return std::log(seen / meant);
    }

    void whiten(const Group& group, double noise) {
        const Index rows = shape_.symbols;
        const Index width = padded<Value>(group.size);

        part_.set_zero();
        for (Index t = 0; t < rows; ++t) {
            copy_run(part_.at(t), rows_.at(t, group.first), group.size);
        }
        // The secant method on ln σ². The excess falls with it, the slower the more the crowd hides
        // it.
        constexpr double least_slope = 0.1;
        constexpr double longest_step = 3;
        double step = 0;
        double last_excess = 0;
        for (int i = 0; i < noise_steps; ++i) {
            factor(noise);
            const double excess = log_excess(group.size);
            const double slope = std::abs(step) > 1e-6
                                     ? std::clamp((last_excess - excess) / step, least_slope, 1.0)
                                     : 0.5;
            step = std::clamp(excess / slope, -longest_step, longest_step);
            noise *= std::exp(step);
            last_excess = excess;
        }
        factor(noise);
        const ConstView<Value> white = regression_.times_root(part_.at(), width);
        for (Index t = 0; t < rows; ++t) {
            copy_run(rows_.at(t, group.first), white.at(t), group.size);
        }
    }

    FrameShape shape_;
    bool is_needed_ = false;
    SplitMatrix<Value> waveforms_;
    SplitMatrix<Value> columns_; // their adjoint
    SplitMatrix<Value> weighted_;
    SplitMatrix<Value> means_;
    SplitMatrix<Value> covariance_; // without the noise
    SplitMatrix<Value> rows_;
    SplitMatrix<Value> part_; // of one group
    SplitMatrix<Value> solved_;
    Regression<Value> regression_;
};

} // namespace grantfree::detail
