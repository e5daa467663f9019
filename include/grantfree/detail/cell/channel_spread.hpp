// How the devices' channels spread over the directions of one access point.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/detail/statistics/generator.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// Each device counts with its channel scaled to unit gain, so that a few strong ones, which are
/// silent in most slots, do not decide.
template <class Real>
class ChannelSpread {
public:
    ChannelSpread(const WhitenedCell<Real>& cell, Index point)
        : cell_(cell), index_(point), point_(cell.point(point)),
          weights_(Vector<Double<Real>>::Zero(cell.devices)) {
        for (const Index k : cell.visible) {
            if (cell.link(k, point).known_energy > 0) {
                known_.push_back(k);
            }
            if (const double gain = cell.link_gain(k, point); gain > 0) {
                weights_(k) = 1 / gain;
                ++heard_;
                error_share_ += cell.link(k, point).error_variance * weights_(k);
            }
        }
        error_share_ /= std::max(heard_, 1.0);
    }

    /// Whether the channels could be independent draws from a white distribution. The mean squared
    /// correlation between two of them, times M, is 1 plus the squared coefficient of variation of
    /// that distribution's eigenvalues. A sample of pairs measures it in O(KM), in any basis.
    bool is_white() const {
        const auto count = static_cast<Index>(known_.size());
        const Index pairs = std::min(count * (count - 1) / 2, most_pairs());
        if (pairs == 0 || point_.antennas == 1) {
            return true;
        }
        const auto antennas = static_cast<double>(point_.antennas);
        double total = 0;
        double white_total = 0;
        double white_variance = 0;
        for_pairs(pairs, [&](Index a, Index b) {
            const double scale = weights_(a) * weights_(b) / antennas;
            const double white = scale * cell_.link(a, index_).known_energy *
                                 cell_.link(b, index_).known_energy / antennas;
            total += scale * squared(dot<Real>(channel(a), channel(b), point_.width));
            white_total += white;
            white_variance += white * white * (antennas - 1) / (antennas + 1);
        });
        const double excess = total - white_total;
        return excess < 4 * std::sqrt(white_variance) ||
               excess < harmless_variation * static_cast<double>(pairs);
    }

    /// The mean of hᴴh/β over the devices, M×M, with a trace of M.
    SplitMatrix<Real> covariance() const {
        constexpr Index together = 32;
        SplitMatrix<Real> result(point_.antennas, point_.antennas);
        SplitMatrix<Real> rows(together, point_.antennas);
        SplitMatrix<Real> negated(together, point_.antennas);
        Index count = 0;
        for (const Index k : known_) {
            const double scale = std::sqrt(weights_(k) / heard_);
            scale_row<Real>(rows.at(count), scale, channel(k), point_.width);
            scale_row<Real>(negated.at(count), -scale, channel(k), point_.width);
            if (++count == together || k == known_.back()) {
                multiply<Product::subtract_adjoint>(result.at(), rows.at(), negated.at(),
                                                    point_.antennas, count, point_.width);
                count = 0;
            }
        }
        for (Index m = 0; m < point_.antennas; ++m) {
            result.set(m, m, result.get(m, m).real() + floor());
        }
        return result;
    }

    /// The diagonal of covariance() in another basis, in which row k of `turned` is g_k.
    Vector<Double<Real>> powers(ConstView<Real> turned) const {
        Vector<Double<Real>> result = Vector<Double<Real>>::Constant(point_.antennas, floor());
        for (const Index k : known_) {
            const Eigen::Map<const Vector<Real>> re(turned.at(k).re, point_.antennas);
            const Eigen::Map<const Vector<Real>> im(turned.at(k).im, point_.antennas);
            result +=
                weights_(k) / heard_ * (re.cwiseAbs2() + im.cwiseAbs2()).template cast<double>();
        }
        return result;
    }

private:
    /// As between neighbouring antennas that have a correlation of 0.15.
    static constexpr double harmless_variation = 0.05;

    /// The more antennas, the more a slight correlation matters.
    Index most_pairs() const { return std::clamp<Index>(64 * point_.antennas, 256, 4000); }

    ConstView<Real> channel(Index k) const { return cell_.channel.at(k, point_.column); }

    /// The unknown part of the channels is white. The least value keeps the matrix definite.
    double floor() const { return std::max(error_share_, 1e-4); }

    /// Distinct pairs. The order is shuffled first, as neighbours in a list are often neighbours.
    template <class Use>
    void for_pairs(Index pairs, const Use& use) const {
        std::vector<Index> order = known_;
        Generator generator(0);
        for (std::size_t left = order.size(); left > 1; --left) {
            std::swap(order[left - 1], order[generator.bits() % left]);
        }
        order.resize(std::min(order.size(), static_cast<std::size_t>(pairs) + 1));
        const std::size_t count = order.size();
        const std::size_t partners = (static_cast<std::size_t>(pairs) - 1) / count + 1;
        const std::size_t with_all = (static_cast<std::size_t>(pairs) - 1) % count + 1;
        for (std::size_t a = 0; a < count; ++a) {
            for (std::size_t step = 1; step < partners + (a < with_all ? 1 : 0); ++step) {
                use(order[a], order[a + step < count ? a + step : a + step - count]);
            }
        }
    }

    const WhitenedCell<Real>& cell_;
    Index index_;
    const Point& point_;
    Vector<Double<Real>> weights_; // 1/β_k, or 0 for a device that the point does not hear
    std::vector<Index> known_;
    double heard_ = 0;
    double error_share_ = 0;
};

} // namespace grantfree::detail
