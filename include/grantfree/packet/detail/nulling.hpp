// Takes interferers out of a frame, each along its own direction. The detector gives their number.
// The directions are the strongest in what the senders do not explain, and improve with each fit.
#pragma once

#include <grantfree/packet/detail/frame.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

template <class Real>
class Nulling {
public:
    void prepare(const FrameShape& shape) {
        // Half of the antennas stay for the senders.
        most_ = std::min(shape.pilot_length, shape.antennas / 2);
        rows_ = shape.rows();
        directions_.reset(most_, shape.antennas);
        nulls_.reset(most_, shape.antennas);
        duals_.reset(most_, shape.antennas);
        waveforms_.reset(rows_, most_);
        weights_.reset(1, shape.antennas);
    }

    void clear() { count_ = found_ = 0; }
    void expect(Index interferers) {
        count_ = std::min(interferers, most_);
        found_ = std::min(found_, count_);
    }
    Index count() const { return count_; }
    bool is_needed() const { return count_ > 0; }

    /// For the caller to fill: one over the power that each beam would have without them.
    Real* weights() { return weights_.row(0); }

    void remove_from_frame(SplitMatrix<Real>& rest) {
        if (found_ < count_) {
            for (; found_ < count_; ++found_) {
                copy_row<Real>(directions_.at(found_), rest.at(rows_ - 1 - found_), width());
            }
            for (int step = 0; step < first_steps; ++step) {
                measure_waveforms(rest);
                fit_directions(rest, 0);
            }
        }
        measure_waveforms(rest);
        multiply<Product::subtract>(rest.at(), waveforms_.at(), nulls_.at(), rows_, count_,
                                    width());
    }

    /// After remove_from_frame(), with the senders taken out too.
    void improve(const SplitMatrix<Real>& rest) { fit_directions(rest, 1); }

    /// As from the last frame.
    void remove_from_row(SplitView<Real> row) const { remove_first(count_, row); }

private:
    /// Of the power method. An interferer that matters is found in fewer.
    static constexpr int first_steps = 4;

    Index width() const { return directions_.width(); }

    void remove_first(Index count, SplitView<Real> row) const {
        for (Index j = 0; j < count; ++j) {
            add_row<Real>(row, -dot<Real>(duals_.at(j), row, width()), nulls_.at(j), width());
        }
    }

    /// Of the nulls, which are the directions made orthonormal under the weights.
    void measure_waveforms(const SplitMatrix<Real>& rest) {
        for (Index j = 0; j < count_; ++j) {
            const SplitView<Real> direction = nulls_.at(j);
            copy_row<Real>(direction, directions_.at(j), width());
            remove_first(j, direction);
            weigh_row<Real>(duals_.at(j), direction, weights(), width());
            const double energy = dot<Real>(duals_.at(j), direction, width()).real();
            const double scale = energy > 1e-20 ? 1 / std::sqrt(energy) : 0;
            scale_row<Real>(direction, scale, direction, width());
            scale_row<Real>(duals_.at(j), scale, duals_.at(j), width());
            for (Index t = 0; t < rows_; ++t) {
                waveforms_.set(t, j, dot<Real>(duals_.at(j), rest.at(t), width()));
            }
        }
    }

    /// Least squares for each waveform, on top of the share `kept` of its direction.
    void fit_directions(const SplitMatrix<Real>& rest, double kept) {
        for (Index j = 0; j < count_; ++j) {
            double energy = 1; // never 0
            for (Index t = 0; t < rows_; ++t) {
                energy += squared(waveforms_.get(t, j));
            }
            scale_row<Real>(directions_.at(j), kept, nulls_.at(j), width());
            for (Index t = 0; t < rows_; ++t) {
                add_row<Real>(directions_.at(j), std::conj(waveforms_.get(t, j)) / energy,
                              rest.at(t), width());
            }
        }
    }

    Index most_ = 0;
    Index rows_ = 0;
    Index count_ = 0;
    Index found_ = 0; // how many have a direction
    SplitMatrix<Real> directions_;
    SplitMatrix<Real> nulls_;
    SplitMatrix<Real> duals_; // a row's product with one gives its part along that null
    SplitMatrix<Real> waveforms_;
    RealRows<Real> weights_;
};

} // namespace grantfree::detail
