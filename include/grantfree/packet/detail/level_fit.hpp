// How strong the decoded senders' pilots are, over what their payloads predict.
#pragma once

#include <grantfree/packet/detail/frame.hpp>

#include <algorithm>

namespace grantfree::detail {

template <class Real>
class LevelFit {
public:
    struct Ratio {
        double value = 1;
        /// It is not 1 by chance, and not harmless.
        bool is_clear = false;
    };

    void prepare(const FrameShape& shape) {
        shape_ = shape;
        predicted_.reset(shape.pilot_length, shape.antennas);
    }

    /// @param rest  the pilots less the prediction
    Ratio fit(ConstView<Real> pilots, const SplitMatrix<Real>& rest) {
        constexpr double deviations = 5;
        constexpr double precise = 0.25; // so many deviations; a rougher ratio is given as 1
        const Index width = rest.width();
        double along = 0;
        double energy = 1e-300;
        double left = 0;
        for (Index t = 0; t < shape_.pilot_length; ++t) {
            combine_rows<Real>(predicted_.at(t), 1, pilots.at(t), -1.0, rest.at(t), width);
            const Correlation sums = correlate<Real>(predicted_.at(t), rest.at(t), width);
            along += sums.product.real();
            left += sums.energy;
            energy += row_energy<Real>(predicted_.at(t), width);
        }
        const double excess = along / energy;
        // The other senders are not white on a real array, which the rows' own scatter shows.
        double scatter = 0;
        for (Index t = 0; t < shape_.pilot_length; ++t) {
            const Correlation sums = correlate<Real>(rest.at(t), predicted_.at(t), width);
            scatter += squared(sums.product - excess * sums.energy) / 2;
        }
        const double if_white = (left - excess * along) * energy /
                                static_cast<double>(2 * shape_.pilot_length * shape_.antennas);
        const double chance = deviations * std::sqrt(std::max(scatter, if_white)) / energy;
        const double ratio = 1 + excess;
        const bool is_clear =
            ratio > chance && std::abs(excess) > chance && !is_within(harmless_level, ratio);
        return {is_clear || (ratio > chance && chance < precise) ? ratio : 1, is_clear};
    }

    /// After fit(): what the prediction lacked at that ratio.
    void take_out(double ratio, SplitMatrix<Real>& rest) const {
        for (Index t = 0; t < shape_.pilot_length; ++t) {
            add_row<Real>(rest.at(t), 1 - ratio, predicted_.at(t), rest.width());
        }
    }

private:
    FrameShape shape_;
    SplitMatrix<Real> predicted_;
};

} // namespace grantfree::detail
