// A Kalman filter for each device's channel. The detector is told λ² = P + s, for an error P of the
// slow part and scatter s. Of its estimate's step away from g, the share P/λ² is then the slow
// part's.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detail/tracking/drift_learner.hpp>
#include <grantfree/detail/tracking/track_state.hpp>

#include <algorithm>
#include <cmath>
#include <utility>
#include <vector>

namespace grantfree::detail {

struct FilterRules {
    double min_log_odds;
    bool learns_drift;
    bool learns_scatter;
};

/// `Value` is double. Nothing here allocates, except to add a device.
template <class Value>
class ChannelFilter {
public:
    using State = TrackState<Value>;

    ChannelFilter(const std::vector<Point>& points, Index antennas, const FilterRules& rules)
        : points_(points), rules_(rules), seen_(antennas),
          seen_error_(static_cast<Index>(points.size())) {
        for (ComplexMatrix<Value>* table : {&state_.known, &state_.innovation, &state_.spare}) {
            table->resize(antennas, 0);
        }
        for (Matrix<Value>* table : {&state_.error, &state_.gain, &state_.spare_error}) {
            table->resize(point_count(), 0);
        }
        state_.notes.resize(State::note_count, 0);
        state_.learnt.setZero(State::learnt_count, 1);
        state_.learnt(State::lasting_share) = 0.25;
        state_.learnt(State::misfit) = 1;
    }

    State& state() { return state_; }
    const State& state() const { return state_; }
    Index devices() const { return state_.known.cols(); }
    Index point_count() const { return seen_error_.size(); }

    /// Makes room for this many devices. New ones are vacant.
    void grow(Index count) {
        const Index added = std::max<Index>(0, count - devices());
        State::for_each(state_, [added](const char*, auto& table) {
            table.conservativeResize(table.rows(), table.cols() + added);
            table.rightCols(added).setZero();
        });
        has_changed_.resize(static_cast<std::size_t>(devices()), false);
        sizes_.resize(has_changed_.size());
    }

    /// Puts back the entries of `learnt` that the rules do not let change.
    void keep_fixed_values(const Matrix<Value>& learnt) {
        if (!rules_.learns_drift) {
            state_.learnt(State::drift) = learnt(State::drift);
        }
        if (!rules_.learns_scatter) {
            state_.learnt(State::scatter) = learnt(State::scatter);
        }
    }

    /// Forgets all about a device; the caller then sets its gain, channel and error.
    void reset_device(Index k) {
        State::for_each(state_, [k](const char*, auto& table) { table.col(k).setZero(); });
        note(State::present, k) = note(State::shrinkage, k) = 1;
    }

    /// λ² of a link, as the detector is to be told.
    double uncertainty(Index k, Index i) const { return slow_error(k, i) + scatter(k, i); }

    void mark_changed(Index k) { has_changed_[static_cast<std::size_t>(k)] = true; }
    /// Whether device k's known channel has changed since this was last asked.
    bool take_change(Index k) {
        const auto index = static_cast<std::size_t>(k);
        const bool changed = has_changed_[index];
        has_changed_[index] = false;
        return changed;
    }

    /// `cell` gives the priors: a high one alone is no evidence.
    template <class Result, class Real>
    bool is_sure(const WhitenedCell<Real>& cell, const Result& detection, Index k) const {
        const auto score = static_cast<double>(detection.score(k));
        return score > rules_.min_log_odds && state_.notes(State::present, k) != 0 &&
               state_.notes(State::is_stale, k) == 0 &&
               (cell.activity(k) <= 0.5 || score - logit(cell.activity(k)) > rules_.min_log_odds);
    }

    /// Takes the estimates of a slot's sure devices. moved(k) is the probability of a move.
    template <class Result, class Real, class Moved>
    void update(const WhitenedCell<Real>& cell, const Result& detection, const Moved& moved) {
        const Index count = detection.score.size();
        const double limit = outlier_limit();
        size_count_ = 0;
        DriftLearner learner;
        for (Index k = 0; k < count; ++k) {
            if (!is_sure(cell, detection, k)) {
                continue;
            }
            read_sighting(detection, k);
            if (moved(k) > 0.5) {
                take_other_channel(k);
            } else if (is_informative(k)) {
                take_same_channel(k, limit, learner);
            }
        }
        learner.apply(rules_.learns_drift ? &state_.learnt(State::drift) : nullptr,
                      rules_.learns_scatter ? &state_.learnt(State::scatter) : nullptr,
                      state_.learnt(State::scatter));
        if (rules_.learns_drift) {
            rescale_errors(learner.error_factor());
        }
        note_typical_size();
        mark_all_fresh();
    }

    /// Says that the next detection knows of every change so far.
    void mark_all_fresh() {
        for (Index k = 0; k < devices(); ++k) {
            note(State::is_stale, k) = 0;
        }
    }

    /// Takes an estimate of the whole channel that has an unknown phase and white noise.
    template <class Estimate>
    void observe(Index k, const Estimate& estimate, const double* variances) {
        for (Index m = 0; m < seen_.size(); ++m) {
            seen_(m) = Complex(estimate(m));
        }
        std::copy_n(variances, point_count(), seen_error_.data());
        shrink_now(k);
        if (distance(&state_.known(0, k), &state_.error(0, k), k) >
            3 + 6 / std::sqrt(seen_.size())) {
            swap_with_spare(k, State::established);
            state_.known.col(k).setZero();
            for (Index i = 0; i < point_count(); ++i) {
                state_.error(i, k) = slow_gain(k, i);
            }
        }
        fuse(k);
        note(State::is_stale, k) = 1;
    }

    /// g ← a g,  P ← a² P + (1 − a²)(β − s). With `lazily`, g waits until it matters.
    void age(Index slots, bool lazily) {
        const double kept = std::pow(1 - state_.learnt(State::drift), static_cast<double>(slots));
        const double a = std::sqrt(kept);
        for (Index k = 0; k < devices(); ++k) {
            const double lapse = 1 - (note(State::shrinkage, k) *= a);
            note(State::spare_shrinkage, k) *= a;
            // A g that is too long lowers an active device's log-odds.
            bool is_due = !lazily || lapse > 0.01;
            for (Index i = 0; i < point_count(); ++i) {
                Value& error = state_.error(i, k);
                error = kept * error + (1 - kept) * slow_gain(k, i);
                is_due = is_due || lapse * std::abs(lapse) * state_.gain(i, k) > 0.02 * error;
            }
            if (is_due) {
                // Going as far the other way doubles the wait, and leaves no bias.
                const double ahead = lazily ? 1 - std::min(lapse, 0.01) : 1;
                note(State::shrinkage, k) *= ahead;
                shrink_now(k);
                note(State::shrinkage, k) = 1 / ahead;
            }
        }
    }

private:
    Value& note(Index row, Index k) { return state_.notes(row, k); }
    const Point& point(Index i) const { return points_.data()[i]; }
    double scatter(Index k, Index i) const {
        return state_.learnt(State::scatter) * state_.gain(i, k);
    }
    double slow_gain(Index k, Index i) const { return state_.gain(i, k) - scatter(k, i); }
    double slow_error(Index k, Index i) const {
        return state_.error(i, k) +
               squared(1 - state_.notes(State::shrinkage, k)) * slow_gain(k, i);
    }

    /// Calls use(point, antenna).
    template <class Use>
    void for_each_antenna(const Use& use) const {
        for (Index i = 0; i < point_count(); ++i) {
            for (Index m = point(i).first_antenna, end = m + point(i).antennas; m < end; ++m) {
                use(i, m);
            }
        }
    }

    void shrink_now(Index k) {
        const double factor = std::exchange(note(State::shrinkage, k), 1);
        if (factor != 1) {
            state_.known.col(k) *= factor;
            mark_changed(k);
        }
    }

    template <class Result>
    void read_sighting(const Result& detection, Index k) {
        for (Index m = 0; m < seen_.size(); ++m) {
            seen_(m) = Complex(detection.channel(k, m));
        }
        for (Index i = 0; i < point_count(); ++i) {
            seen_error_(i) = static_cast<double>(detection.channel_variance(k, i));
        }
    }

    /// The share of λ² that the sighting removed: λ²/(λ² + τ).
    double explained(Index k, Index i) const {
        const double prior = uncertainty(k, i);
        return prior > 0 ? std::clamp(1 - seen_error_(i) / prior, 0.0, 1.0) : 0;
    }

    /// Below the noise the estimated phase follows the noise, and would confirm any g.
    bool is_informative(Index k) const {
        double snr = 0;
        for (Index i = 0; i < point_count(); ++i) {
            snr += static_cast<double>(point(i).antennas) * state_.gain(i, k) * explained(k, i) /
                   std::max(seen_error_(i), 1e-300);
        }
        return snr > 4;
    }

    /// Not those of links that have next to no CSI: their error is their gain, whatever the drift.
    void rescale_errors(double factor) {
        for (Index i = 0; i < state_.error.size(); ++i) {
            state_.error(i) *= state_.error(i) < 0.5 * state_.gain(i) ? factor : 1;
        }
    }

    /// Judged against the other devices, so that it stays open while the whole model is wrong.
    double outlier_limit() const {
        return std::max(1.0, state_.learnt(State::typical_size)) *
               (1.2 + 5 / std::sqrt(seen_.size()));
    }
    void note_typical_size() {
        if (size_count_ > 0) {
            const auto median = sizes_.begin() + size_count_ / 2;
            std::nth_element(sizes_.begin(), median, sizes_.begin() + size_count_);
            Value& typical = state_.learnt(State::typical_size);
            typical += std::min(1.0, 0.05 * static_cast<double>(size_count_)) * (*median - typical);
        }
    }

    /// The mean of |estimate − g|² over its expected value.
    double innovation_size(Index k) const {
        const Complex* known = &state_.known(0, k);
        double total = 0;
        for (Index i = 0; i < point_count(); ++i) {
            double energy = 0;
            for (Index m = point(i).first_antenna, end = m + point(i).antennas; m < end; ++m) {
                energy += squared(seen_(m) - known[m]);
            }
            total += explained(k, i) > 1e-4 ? energy / (explained(k, i) * uncertainty(k, i))
                                            : static_cast<double>(point(i).antennas);
        }
        return total / static_cast<double>(seen_.size());
    }

    void take_same_channel(Index k, double limit, DriftLearner& learner) {
        const double size = innovation_size(k);
        sizes_.data()[size_count_++] = size;
        // One odd sighting may be a fade. A second in a row is taken, and with more weight.
        const bool is_outlier = size > limit;
        if (is_outlier && std::exchange(note(State::was_outlier, k), 1) == 0) {
            return;
        }
        note(State::was_outlier, k) = is_outlier;
        settle_change(k, false);
        for (Index i = 0; i < point_count(); ++i) {
            if (explained(k, i) > 0) {
                update_link(k, i, learner);
            } else {
                state_.known.col(k).segment(point(i).first_antenna, point(i).antennas) *=
                    note(State::shrinkage, k);
            }
            if (is_outlier) {
                state_.error(i, k) = std::min(slow_gain(k, i), size * state_.error(i, k));
            }
        }
        note(State::shrinkage, k) = 1;
        mark_changed(k);
    }

    void update_link(Index k, Index i, DriftLearner& learner) {
        const double prior = uncertainty(k, i);
        const double gain = explained(k, i);
        const double removed = gain * prior;
        const double share = slow_error(k, i) / prior;
        const bool teaches = gain > 1e-4 && state_.gain(i, k) > 0;
        const double scale = teaches ? 1 / std::sqrt(removed) : 0;
        // What remains of the old g still has its ageing to come.
        const double lapse = (1 - share * gain) * (1 - note(State::shrinkage, k));
        Complex* known = &state_.known(0, k);
        Complex* last = &state_.innovation(0, k);
        double size = 0;
        double lag = 0;
        for (Index m = point(i).first_antenna, end = m + point(i).antennas; m < end; ++m) {
            const Complex step = seen_(m) - known[m];
            const Complex innovation = scale * step;
            size += squared(innovation);
            lag += innovation.real() * last[m].real() + innovation.imag() * last[m].imag();
            last[m] = innovation;
            known[m] += share * step - lapse * known[m];
        }
        state_.error(i, k) = std::max(0.0, share * prior - share * share * removed -
                                               lapse * lapse * slow_gain(k, i));
        if (teaches) {
            // The fitted phase takes half a degree of freedom.
            const double values = static_cast<double>(point(i).antennas) *
                                  (1 - 0.5 / static_cast<double>(seen_.size()));
            learner.add(values, prior / gain / state_.gain(i, k), size / values, lag / values);
        }
    }

    /// The sighting is of a channel without a known part. It may be a move or a fade, so one of the
    /// two channels is kept as the spare, whichever the next sighting is less likely to show.
    void take_other_channel(Index k) {
        for (Index i = 0; i < point_count(); ++i) {
            // Takes the detector's prior out again.
            const double kept = std::max(
                1e-3, 1 - seen_error_(i) / std::max(uncertainty(k, i) + known_power(k, i), 1e-300));
            seen_.segment(point(i).first_antenna, point(i).antennas) /= kept;
            seen_error_(i) /= kept;
        }
        shrink_now(k);
        age_spare(k);
        const bool is_spare = note(State::spare_kind, k) != State::none &&
                              distance(&state_.spare(0, k), &state_.spare_error(0, k), k) <
                                  1.1 + 2.5 / std::sqrt(seen_.size());
        if (is_spare) {
            settle_change(k, true);
            swap_with_spare(k, State::established);
            fuse(k);
            return;
        }
        // A channel that was given up a moment ago is worth more than the one that replaced it.
        if (note(State::spare_kind, k) == State::left_at_once) {
            learn_lasting(false);
        } else {
            if (note(State::spare_kind, k) == State::seen_once) {
                learn_lasting(false);
            }
            swap_with_spare(k, State::left_at_once);
        }
        state_.known.col(k).setZero();
        for (Index i = 0; i < point_count(); ++i) {
            state_.error(i, k) = slow_gain(k, i);
        }
        fuse(k);
        if (state_.learnt(State::lasting_share) < 0.5) {
            swap_with_spare(k, State::seen_once);
        }
    }

    /// Notes whether a change of channel lasted, when the next sighting shows the spare or not.
    void settle_change(Index k, bool shows_spare) {
        Value& kind = note(State::spare_kind, k);
        if (kind == State::seen_once || kind == State::left_at_once) {
            learn_lasting((kind == State::seen_once) == shows_spare);
            kind = kind == State::seen_once ? State::none : State::established;
        }
    }
    void learn_lasting(bool lasted) {
        state_.learnt(State::lasting_share) +=
            0.05 * ((lasted ? 1 : 0) - state_.learnt(State::lasting_share));
    }

    double known_power(Index k, Index i) const {
        return state_.known.col(k)
                   .segment(point(i).first_antenna, point(i).antennas)
                   .squaredNorm() /
               static_cast<double>(point(i).antennas);
    }

    void age_spare(Index k) {
        const double a = std::exchange(note(State::spare_shrinkage, k), 1);
        state_.spare.col(k) *= a;
        for (Index i = 0; i < point_count(); ++i) {
            state_.spare_error(i, k) += (1 - a * a) * (slow_gain(k, i) - state_.spare_error(i, k));
        }
    }

    void swap_with_spare(Index k, Value kind) {
        state_.known.col(k).swap(state_.spare.col(k));
        state_.error.col(k).swap(state_.spare_error.col(k));
        state_.innovation.col(k).setZero();
        note(State::spare_kind, k) = kind;
        note(State::spare_shrinkage, k) = 1;
        note(State::was_outlier, k) = 0;
        mark_changed(k);
    }

    double total_variance(Index k, Index i, const Value* error) const {
        return std::max(error[i] + scatter(k, i) + seen_error_(i), 1e-300);
    }

    /// Turns the sighting to the phase of a channel.
    void align(const Complex* channel, const Value* error, Index k) {
        Complex overlap = 0;
        for_each_antenna([&](Index i, Index m) {
            overlap += times(channel[m], std::conj(seen_(m))) / total_variance(k, i, error);
        });
        seen_ *= std::polar(1.0, std::arg(overlap));
    }

    /// The mean squared distance of the sighting from a channel, over its expected value.
    double distance(const Complex* channel, const Value* error, Index k) {
        align(channel, error, k);
        double total = 0;
        for_each_antenna([&](Index i, Index m) {
            total += squared(seen_(m) - channel[m]) / total_variance(k, i, error);
        });
        return total / static_cast<double>(seen_.size());
    }

    /// The Kalman step for a sighting that is the channel plus noise.
    void fuse(Index k) {
        Value* error = &state_.error(0, k);
        Complex* known = &state_.known(0, k);
        align(known, error, k);
        for_each_antenna([&](Index i, Index m) {
            known[m] += error[i] / total_variance(k, i, error) * (seen_(m) - known[m]);
        });
        for (Index i = 0; i < point_count(); ++i) {
            error[i] *= 1 - error[i] / total_variance(k, i, error);
        }
        mark_changed(k);
    }

    std::vector<Point> points_;
    FilterRules rules_;
    State state_;
    std::vector<bool> has_changed_;

    // The sighting at hand, and its error variance at each point.
    ComplexVector<Value> seen_;
    Vector<Value> seen_error_;
    std::vector<double> sizes_; // of the slot's innovations
    Index size_count_ = 0;
};

} // namespace grantfree::detail
