// Which devices a sweep of the Bayesian detector visits, and in blocks of what size. Nothing here
// depends on the SIMD width, so results are the same on every CPU, up to rounding.
#pragma once

#include <grantfree/detect/detail/bayes/block_sweep.hpp>
#include <grantfree/detect/detail/bayes/run_plan.hpp>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// Below these log-odds a device's posterior mean and variance are lost in rounding.
inline constexpr double vanishing_log_odds = -40;

class Schedule {
public:
    template <class Real>
    void prepare(const BeamCell<Real>& cell, Index block_size, double tolerance) {
        is_adaptive_ = block_size == 0;
        is_sequential_ = block_size == 1;
        may_hurry_ = is_adaptive_ && cell.has_beams();
        first_block_ = std::min(is_adaptive_ ? usual_block(cell) : block_size, cell.devices());
        negligible_log_odds_ = is_sequential_ ? vanishing_log_odds : usual_cut(cell, tolerance);
        live_.resize(cell.devices());
        silent_.resize(cell.devices());
        ruled_out_.resize(cell.devices());
    }

    Index largest_block() const { return first_block_; }
    Index block_size() const { return block_; }
    double damping() const { return damping_; }
    /// A device with lower log-odds is silenced.
    double negligible_log_odds() const { return negligible_log_odds_; }
    /// The share of the first variances that damping has left in C. It can hide every sender, and
    /// nothing then changes for a few sweeps.
    double prior_left() const { return prior_left_; }

    void start_run(const RunPlan& run) {
        block_ = first_block_;
        damping_ = run.damping;
        is_calmed_ = false;
        skipped_ = stalled_ = 0;
        live_count_ = 0;
        least_change_ = HUGE_VAL;
        prior_left_ = run.starts_silent ? 0 : 1;
        is_hurried_ = may_hurry_ && run.is_hurried;
        needless_remnant_ = run.needless_remnant;
    }

    /// Between sweeps: the devices that are ruled out, but whose damped sites still fade. Looking
    /// at them until they have would take most of the time.
    template <class Real>
    DeviceList ruled_out(const Sites<Real>& sites, const Beliefs<Real>& beliefs) {
        if (!is_hurried_) {
            return {ruled_out_.data(), 0};
        }
        Index count = 0;
        for (const Index k : live()) {
            if (beliefs.log_odds(k) < Real(vanishing_log_odds) && !sites.is_silent(k) &&
                static_cast<double>(beliefs.remnant(k)) < needless_remnant_) {
                ruled_out_(count++) = k;
            }
        }
        return {ruled_out_.data(), count};
    }

    /// Sets the silent devices apart, so that the others fill whole packs.
    template <class Real>
    void start_sweep(const std::vector<Index>& order, const Sites<Real>& sites) {
        Index live = 0;
        Index silent = 0;
        for (const Index k : order) {
            const Index is_silent = Index{sites.is_silent(k)} & Index{!is_sequential_};
            live_(live) = silent_(silent) = k;
            live += 1 - is_silent - Index{sites.is_cancelled(k)};
            silent += is_silent;
        }
        live_count_ = live;
        silent_count_ = silent;
    }

    DeviceList live() const { return {live_.data(), live_count_}; }
    DeviceList silent() const { return {silent_.data(), silent_count_}; }

    /// Silent devices seldom wake, so most sweeps leave them out.
    bool are_silent_due() const {
        return skipped_ >= most_skipped || 3 * silent_count_ < live_count_;
    }

    /// The change that is held against the tolerance. In a hurried run, whose damped steps shrink
    /// steadily, it is the one to be expected of the next sweep.
    double change_left(double change) const {
        const bool shrinks = change < least_change_ && std::isfinite(least_change_);
        return is_hurried_ && shrinks ? change * change / least_change_ : change;
    }

    /// Calms a slot whose changes have stopped shrinking.
    void end_sweep(double change, bool visited_silent) {
        prior_left_ *= 1 - damping_;
        skipped_ = visited_silent ? 0 : skipped_ + 1;
        const double pace = is_hurried_ ? std::min(1.0, damping_ / full_pace_damping) : 1;
        stalled_ = change < (1 - least_progress * pace) * least_change_ ? 0 : stalled_ + 1;
        least_change_ = std::min(least_change_, change);
        if (!is_adaptive_ || stalled_ < most_stalled) {
            return;
        }
        stalled_ = 0;
        // Below 16 devices a block wastes SIMD lanes, so damping is tried first.
        if (block_ <= 16 && !is_calmed_) {
            damping_ *= calming;
            is_calmed_ = true;
        } else if (block_ >= 2 * smallest_block) {
            block_ /= 2;
        }
    }

private:
    static constexpr int most_skipped = 5;
    static constexpr Index smallest_block = 4;
    /// A slot whose change loses less than this share several times in a row is oscillating.
    static constexpr double least_progress = 0.3;
    static constexpr int most_stalled = 3;
    /// Steps that are damped below this shrink more slowly in proportion.
    static constexpr double full_pace_damping = 0.7;
    /// The factor on the damping of such a slot.
    static constexpr double calming = 0.7;

    /// Devices disturb each other more when their channels are correlated, or when they are few.
    template <class Real>
    static Index usual_block(const BeamCell<Real>& cell) {
        if (cell.devices() < 64) {
            return 8;
        }
        return cell.devices() < 128 || cell.has_beams() ? 16 : 32;
    }

    /// All silenced devices together stand for less than half an active one, and for much less with
    /// correlated channels, where look-alikes add up. A tighter tolerance silences fewer.
    template <class Real>
    static double usual_cut(const BeamCell<Real>& cell, double tolerance) {
        const double devices = std::max(static_cast<double>(cell.devices()), 500.0);
        const double share = (cell.has_beams() ? 0.02 : 0.45) *
                             (tolerance > 0 ? std::min(1.0, tolerance / 0.01) : 1);
        return std::max(std::log(share / devices), vanishing_log_odds);
    }

    bool is_adaptive_ = true;
    bool is_sequential_ = false;
    /// Only among beams is every run damped. A white one is damped when its model is wrong, and
    /// then rules out devices that have sent.
    bool may_hurry_ = false;
    Index first_block_ = 1;
    double negligible_log_odds_ = 0;

    Index block_ = 1;
    double damping_ = 1;
    bool is_calmed_ = false;
    int skipped_ = 0;
    int stalled_ = 0;
    double least_change_ = 0;
    double prior_left_ = 1;
    bool is_hurried_ = false;
    double needless_remnant_ = 1;
    Vector<Index> ruled_out_;
    Vector<Index> live_;
    Index live_count_ = 0;
    Vector<Index> silent_;
    Index silent_count_ = 0;
};

} // namespace grantfree::detail
