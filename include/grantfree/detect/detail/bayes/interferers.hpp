// Foreign transmitters. Whitened by C, the residual's sample covariance has no eigenvalue above
// (1 + √(T/M))² unless something that the cell does not know is sending. Each such direction is
// taken as the pilot of a device without CSI, whose power in each group is added to C for a sweep.
#pragma once

#include <grantfree/detail/linear/eigenvectors.hpp>
#include <grantfree/detail/linear/small_cholesky.hpp>
#include <grantfree/detect/detail/bayes/lane_solve.hpp>
#include <grantfree/detect/detail/bayes/sites.hpp>

#include <algorithm>
#include <cmath>
#include <functional>

namespace grantfree::detail {

template <class Real>
class Interferers {
public:
    /// @param device_power  a typical active device's, per antenna, if a sender can pass for an
    /// interferer; else 0
    void prepare(const BeamCell<Real>& cell, double device_power) {
        length_ = cell.pilot_length();
        device_power_ = device_power;
        pooled_.resize(length_);
        test_.resize(length_);
        weights_.setZero(cell.group_count());
        whitened_.reset(length_, cell.antennas());
        sample_.reset(length_, length_);
        values_.setZero(length_);
        pilots_.reset(length_, length_);
        variances_.reset(length_, cell.group_count());
        powers_.setZero(length_);
        filter_.reset(length_, 1);
        seen_.reset(1, cell.antennas());
        count_ = 0;
    }

    /// @param most  interferers that this run of the slot may find
    void start_run(Index most) {
        count_ = 0;
        most_ = most;
    }
    Index count() const { return count_; }

    /// Whether the residual has a direction that C does not account for.
    bool is_one_left(const BeamCell<Real>& cell, const Sites<Real>& sites) {
        return has_direction_above(edge(cell), cell, sites);
    }

    /// Before the first sweep: the directions that no registered devices could account for.
    /// @param strongest  the most power that one of those has, per antenna
    Index count_unmistakable(const BeamCell<Real>& cell, const Sites<Real>& sites,
                             double strongest) {
        const double limit = unmistakable * edge(cell);
        if (!has_direction_above(limit, cell, sites)) {
            return 0;
        }
        find_directions(cell.antennas());
        Index found = 0;
        for (Index row = 0; row < length_; ++row) {
            if (values_(row) > 1 + limit) {
                set_pilot(row);
                found += measure_variances(cell, sites) > unmistakable * strongest ? 1 : 0;
            }
        }
        return found;
    }

    /// Takes the last sweep's estimate out of C.
    void withdraw(Sites<Real>& sites) {
        std::transform(variances_.row(0), variances_.row(count_), variances_.row(0),
                       std::negate<>());
        sites.add_foreign(pilots_, variances_, count_);
        count_ = 0;
    }

    /// Adds a new estimate to C. A device that has moved looks like an interferer until it has
    /// claimed its signal, so two devices' worth of each direction is left out: at first always,
    /// and once the sweeps have `settled` only along a registered pilot. Returns whether anything
    /// waits for that.
    bool estimate(const BeamCell<Real>& cell, Sites<Real>& sites, bool settled) {
        if (most_ == 0 || !is_one_left(cell, sites)) {
            return false;
        }
        find_directions(cell.antennas());
        bool waits = false;
        for (Index row = 0; row < length_; ++row) {
            if (values_(row) <= 1 + edge(cell) ||
                (values_.array() > values_(row)).count() >= most_) {
                continue;
            }
            set_pilot(row);
            const double power = measure_variances(cell, sites);
            const double left_out = std::min(power, 2 * device_power_);
            if (left_out > 0.1 * power && (!settled || resembles_a_pilot(cell, row))) {
                waits = waits || !settled;
                for (Index i = 0; i < cell.group_count(); ++i) {
                    variances_.row(count_)[i] *= static_cast<Real>(1 - left_out / power);
                }
                count_ += left_out < power ? 1 : 0;
            } else {
                count_ += power > 0 ? 1 : 0;
            }
        }
        sites.add_foreign(pilots_, variances_, count_);
        return waits;
    }

    /// Raises `powers` to its own: per antenna and symbol, in the user's units and strongest first.
    template <class Out>
    void report(Vector<Out>& powers) const {
        const auto own = powers_.head(count_).array();
        for (Index j = 0; j < count_; ++j) {
            const Index rank = (own > own(j)).count() + (own.head(j) == own(j)).count();
            powers(rank) = std::max(powers(rank), static_cast<Out>(own(j)));
        }
    }

private:
    /// Active devices with strongly correlated channels reach about twice the edge, and a few of
    /// them add up along one direction.
    static constexpr double unmistakable = 3.5;

    /// Of the spectrum of noise alone.
    double edge(const BeamCell<Real>& cell) const {
        return squared(
            1 + std::sqrt(static_cast<double>(length_) / static_cast<double>(cell.antennas())));
    }

    bool has_direction_above(double limit, const BeamCell<Real>& cell, const Sites<Real>& sites) {
        form_sample_covariance(cell, sites);
        return !test_.factor(
            [&](Index i, Index j) { return (i == j ? 1 + limit : 0) - sample_.get(i, j); }, 1e-9);
    }

    /// Leaves the eigenvectors in the rows of sample_. With long pilots only as many as there are
    /// antennas have an eigenvalue above 1, and rotating the slot's own columns gives those.
    void find_directions(Index antennas) {
        if (length_ <= antennas) {
            eigenvectors_in_rows(sample_, length_, values_);
            return;
        }
        for (Index m = 0; m < antennas; ++m) {
            for (Index t = 0; t < length_; ++t) {
                sample_.set(m, t, std::conj(whitened_.get(t, m)));
            }
        }
        values_.setZero();
        eigenvectors_in_rows(sample_, antennas, values_);
        values_ = values_.array().square() + 1;
    }

    /// The groups are pooled with equal mean noise. I is added, which keeps the result definite.
    void form_sample_covariance(const BeamCell<Real>& cell, const Sites<Real>& sites) {
        const Covariances<Real>& covariances = sites.covariances();
        const auto antennas = static_cast<double>(cell.antennas());
        whitened_.set_zero();
        for (Index i = 0; i < cell.group_count(); ++i) {
            double trace = 0;
            for (Index t = 0; t < length_; ++t) {
                trace += covariances.entry(i, t, t).real();
            }
            const Group& group = cell.group(i);
            weights_(i) = static_cast<double>(group.size) / (antennas * trace);
            const double scale = 1 / std::sqrt(trace * antennas);
            for (Index t = 0; t < length_; ++t) {
                for (Index m = group.first; m < group.first + group.size; ++m) {
                    whitened_.set(t, m, scale * sites.residual().get(t, m));
                }
            }
        }
        pooled_.factor(
            [&](Index row, Index column) {
                Complex total = 0;
                for (Index i = 0; i < cell.group_count(); ++i) {
                    total += weights_(i) * covariances.entry(i, row, column);
                }
                return total;
            },
            1e-15);
        pooled_.whiten(whitened_.at(), whitened_.width());
        for (Index i = 0; i < length_; ++i) {
            for (Index j = i; j < length_; ++j) {
                const Complex value =
                    dot<double>(whitened_.at(j), whitened_.at(i), whitened_.width());
                sample_.set(j, i, std::conj(value));
                sample_.set(i, j, i == j ? value.real() + 1 : value);
            }
        }
    }

    /// Whether a whitened pilot is closer to the eigenvector than chance would bring any of them.
    bool resembles_a_pilot(const BeamCell<Real>& cell, Index eigenvector) {
        const double chance = 0.1 / static_cast<double>(cell.devices() * cell.rank());
        const double closeness =
            1 - std::pow(chance, 1 / std::max(1.0, static_cast<double>(length_ - 1)));
        const SplitView<double> pilots = whitened_.at();
        const Subspaces<Real>* subspaces = cell.subspaces();
        const Index candidates = cell.devices() * (subspaces ? subspaces->count() : 1);
        for (Index first = 0; first < candidates; first += whitened_.width()) {
            const Index count = std::min(whitened_.width(), candidates - first);
            for (Index j = 0; j < count; ++j) {
                for (Index t = 0; t < length_; ++t) {
                    pilots.set(t, j, std::conj(cell.signature(first + j, t)));
                }
            }
            pooled_.whiten(pilots, whitened_.width());
            for (Index j = 0; j < count; ++j) {
                Complex overlap = 0;
                double energy = 0;
                for (Index t = 0; t < length_; ++t) {
                    overlap += times(sample_.get(eigenvector, t), pilots.get(t, j));
                    energy += squared(pilots.get(t, j));
                }
                if (squared(overlap) > closeness * energy) {
                    return true;
                }
            }
        }
        return false;
    }

    /// The next pilot is L times an eigenvector, at unit norm.
    void set_pilot(Index eigenvector) {
        const SplitView<Real> pilot = pilots_.at(count_);
        double energy = 0;
        for (Index t = 0; t < length_; ++t) {
            Complex symbol = 0;
            for (Index j = 0; j <= t; ++j) {
                symbol += times(std::conj(pooled_.lower(t, j)), sample_.get(eigenvector, j));
            }
            pilot.set(0, t, symbol);
            energy += squared(symbol);
        }
        scale_row<Real>(pilot, 1 / std::sqrt(energy), pilot, pilots_.width());
    }

    /// The most likely variance along the next pilot in each group. Returns their mean.
    double measure_variances(const BeamCell<Real>& cell, const Sites<Real>& sites) {
        const ConstView<Real> pilot = pilots_.at(count_);
        double mean = 0;
        powers_(count_) = 0;
        for (Index i = 0; i < cell.group_count(); ++i) {
            for (Index t = 0; t < length_; ++t) {
                ComplexPack<Real>::filled(pilot.re[t], pilot.im[t]).write(filter_.at(t), 0);
            }
            const FactorView<Real> factors = sites.covariances().factors(i);
            const Pack<Real> noise =
                Real{1} / solve_forward<Real>(factors, filter_.at(), filter_.at(), length_);
            solve_backward<Real>(factors, filter_.at(), noise, length_, length_);

            const Group& group = cell.group(i);
            const Index start = group.first - group.first % pack_size<Real>;
            multiply<Product::assign_transpose, 1>(seen_.at(0, start), filter_.at(),
                                                   sites.residual().at(0, start), 1, length_,
                                                   padded<Real>(group.first + group.size) - start);
            const auto size = static_cast<double>(group.size);
            double energy = 0;
            for (Index m = group.first; m < group.first + group.size; ++m) {
                energy += squared(seen_.get(0, m));
            }
            const double variance = std::max(0.0, energy / size - static_cast<double>(noise[0]));
            const double share = variance * size / static_cast<double>(cell.antennas());
            variances_.row(count_)[i] = static_cast<Real>(variance);
            mean += share;
            powers_(count_) += share * squared(cell.point(group.point).noise_deviation) /
                               static_cast<double>(length_);
        }
        return mean;
    }

    Index length_ = 0;
    double device_power_ = 0;

    Index most_ = 0;
    Index count_ = 0;
    SplitMatrix<Real> pilots_; // rows sᴴ
    RealRows<Real> variances_;
    Vector<Double<Real>> powers_;

    Vector<Double<Real>> weights_;
    SmallCholesky pooled_;
    SmallCholesky test_;
    SplitMatrix<Double<Real>> whitened_;
    SplitMatrix<Double<Real>> sample_;
    Vector<Double<Real>> values_;
    SplitMatrix<Real> filter_;
    SplitMatrix<Real> seen_;
};

} // namespace grantfree::detail
