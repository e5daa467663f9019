// A Kalman filter for each device's channel. The detector is told λ² = P + s, for an error P of the
// slow part and scatter s. Of its estimate's step away from g, the share P/λ² is then the slow
// part's.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/track/detail/drift_learner.hpp>

#include <algorithm>
#include <cmath>
#include <optional>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// Unset values are learnt.
struct FilterRules {
    double min_log_odds;
    std::optional<double> drift;
    std::optional<double> scatter;
};

/// `Value` is double. Nothing here allocates, except to add a device.
template <class Value>
class ChannelFilter {
public:
    using State = TrackState<Value>;

    ChannelFilter(const std::vector<Point>& points, Index antennas, const FilterRules& rules)
        : points_(points), rules_(rules) {
        for (ComplexMatrix<Value>* table : {&state_.known, &state_.innovation, &state_.spare}) {
            table->resize(antennas, 0);
        }
        for (Matrix<Value>* table : {&state_.error, &state_.gain, &state_.spare_error}) {
            table->resize(point_count(), 0);
        }
        state_.cell.drift = drift::least;
    }

    State& state() { return state_; }
    const State& state() const { return state_; }
    const FilterRules& rules() const { return rules_; }
    DeviceNotes& notes(Index k) { return state_.notes.data()[k]; }
    const DeviceNotes& notes(Index k) const { return state_.notes.data()[k]; }
    Index devices() const { return state_.known.cols(); }
    Index antennas() const { return state_.known.rows(); }
    Index point_count() const { return static_cast<Index>(points_.size()); }
    const Point& point(Index i) const { return points_.data()[i]; }

    /// An antenna's errors are those of its point over this squared.
    double weight(Index m) const { return front_end_.weight(m); }
    void set_front_end(const FrontEnd& front_end) { front_end_ = front_end; }

    /// Of power(m) over a point's antennas.
    template <class Power>
    double weighed_sum(const Point& at, const Power& power) const {
        double total = 0;
        for (Index m = at.first_antenna; m < at.first_antenna + at.antennas; ++m) {
            total += squared(weight(m)) * power(m);
        }
        return total;
    }
    double known_energy(Index k, const Point& at) const {
        return weighed_sum(at, [&](Index m) { return squared(state_.known(m, k)); });
    }

    /// New devices have no gain yet.
    void resize(Index count) {
        const Index added = std::max<Index>(0, count - devices());
        State::for_each(state_, [&](const char*, auto& table) {
            table.conservativeResize(table.rows(), count);
            table.rightCols(added).setZero();
        });
        state_.notes.resize(static_cast<std::size_t>(count));
        has_changed_.resize(state_.notes.size(), false);
    }

    /// Forgets all about a device; the caller then sets its gain, channel and error.
    void reset_device(Index k) {
        State::for_each(state_, [k](const char*, auto& table) { table.col(k).setZero(); });
        notes(k) = {};
    }

    /// Those in use.
    double cell_drift() const { return rules_.drift.value_or(state_.cell.drift); }
    double scatter_share() const { return rules_.scatter.value_or(state_.cell.scatter); }

    double scatter(Index k, Index i) const { return scatter_share() * state_.gain(i, k); }
    double slow_gain(Index k, Index i) const { return state_.gain(i, k) - scatter(k, i); }
    double slow_error(Index k, Index i) const {
        return state_.error(i, k) + squared(1 - notes(k).shrinkage) * slow_gain(k, i);
    }
    /// 1 − a² of a device.
    double drift_of(Index k) const {
        return cell_drift() + (rules_.drift ? 0 : notes(k).own_drift);
    }
    /// λ² of a link, as the detector is to be told.
    double uncertainty(Index k, Index i) const { return slow_error(k, i) + scatter(k, i); }

    void mark_changed(Index k) { has_changed_[static_cast<std::size_t>(k)] = true; }
    /// Whether device k's known channel has changed since the detector was last told.
    bool has_changed(Index k) const { return has_changed_[static_cast<std::size_t>(k)]; }
    void forget_changes() { has_changed_.assign(has_changed_.size(), false); }

    /// With `lazily`, each g waits until it matters.
    void age(Index slots, bool lazily) {
        const auto count = static_cast<double>(slots);
        double lost = 1 - std::pow(1 - cell_drift(), count);
        if (!rules_.drift) {
            lost = std::clamp(drift::most_unverified - state_.cell.unverified, 0.0, lost);
            state_.cell.unverified += lost;
        }
        const double root = std::sqrt(1 - lost);
        for (Index k = 0; k < devices(); ++k) {
            DeviceNotes& own = notes(k);
            const double rate = rules_.drift ? 0 : own.own_drift;
            const double more = std::clamp(
                drift::most_own - rate * static_cast<double>(own.unseen_slots), 0.0, rate * count);
            age_device(k, more > 0 ? root * std::sqrt(1 - more) : root, lazily);
            own.unseen_slots =
                std::min(own.unseen_slots + std::min(slots, longest_wait), longest_wait);
        }
    }

    /// g ← a g,  P ← a² P + (1 − a²)(β − s).
    void age_device(Index k, double a, bool lazily) {
        // A g that is too long lowers an active device's log-odds. Up to these it does so by
        // little.
        constexpr double largest_lapse = 0.01;
        constexpr double largest_share_of_error = 0.02;
        DeviceNotes& own = notes(k);
        const double lapse = 1 - (own.shrinkage *= a);
        own.spare_shrinkage *= a;
        bool is_due = !lazily || lapse > largest_lapse;
        for (Index i = 0; i < point_count(); ++i) {
            Value& error = state_.error(i, k);
            error = a * a * error + (1 - a * a) * slow_gain(k, i);
            is_due = is_due ||
                     lapse * std::abs(lapse) * state_.gain(i, k) > largest_share_of_error * error;
        }
        if (is_due) {
            // Going as far the other way doubles the wait, and leaves no bias.
            const double ahead = lazily ? 1 - std::min(lapse, largest_lapse) : 1;
            own.shrinkage *= ahead;
            shrink_now(k);
            own.shrinkage = 1 / ahead;
        }
    }

    void shrink_now(Index k) {
        const double factor = std::exchange(notes(k).shrinkage, 1);
        if (factor != 1) {
            state_.known.col(k) *= factor;
            mark_changed(k);
        }
    }

    /// Of every channel that it remembers.
    void turn_antenna(Index m, Complex turn) {
        for (ComplexMatrix<Value>* table : {&state_.known, &state_.innovation, &state_.spare}) {
            table->row(m) *= turn;
        }
    }

    /// Leaves device k with its gain alone.
    void forget_channel(Index k) {
        state_.known.col(k).setZero();
        for (Index i = 0; i < point_count(); ++i) {
            state_.error(i, k) = slow_gain(k, i);
        }
    }

    /// Not those of links that have next to no CSI: their error is their gain, whatever the drift.
    void rescale_errors(double factor) {
        for (Index i = 0; factor != 1 && i < state_.error.size(); ++i) {
            state_.error(i) *= 2 * state_.error(i) < state_.gain(i) ? factor : 1;
        }
    }

    /// The Kalman step for a link, from the detector's estimate of it.
    /// @param explained  the share of λ² that the estimate removed; above 0
    /// @param stretch    how much longer than g the estimate is; see stretch_of
    Innovation update_link(Index k, Index i, const Complex* estimate, double explained,
                           double stretch) {
        const double prior = uncertainty(k, i);
        const double removed = explained * prior;
        const double share = slow_error(k, i) / prior;
        const bool teaches = explained > least_explained && state_.gain(i, k) > 0;
        const double scale = teaches ? 1 / std::sqrt(removed) : 0;
        // What remains of the old g still has its ageing to come.
        const double lapse = (1 - share * explained) * (1 - notes(k).shrinkage);
        Complex* known = &state_.known(0, k);
        Complex* last = &state_.innovation(0, k);
        double size = 0;
        double lag = 0;
        for (Index m = point(i).first_antenna, end = m + point(i).antennas; m < end; ++m) {
            const Complex step = estimate[m] - known[m];
            const Complex innovation = scale * weight(m) * (step - stretch * known[m]);
            size += squared(innovation);
            lag += innovation.real() * last[m].real() + innovation.imag() * last[m].imag();
            last[m] = innovation;
            known[m] += share * step - lapse * known[m];
        }
        state_.error(i, k) = std::max(0.0, share * prior - share * share * removed -
                                               lapse * lapse * slow_gain(k, i));
        // The fitted phase and length take one degree of freedom.
        const double values = static_cast<double>(point(i).antennas) *
                              (1 - std::min(0.5, 1 / static_cast<double>(antennas())));
        return teaches ? Innovation{values, prior / explained / state_.gain(i, k), size / values,
                                    lag / values}
                       : Innovation{};
    }

    /// Below this, rounding in float is most of an estimate's step.
    static constexpr double least_explained = 1e-4;

private:
    /// Exact in the stored form.
    static constexpr Index longest_wait = Index{1} << 30U;

    std::vector<Point> points_;
    FilterRules rules_;
    FrontEnd front_end_;
    State state_;
    std::vector<bool> has_changed_;
};

} // namespace grantfree::detail
