// Bayesian activity detection by expectation propagation, for one cell or a cell-free network.
// Unlike ML it uses that most devices are silent and that an active one has a known power.
//
// Each device's row γ_k h_k is summarised by a Gaussian with mean m_k and variance v_k. A step
// takes that Gaussian out, weighs what is left against the true prior, and puts back the Gaussian
// that gives the same posterior mean and variance.
#pragma once

#include <grantfree/detail/bayes/activity_posterior.hpp>
#include <grantfree/detail/ml/network_state.hpp>
#include <grantfree/detail/visit_plan.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/model/cell.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <utility>
#include <vector>

namespace grantfree {

struct BayesOptions {
    /// Most passes over the devices; at least 1.
    int max_sweeps = 20;
    /// Stop after a sweep in which no probability changed by this much, and no device's mean by
    /// this share of the noise and interference it sees. 0 runs exactly max_sweeps.
    double tolerance = 1e-2;
    /// The share of each step that is taken, above 0 and at most 1.
    double damping = 1;
    /// An active device's power is uniform in dB, this far either side of Cell::power. 0: known.
    double power_range_db = 0;
    /// How many levels stand for that range. 0 puts them at most 2 dB apart.
    int power_levels = 0;
    /// Estimate the overall activity rate from each slot. Cell::activity is then the starting
    /// point, and sets the devices' odds relative to one another.
    bool learn_activity = false;
    Order order = Order::cyclic;
    /// For Order::random.
    std::uint64_t seed = 0;
    /// Cell-free: judge each device from its strongest so many points; 0 uses all.
    Index strongest_points = 0;
};

/// `score` is the log-odds of activity. `gamma` is the mean amplitude at the most likely phase.
template <class Real>
struct BayesDetection : Detection<Real> {
    Vector<Real> probability;
    /// K×M. For a device that is more likely active than not, its channel as estimated from this
    /// slot, in phase with the known channel. For the others, the known channel.
    ComplexMatrix<Real> channel;
    /// K×points: the variance per antenna of the error in `channel`.
    Matrix<Real> channel_variance;
    /// The mean prior activity: the cell's, or the learnt one.
    double activity = 0;

    const Vector<Real>& log_odds() const { return this->score; }
};

/// Prepare one per cell and thread; detect() then allocates nothing.
template <class Real>
class BayesDetector {
public:
    explicit BayesDetector(const Cell<Real>& cell, const BayesOptions& options = {})
        : cell_(cell), options_(checked(options)),
          plan_(options.order == Order::random, options.seed, options.strongest_points),
          posterior_(options.power_range_db, level_count(options)) {
        set_cell(cell);
    }

    /// Takes new CSI, or other devices, in O(K(M + T)).
    void set_cell(const Cell<Real>& cell) {
        cell_ = cell;
        const Index devices = cell.devices();
        plan_.prepare(whitened());
        network_.prepare(whitened(), false);
        means_.reset(devices, whitened().channel.width());
        rows_.reset(2, whitened().channel.width());
        has_mean_.setZero(devices);
        observations_.resize(static_cast<std::size_t>(cell.points()));
        prior_log_odds_ = whitened().activity.unaryExpr([](double p) { return logit(p); });
        detected_.setZero(devices);
        detected_count_ = 0;
        result_.gamma.setZero(devices);
        result_.score.setZero(devices);
        result_.probability.setZero(devices);
        result_.channel = cell.known_channel();
        result_.channel_variance = cell.uncertainty().cwiseAbs2();
    }

    /// @param received  Y, T×M
    template <class Received>
    const BayesDetection<Real>& detect(const Eigen::MatrixBase<Received>& received) {
        whitened().whiten(received, network_.slot());
        return propagate();
    }

    const Cell<Real>& cell() const { return cell_; }
    const BayesOptions& options() const { return options_; }

private:
    using Complex = detail::Complex;
    using Whitened = detail::WhitenedCell<Real>;
    enum class Task { step, estimate_channel };

    static const BayesOptions& checked(const BayesOptions& options) {
        detail::require_at_least("max_sweeps", options.max_sweeps, 1);
        detail::require("tolerance", options.tolerance, detail::non_negative);
        detail::require("damping", options.damping, {"a value above 0 and at most 1", [](double x) {
                                                         return x > 0 && x <= 1;
                                                     }});
        detail::require("power_range_db", options.power_range_db, detail::spread_in_db);
        detail::require("power_levels", options.power_levels,
                        {"a count from 0 to 1000", [](double x) { return x >= 0 && x <= 1000; }});
        return options;
    }

    static int level_count(const BayesOptions& options) {
        return options.power_levels > 0 ? options.power_levels
                                        : 1 + static_cast<int>(std::ceil(options.power_range_db));
    }

    /// Finite even for a certain prior.
    static double logit(double p) {
        return std::log(std::max(p, 1e-300) / std::max(1 - p, 1e-300));
    }

    const Whitened& whitened() const { return detail::CellAccess::whitened(cell_); }

    const BayesDetection<Real>& propagate() {
        const Whitened& cell = whitened();
        start(cell);
        while (result_.sweeps < options_.max_sweeps && result_.status != Status::converged) {
            if (options_.learn_activity && result_.sweeps > 0) {
                learn_activity(cell);
            }
            largest_change_ = 0;
            sweep(cell, plan_.next_order().data(), static_cast<Index>(cell.visible.size()),
                  Task::step);
            if (++result_.sweeps > 1 && std::sqrt(largest_change_) < options_.tolerance) {
                result_.status = Status::converged;
            }
        }
        estimate_channels(cell);
        return result_;
    }

    void start(const Whitened& cell) {
        for (Index k = 0; k < cell.devices; ++k) {
            for (Index i = 0; i < cell.point_count(); ++i) {
                network_.variance(k, i) =
                    cell.activity(k) * posterior_.mean_power() * cell.link_gain(k, i);
            }
        }
        has_mean_.setZero();
        network_.start(cell, means_, has_mean_.data());
        plan_.start_slot(cell.visible);
        prior_shift_ = 0;
        // Invisible devices keep their prior.
        result_.score = prior_log_odds_.template cast<Real>();
        result_.probability = cell_.activity();
        result_.activity = cell.activity.mean();
        result_.sweeps = 0;
        result_.status = Status::sweep_limit;
    }

    void sweep(const Whitened& cell, const Index* upcoming, Index count, Task task) {
        network_.begin_sweep();
        for (Index left = count; left > 0; --left, ++upcoming) {
            const Index k = *upcoming;
            network_.look_at(cell, upcoming, left);
            observe(cell, k);
            if (task == Task::estimate_channel) {
                estimate_channel(cell, k);
            } else {
                step(cell, k);
            }
        }
    }

    GRANTFREE_INLINE void step(const Whitened& cell, Index k) {
        const double probability = posterior_.probability();
        note_change(detail::squared(probability - static_cast<double>(result_.probability(k))));
        result_.score(k) = static_cast<Real>(posterior_.log_odds());
        result_.probability(k) = static_cast<Real>(probability);
        if (probability == 0 && options_.damping == 1) {
            result_.gamma(k) = 0;
            silence(cell, k);
            return;
        }
        result_.gamma(k) = std::complex<Real>(posterior_.gamma() * cell.amplitude(k));
        for (Index i = 0; i < cell.point_count(); ++i) {
            match_moments(cell, k, i);
        }
        has_mean_(k) = 1;
    }

    /// At each point the slot says r = γh + CN(0, τI), with τ = 1/q − v and r = m + p/q.
    GRANTFREE_INLINE void observe(const Whitened& cell, Index k) {
        for (Index i = 0; i < cell.point_count(); ++i) {
            const detail::Point& point = cell.point(i);
            const double inverse_q = 1 / network_.look(i).precision;
            const detail::Correlation& of_p = network_.correlation(i);
            detail::Correlation of_r{of_p.product * inverse_q, of_p.energy * inverse_q * inverse_q};
            if (has_mean_(k) != 0.0) {
                of_r = detail::correlate<Real>(cell.channel.at(k, point.column),
                                               form_r(point, k, i), point.width);
            }
            observation(i) = {static_cast<double>(point.antennas), cell.link(k, i),
                              network_.look(i).slack * inverse_q, of_r.product, of_r.energy};
        }
        posterior_.weigh(prior_log_odds_(k) + prior_shift_, plan_.deciding_count(),
                         [&](Index j) -> const detail::Observation& {
                             return observation(plan_.deciding_point(k, j));
                         });
    }

    GRANTFREE_INLINE detail::ConstView<Real> form_r(const detail::Point& point, Index k, Index i) {
        const auto r = rows_.at(observed_row, point.column);
        detail::combine_rows<Real>(r, 1 / network_.look(i).precision, network_.projection(i),
                                   has_mean_(k), means_.at(k, point.column), point.width);
        return r;
    }

    /// The r of observe(), which did not need to form it for a device without a mean.
    GRANTFREE_INLINE detail::ConstView<Real> observed_r(const detail::Point& point, Index k,
                                                        Index i) {
        return has_mean_(k) == 0.0 ? form_r(point, k, i)
                                   : std::as_const(rows_).at(observed_row, point.column);
    }

    /// With posterior mean x̄ and variance ν, f = τ/(τ − ν):  m ← f x̄ − (f − 1) r,  v ← f ν.
    void match_moments(const Whitened& cell, Index k, Index i) {
        const detail::Point& point = cell.point(i);
        const detail::Observation& seen = observation(i);
        const detail::Moments row = posterior_.row(seen);
        // A posterior as wide as the observation has no Gaussian that yields it.
        const double variance = std::min(row.variance, 0.9 * seen.noise);
        const double excess = variance / (seen.noise - variance); // f − 1
        const double f = 1 + excess;

        const auto mean = means_.at(k, point.column);
        const auto change = rows_.at(change_row, point.column);
        detail::combine_rows<Real>(change, f * row.along_observation - excess,
                                   observed_r(point, k, i), f * row.along_channel,
                                   cell.channel.at(k, point.column), point.width);
        const double damping = options_.damping;
        if (has_mean_(k) == 0.0) {
            detail::scale_row<Real>(mean, damping, change, point.width);
        } else {
            detail::add_row<Real>(change, -1, mean, point.width);
            detail::add_row<Real>(mean, damping, change, point.width);
        }
        network_.update(k, i, (1 - damping) * network_.variance(k, i) + damping * f * variance,
                        damping, change);
        note_change(detail::correlate<Real>(change, change, point.width).energy /
                    (seen.antennas * seen.noise));
    }

    /// A surely silent device has m = 0 and v = 0. Most already have, and cost no update.
    GRANTFREE_INLINE void silence(const Whitened& cell, Index k) {
        for (Index i = 0; i < cell.point_count(); ++i) {
            if (network_.variance(k, i) != 0 || has_mean_(k) != 0.0) {
                const Index column = cell.point(i).column;
                network_.update(k, i, 0, -has_mean_(k),
                                has_mean_(k) == 0.0 ? cell.channel.at(k, column)
                                                    : std::as_const(means_).at(k, column));
            }
        }
        has_mean_(k) = 0;
    }

    /// One EM step: shifts all prior log-odds so that the mean prior meets the mean posterior.
    void learn_activity(const Whitened& cell) {
        double prior = 0;
        double posterior = 0;
        for (const Index k : cell.visible) {
            prior += cell.activity(k);
            posterior += static_cast<double>(result_.probability(k));
        }
        // Half a device either way keeps an empty or a full slot from locking the rate.
        const auto count = static_cast<double>(cell.visible.size());
        const double learnt = (posterior + 0.5) / (count + 1);
        prior_shift_ = logit(learnt) - logit(prior / std::max(count, 1.0));
        result_.activity = learnt;
    }

    void estimate_channels(const Whitened& cell) {
        for (const Index k : detected_.head(detected_count_)) {
            result_.channel.row(k) = cell_.known_channel().row(k);
            result_.channel_variance.row(k) = cell_.uncertainty().row(k).cwiseAbs2();
        }
        detected_count_ = 0;
        for (const Index k : cell.visible) {
            if (result_.score(k) > 0) {
                detected_(detected_count_++) = k;
            }
        }
        sweep(cell, detected_.data(), detected_count_, Task::estimate_channel);
    }

    void estimate_channel(const Whitened& cell, Index k) {
        for (Index i = 0; i < cell.point_count(); ++i) {
            const detail::Point& point = cell.point(i);
            const detail::Moments channel = posterior_.channel(observation(i));
            const double unit = point.noise_deviation / cell.gain(k);
            const auto estimate = rows_.at(change_row);
            detail::combine_rows<Real>(estimate, channel.along_channel.real(),
                                       cell.channel.at(k, point.column),
                                       channel.along_observation * std::conj(posterior_.phase()),
                                       observed_r(point, k, i), point.width);
            for (Index m = 0; m < point.antennas; ++m) {
                result_.channel(k, point.first_antenna + m) =
                    std::complex<Real>(unit * estimate.get(0, m));
            }
            result_.channel_variance(k, i) = static_cast<Real>(unit * unit * channel.variance);
        }
    }

    void note_change(double squared_change) {
        largest_change_ = std::max(largest_change_, squared_change);
    }
    detail::Observation& observation(Index i) { return observations_[static_cast<std::size_t>(i)]; }

    static constexpr Index observed_row = 0;
    static constexpr Index change_row = 1;

    Cell<Real> cell_;
    BayesOptions options_;
    detail::VisitPlan plan_;
    detail::ActivityPosterior posterior_;
    detail::NetworkState<Real> network_;
    detail::SplitMatrix<Real> means_;
    ComplexVector<double> has_mean_; // 1 or 0; a row of means_ is stale, and stands for zero, at 0
    detail::SplitMatrix<Real> rows_;
    std::vector<detail::Observation> observations_;
    Vector<double> prior_log_odds_;
    double prior_shift_ = 0;
    double largest_change_ = 0;
    Vector<Index> detected_; // the devices whose channel the result estimates
    Index detected_count_ = 0;
    BayesDetection<Real> result_;
};

} // namespace grantfree
