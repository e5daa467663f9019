// Channels that drift, scatter, fade and move, for the tests of tracking.
#pragma once

#include "support/scenes.hpp"

namespace support {

struct Dynamics {
    double correlation = 1;
    double scatter = 0;
    /// For each device and slot.
    double move_rate = 0;
    double fade_rate = 0;
    double power_spread_db = 0;
    /// A factor on every device's activity.
    double traffic = 1;
};

struct Outcome {
    double missed;
    double false_alarms;
    /// Both over the root of the gain, after the last slot.
    double claimed;
    double actual;
};

/// The first CSI has an error of 0.3, or the scatter if that is larger.
class World {
public:
    World(const Scenario& scenario, const Dynamics& dynamics, std::uint64_t seed = 1)
        : dynamics_(dynamics), random_(seed), antenna_correlation_(scenario.antenna_correlation),
          cell_(draw_cell(with_error(scenario, dynamics), random_)),
          level_(cell_.devices(), cell_.antennas()), slow_(cell_.known_channel()),
          last_(Vector<Index>::Zero(cell_.devices())) {
        const double error = std::sqrt(std::max(0.0, 0.09 - dynamics.scatter * dynamics.scatter));
        const double share = std::max(0.3, dynamics.scatter);
        for (Index m = 0; m < cell_.antennas(); ++m) {
            level_.col(m) = cell_.uncertainty().col(m * cell_.points() / cell_.antennas()) / share;
        }
        for (Index k = 0; k < cell_.devices(); ++k) {
            slow_.row(k) += error * fresh(k);
        }
    }

    const Cell<double>& cell() const { return cell_; }

    /// From now on. New parts of the channels get this correlation between antennas.
    void change(const Dynamics& dynamics, double antenna_correlation = 0) {
        for (Index k = 0; k < cell_.devices(); ++k) {
            channel(k);
        }
        dynamics_ = dynamics;
        antenna_correlation_ = antenna_correlation;
    }

    /// Another device takes the index. A zero pilot is none.
    void replace(Index k, const Eigen::VectorXcd& pilot) {
        Eigen::MatrixXcd pilots = cell_.pilots();
        pilots.col(k) = pilot;
        CellOptions options = cell_.options();
        Eigen::VectorXd activity = cell_.activity();
        activity(k) = pilot.isZero(0) ? 0 : 0.1;
        options.activity = activity;
        cell_ = {pilots, cell_.known_channel(), cell_.uncertainty(), cell_.noise_variance(),
                 options};
        slow_.row(k) = fresh(k);
        last_(k) = now_;
    }

    /// With estimates of the present channels, as good as the first ones.
    Cell<double> measured_cell() {
        Eigen::MatrixXcd known(cell_.devices(), cell_.antennas());
        for (Index k = 0; k < cell_.devices(); ++k) {
            known.row(k) = 0.91 * channel(k) + 0.286 * fresh(k);
        }
        return cell_.with_csi(known, cell_.uncertainty());
    }

    /// The slow part, brought up to the present slot.
    Eigen::RowVectorXcd channel(Index k) {
        const auto slots = static_cast<double>(now_ - std::exchange(last_(k), now_));
        const bool moves = random_.uniform() >= std::pow(1 - dynamics_.move_rate, slots);
        const double a = moves ? 0 : std::pow(dynamics_.correlation, slots);
        if (a < 1) {
            slow_.row(k) =
                a * slow_.row(k) +
                std::sqrt((1 - a * a) * (1 - dynamics_.scatter * dynamics_.scatter)) * fresh(k);
        }
        return slow_.row(k);
    }

    Slot<double> next_slot() {
        ++now_;
        Slot<double> slot{std::sqrt(cell_.noise_variance()(0)) *
                              random_.complex_normal(cell_.pilot_length(), cell_.antennas()),
                          Eigen::VectorXcd::Zero(cell_.devices()),
                          {}};
        for (Index k = 0; k < cell_.devices(); ++k) {
            if (random_.uniform() < dynamics_.traffic * cell_.activity()(k)) {
                slot.gamma(k) =
                    random_.phase() *
                    std::pow(10, dynamics_.power_spread_db * (2 * random_.uniform() - 1) / 20);
                const Eigen::RowVectorXcd now =
                    random_.uniform() < dynamics_.fade_rate
                        ? fresh(k)
                        : Eigen::RowVectorXcd(channel(k) + dynamics_.scatter * fresh(k));
                slot.received += (slot.gamma(k) * cell_.pilots().col(k)).lazyProduct(now);
            }
        }
        return slot;
    }

    /// Errors at log-odds 0 over the last quarter of the slots.
    template <class Receiver>
    Outcome run(Receiver& receiver, Index slots) {
        ErrorCounts total;
        for (Index n = 0; n < slots; ++n) {
            const Slot<double> slot = next_slot();
            const ErrorCounts errors =
                count_errors(receiver.decide(receiver.detect(slot.received)), slot.active());
            if (4 * n >= 3 * slots) {
                total = {total.active + errors.active, total.silent + errors.silent,
                         total.misses + errors.misses, total.false_alarms + errors.false_alarms};
            }
        }
        const Cell<double> tracked = receiver.cell().template cast<double>();
        double claimed = 0;
        double actual = 0;
        for (Index k = 0; k < cell_.devices(); ++k) {
            const Eigen::RowVectorXcd known =
                tracked.known_channel().row(k).cwiseQuotient(level_.row(k));
            const Eigen::RowVectorXcd truth = channel(k).cwiseQuotient(level_.row(k));
            actual += known.squaredNorm() + truth.squaredNorm() - 2 * std::abs(known.dot(truth));
            for (Index m = 0; m < cell_.antennas(); ++m) {
                claimed += std::pow(
                    tracked.uncertainty()(k, m * cell_.points() / cell_.antennas()) / level_(k, m),
                    2);
            }
        }
        const auto values = static_cast<double>(level_.size());
        return {total.miss_rate(), total.false_alarm_rate(), std::sqrt(claimed / values),
                std::sqrt(actual / values + dynamics_.scatter * dynamics_.scatter)};
    }

private:
    static Scenario with_error(Scenario scenario, const Dynamics& dynamics) {
        scenario.uncertainty = std::max(0.3, dynamics.scatter);
        return scenario;
    }

    Eigen::RowVectorXcd fresh(Index k) {
        Eigen::RowVectorXcd row = random_.complex_normal(1, cell_.antennas());
        detail::correlate_exponentially(row, antenna_correlation_);
        return row.cwiseProduct(level_.row(k));
    }

    Dynamics dynamics_;
    Random random_;
    double antenna_correlation_;
    Cell<double> cell_;
    Eigen::MatrixXd level_; // the root of the gain
    Eigen::MatrixXcd slow_;
    Vector<Index> last_;
    Index now_ = 0;
};

} // namespace support
