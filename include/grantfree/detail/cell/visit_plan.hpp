// Which devices a sweep visits, in which order, and which points have a say in each one's step.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/statistics/generator.hpp>

#include <algorithm>
#include <cstdint>
#include <numeric>
#include <utility>
#include <vector>

namespace grantfree::detail {

class VisitPlan {
public:
    /// `strongest_points` = 0 gives all points a say.
    VisitPlan(bool shuffled, std::uint64_t seed, Index strongest_points)
        : shuffled_(shuffled), seed_(seed), strongest_points_(strongest_points), generator_(seed) {
        require_at_least("strongest_points", strongest_points, 0);
    }

    template <class Real>
    void prepare(const WhitenedCell<Real>& cell) {
        order_ = cell.visible;
        const Index points = cell.point_count();
        const Index count = strongest_points_ == 0 ? points : std::min(strongest_points_, points);
        deciding_.resize(count, cell.devices);
        Vector<Index> ranking(points);
        for (Index k = 0; k < cell.devices; ++k) {
            std::iota(ranking.begin(), ranking.end(), 0);
            if (count < points) {
                std::partial_sort(ranking.begin(), ranking.begin() + count, ranking.end(),
                                  [&](Index a, Index b) {
                                      return std::pair(-cell.link_gain(k, a), a) <
                                             std::pair(-cell.link_gain(k, b), b);
                                  });
            }
            deciding_.col(k) = ranking.head(count);
        }
    }

    /// Restarting the generator makes a result depend on its slot alone.
    void start_slot(const std::vector<Index>& visible) {
        if (shuffled_) {
            generator_ = Generator(seed_);
            order_ = visible;
        }
    }

    const std::vector<Index>& next_order() {
        for (std::size_t left = order_.size(); shuffled_ && left > 1; --left) {
            std::swap(order_[left - 1], order_[generator_.bits() % left]);
        }
        return order_;
    }

    Index deciding_count() const { return deciding_.rows(); }
    /// The j-th point that has a say in device k's step.
    Index deciding_point(Index k, Index j) const { return deciding_(j, k); }

private:
    bool shuffled_;
    std::uint64_t seed_;
    Index strongest_points_;
    Generator generator_;
    std::vector<Index> order_;
    Matrix<Index> deciding_;
};

} // namespace grantfree::detail
