// Measures the noise in slots with few active devices, in the directions that their pilots leave
// free. In a busy cell there are none, and there the noise hardly matters beside the channels'
// errors. Payloads show it in any cell. The slots vote, so that no burst or step of gain sets it.
#pragma once

#include <grantfree/detail/cell/payload_model.hpp>
#include <grantfree/model/detail/radio_chains.hpp>

#include <algorithm>
#include <cmath>
#include <optional>

namespace grantfree::detail {

/// `Value` is double. It allocates only when it is made.
template <class Value>
class NoiseMeter {
public:
    template <class Real>
    explicit NoiseMeter(const Cell<Real>& cell)
        : sums(Matrix<Value>::Zero(cell.points() + 1, 1)),
          rest_(cell.pilot_length(), cell.antennas()),
          basis_(cell.pilot_length(), cell.pilot_length()),
          gram_(cell.pilot_length(), cell.pilot_length()), pilot_(cell.pilot_length()),
          measured_(cell.points()) {}

    /// The energy per antenna at each point, and last the number of directions that it came from.
    Matrix<Value> sums;

    template <class Real>
    void add(const Cell<Real>& cell, const MatrixView& received, const Vector<Real>& log_odds) {
        const Index length = cell.pilot_length();
        const Index active = (log_odds.array() > 0).count();
        const bool is_busy = 2 * active > length || (active > 0 && whitened_of(cell).arrivals);
        if (is_busy && directions() == 0) {
            return;
        }
        received.copy_to(rest_.data());
        take_front_end_out(cell, rest_);
        // A slot's whole power is above its noise, however busy it is.
        measure(cell, length);
        if (directions() > 0 && agreeing * over_mean() < 1) {
            vote_against(length);
        }
        if (is_busy) {
            return;
        }
        Index used = 0;
        for (Index k = 0; k < log_odds.size(); ++k) {
            if (log_odds(k) > 0) {
                CellAccess::values(cell).nominal_pilot(k, pilot_);
                used += take_out_pilot(used) ? 1 : 0;
            }
        }
        measure(cell, length - used);
        for (Index i = 0; i < cell.points(); ++i) {
            links(cell, i) /= std::sqrt(static_cast<double>(cell.noise_variance()(i)));
        }
        if (is_white(length - used)) {
            vote(length - used);
        }
    }

    /// For a slot whose payload has shown so many times the cell's noise.
    template <class Real>
    void add(const Cell<Real>& cell, double factor) {
        measured_ = factor * cell.noise_variance().template cast<Value>();
        vote(cell.pilot_length());
    }

    /// The noise variances if they are surely not the cell's. It starts afresh once it has enough
    /// to tell.
    template <class Real>
    std::optional<Vector<Value>> news(const Cell<Real>& cell) {
        constexpr double enough_values = 400; // at each point: a deviation of 5%
        constexpr double harmless_ratio = 1.2;
        if (directions() * static_cast<double>(cell.antennas_per_point().minCoeff()) <
                enough_values ||
            directions() <= 2 * static_cast<double>(cell.pilot_length())) {
            return std::nullopt;
        }
        const Vector<Value> measured = sums.topRows(cell.points()) / directions();
        sums.setZero();
        const Vector<Value> ratios =
            measured.cwiseQuotient(cell.noise_variance().template cast<Value>());
        // Samples without noise are simulated ones, and leave only rounding.
        constexpr double largest_fall = 1e-3;
        const bool differs =
            ratios.maxCoeff() > harmless_ratio || ratios.minCoeff() < 1 / harmless_ratio;
        return differs && ratios.minCoeff() > largest_fall ? std::optional(measured) : std::nullopt;
    }

private:
    /// Slots within this factor of each other have the same noise.
    static constexpr double agreeing = 2.5;

    double directions() const { return sums(measured_.size()); }

    template <class Real>
    void measure(const Cell<Real>& cell, Index count) {
        const GridLayout* grid = grid_of(cell);
        for (Index i = 0; i < cell.points(); ++i) {
            const Index padding =
                grid ? cell.pilot_length() -
                           grid->band(i * cell.subbands() / cell.points()).pilot_count()
                     : 0;
            measured_(i) = links(cell, i).squaredNorm() /
                           static_cast<double>((count - padding) * cell.antennas_per_point()(i));
        }
    }

    /// The measured noise over that of the sums.
    double over_mean() const {
        return directions() * measured_.sum() /
               std::max(sums.topRows(measured_.size()).sum(), 1e-300);
    }

    /// Each direction that disagrees cancels one of the sums', which leaves those of a majority.
    void vote(Index count) {
        if (directions() > 0 && !is_within(agreeing, over_mean())) {
            vote_against(count);
        } else {
            sums.topRows(measured_.size()) += static_cast<double>(count) * measured_;
            sums(measured_.size()) += static_cast<double>(count);
        }
    }

    void vote_against(Index count) {
        sums *= std::max(1 - static_cast<double>(count) / directions(), 0.0);
    }

    template <class Real>
    auto links(const Cell<Real>& cell, Index i) {
        return rest_.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i));
    }

    /// False if the pilots so far span it.
    bool take_out_pilot(Index used) {
        const double whole = pilot_.norm();
        for (Index j = 0; j < used; ++j) {
            pilot_ -= basis_.col(j).dot(pilot_) * basis_.col(j);
        }
        if (pilot_.norm() <= 1e-6 * whole) {
            return false;
        }
        basis_.col(used) = pilot_ / pilot_.norm();
        for (Index m = 0; m < rest_.cols(); ++m) {
            rest_.col(m) -= basis_.col(used).dot(rest_.col(m)) * basis_.col(used);
        }
        return true;
    }

    /// An interferer or a missed device gathers the energy in one direction.
    bool is_white(Index directions) {
        constexpr double leeway = 1.25;
        gram_.noalias() = rest_.lazyProduct(rest_.adjoint());
        const double of_noise =
            1 / static_cast<double>(directions) + 1 / static_cast<double>(rest_.cols());
        return gram_.squaredNorm() < leeway * of_noise * squared(rest_.squaredNorm());
    }

    ComplexMatrix<Value> rest_;
    ComplexMatrix<Value> basis_;
    ComplexMatrix<Value> gram_;
    ComplexVector<Value> pilot_;
    Vector<Value> measured_; // at each point, in one slot
};

} // namespace grantfree::detail
