// A slot at all access points of a cell: one SlotState each, walked through the devices together.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detect/detail/ml/slot_compression.hpp>
#include <grantfree/detect/detail/ml/slot_state.hpp>

#include <algorithm>
#include <vector>

namespace grantfree::detail {

template <class Real>
class NetworkState {
public:
    /// With `compress`, for cells without CSI, points keep at most T columns of the slot.
    GRANTFREE_COLD void prepare(const WhitenedCell<Real>& cell, bool compress) {
        slot_.reset(cell.pilot_length, cell.channel.width());
        variances_.setZero(cell.devices, cell.point_count());
        points_.resize(cell.points.size());
        Index widest_compressed = 0;
        for (Index i = 0; i < cell.point_count(); ++i) {
            const Index full = cell.point(i).width;
            at(i).width = compress ? std::min(full, padded<Real>(cell.pilot_length)) : full;
            at(i).state.resize(cell.pilot_length, at(i).width);
            widest_compressed = std::max(widest_compressed, at(i).width < full ? full : 0);
        }
        compression_.resize(cell.pilot_length, widest_compressed);
    }

    /// The whitened slot, for the caller to fill before start().
    SplitMatrix<Real>& slot() { return slot_; }
    /// v_k at point i, for the caller to set before start().
    double& variance(Index k, Index i) { return variances_(k, i); }

    /// Device k's mean is mean_scales[k] times row k of `mean_rows`.
    void start(const WhitenedCell<Real>& cell, const SplitMatrix<Real>& mean_rows,
               const Complex* mean_scales) {
        start(cell, cell.pilots.at(), mean_rows, mean_scales);
    }

    /// With other pilots than the cell's. That of a device without a mean or variance may change.
    void start(const WhitenedCell<Real>& cell, ConstView<Real> pilots,
               const SplitMatrix<Real>& mean_rows, const Complex* mean_scales) {
        for (Index i = 0; i < cell.point_count(); ++i) {
            const Point& point = cell.point(i);
            const auto received = slot_.at(0, point.column);
            if (at(i).width < point.width) {
                compression_.compress(received, cell.pilot_length, point.width);
            }
            at(i).state.start({cell.devices, cell.pilot_length, at(i).width, pilots, received,
                               mean_rows.at(0, point.column), mean_scales, &variances_(0, i)});
        }
    }

    void begin_sweep() {
        for (auto& point : points_) {
            point.state.begin_sweep();
        }
    }

    /// Looks at device upcoming[0] from every point. The `count` − 1 after it must be the next
    /// ones.
    GRANTFREE_INLINE void look_at(const WhitenedCell<Real>& cell, const Index* upcoming,
                                  Index count) {
        const Index k = *upcoming;
        const Point* place = cell.points.data();
        for (auto& point : points_) {
            point.state.look(upcoming, count);
            point.correlation = correlate<Real>(cell.known(k, (place++)->column),
                                                point.state.projection(), point.width);
        }
    }

    GRANTFREE_INLINE const Look& look(Index i) const { return at(i).state.last_look(); }
    /// Σ g* p and ‖p‖².
    GRANTFREE_INLINE const Correlation& correlation(Index i) const { return at(i).correlation; }
    GRANTFREE_INLINE ConstView<Real> projection(Index i) const { return at(i).state.projection(); }

    /// Sets v_k at point i, and accounts for m_k having grown by scale·direction there.
    GRANTFREE_INLINE void update(Index k, Index i, double variance, Complex scale,
                                 ConstView<Real> direction) {
        at(i).state.update({variances_(k, i), variance, scale, direction});
        variances_(k, i) = variance;
    }

    /// tr(RᴴC⁻¹R) over all points. It ends the slot.
    double residual_energy() {
        double total = 0;
        for (auto& point : points_) {
            total += point.state.residual_energy();
        }
        return total;
    }

    const SlotState<Real>& state(Index i) const { return at(i).state; }

private:
    struct PointState {
        SlotState<Real> state;
        Correlation correlation{};
        Index width = 0;
    };

    PointState& at(Index i) { return points_[static_cast<std::size_t>(i)]; }
    const PointState& at(Index i) const { return points_[static_cast<std::size_t>(i)]; }

    std::vector<PointState> points_;
    SplitMatrix<Real> slot_;
    Matrix<double> variances_;
    SlotCompression compression_;
};

} // namespace grantfree::detail
