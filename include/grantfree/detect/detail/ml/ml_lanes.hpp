// The ML detector's sweeps on several slots at once; see LaneState. For one access point.
#pragma once

#include <grantfree/detail/cell/visit_plan.hpp>
#include <grantfree/detect/detail/linear/linear_solver.hpp>
#include <grantfree/detect/detail/ml/lane_rule.hpp>
#include <grantfree/detect/detail/ml/lane_state.hpp>
#include <grantfree/detect/detail/ml/ml_terms.hpp>
#include <grantfree/detect/detail/ml/rounding_guard.hpp>

#include <algorithm>
#include <array>
#include <utility>

namespace grantfree::detail {

template <class Real>
class MlLanes {
public:
    static constexpr Index lanes = LaneState<Real>::lanes;

    struct Lane {
        /// `untrusted` slots need the careful state, and so the detector's own path.
        enum class Stage { running, converged, untrusted, empty } stage = Stage::running;
        int sweeps = 0;
    };

    /// Without CSI most steps change nothing, which only the detector's own path can skip.
    static bool suits(const WhitenedCell<Real>& cell) {
        return cell.point_count() == 1 && !cell.with_csi.empty() && !cell.arrivals &&
               LaneState<Real>::fits(cell.pilot_length, cell.antennas);
    }

    /// Sweeps `count` ≤ lanes slots from their initial estimates.
    void run(const WhitenedCell<Real>& cell, const StartedSlot<Real>* slots, Index count,
             VisitPlan& plan, int max_sweeps, double tolerance) {
        lanes_.fill(Lane{});
        std::fill(lanes_.begin() + count, lanes_.end(), Lane{Stage::empty});
        gamma_.reset(cell.devices, lanes);
        for (const Index k : cell.visible) {
            for (Index lane = 0; lane < count; ++lane) {
                gamma_.set(k, lane, slots[lane].gamma(k));
            }
        }
        plan.start_slot(cell.visible);
        running_ = largest_squared_change_ = all_lanes<Real>(0);
        for_running([&](Index index, Lane&) { running_[index] = 1; });
        for (int sweep = 0; sweep < max_sweeps && sum<Real>(running_) > 0; ++sweep) {
            bool is_worn = sweep == 0;
            for_running([&](Index index, Lane&) { is_worn = is_worn || guard_.is_worn(index); });
            if (is_worn) {
                rebuild(cell, slots);
            }
            for (const Index k : plan.next_order()) {
                step(cell, k);
            }
            end_sweep(tolerance);
        }
    }

    const Lane& lane(Index index) const { return lanes_[static_cast<std::size_t>(index)]; }

    void get_gamma(Index index, ComplexVector<double>& gamma) const {
        for (Index k = 0; k < gamma.size(); ++k) {
            gamma(k) = gamma_.get(k, index);
        }
    }

private:
    using Stage = typename Lane::Stage;

    using Values = Pack<Real>;

    void stop(Index index, Stage stage) {
        lanes_[static_cast<std::size_t>(index)].stage = stage;
        running_[index] = 0;
    }

    /// Calls visit(index, lane) for the running lanes.
    template <class Visit>
    GRANTFREE_INLINE void for_running(const Visit& visit) {
        Index index = 0;
        for (Lane& lane : lanes_) {
            if (lane.stage == Stage::running) {
                visit(index, lane);
            }
            ++index;
        }
    }

    void rebuild(const WhitenedCell<Real>& cell, const StartedSlot<Real>* slots) {
        state_.reset(cell);
        for_running([&](Index index, Lane&) { state_.set_slot(index, slots[index].slot); });
        state_.start(cell, gamma_);
        Values variance = all_lanes<Real>(0);
        for (const Index k : cell.visible) {
            variance += ComplexPack<Real>::read(gamma_.at(k), 0).squared() *
                        static_cast<Real>(cell.link(k, 0).error_variance);
        }
        const Values trusted = guard_.restart(cell.pilot_length, variance, state_.inverse_trace());
        for_running([&](Index index, Lane&) {
            if (trusted[index] == 0) {
                stop(index, Stage::untrusted);
            }
        });
    }

    void step(const WhitenedCell<Real>& cell, Index k) {
        const Values zero = all_lanes<Real>(0);
        const auto old = ComplexPack<Real>::read(gamma_.at(k), 0);
        const auto& seen = state_.look(cell, k);
        LaneStep<Real> next = ml_lane_step<Real>(cell.antennas, cell.link(k, 0), old,
                                                 seen.precision, seen.product, seen.energy);
        const Values trusted = guard_.trusts(seen.precision, next.slack);
        const Values holds = next.holds();
        if (sum<Real>(running_ - running_ * trusted * holds) > 0) {
            for_running([&](Index i, Lane&) {
                if (trusted[i] == 0) {
                    stop(i, Stage::untrusted);
                } else if (holds[i] == 0) {
                    step_one_lane(cell, k, i, {seen.precision[i], next.slack[i]},
                                  {seen.product.get(i), seen.energy[i]}, next);
                }
            });
        }
        const ComplexPack<Real> gamma = where_less<Real>(zero, running_, next.gamma, old);
        const ComplexPack<Real> change = gamma.minus(old);
        gamma.write(gamma_.at(k), 0);
        state_.update(where_less<Real>(zero, running_, next.kappa, zero), change);
        guard_.add_variance(next.variance_change);
        largest_squared_change_ = at_least<Real>(change.squared(), largest_squared_change_);
    }

    void step_one_lane(const WhitenedCell<Real>& cell, Index k, Index i, const Look& look,
                       const Correlation& g_with_p, LaneStep<Real>& next) const {
        const Link& link = cell.link(k, 0);
        const Complex old = gamma_.get(k, i);
        const PointTerms terms = ml_terms(cell.antennas, link, old, look, g_with_p);
        const Complex gamma = best_gamma<Real>(terms.antennas, terms.alpha, terms.c, terms.delta);
        const double variance = link.error_variance * squared(gamma);
        const double change = variance - link.error_variance * squared(old);
        next.gamma.set(i, gamma);
        next.variance_change[i] = static_cast<Real>(change);
        next.kappa[i] = static_cast<Real>(change / (look.slack + variance * look.precision));
    }

    void end_sweep(double tolerance) {
        for_running([&](Index index, Lane& lane) {
            ++lane.sweeps;
            if (std::sqrt(double{largest_squared_change_[index]}) < tolerance) {
                stop(index, Stage::converged);
            }
        });
        guard_.count_sweep();
        largest_squared_change_ = all_lanes<Real>(0);
    }

    Values running_ = all_lanes<Real>(0); // 1 in the lanes whose stage is `running`
    Values largest_squared_change_ = running_;
    LaneGuard<Real> guard_;
    LaneState<Real> state_;
    SplitMatrix<Real> gamma_; // a lane row for each device
    std::array<Lane, std::size_t{lanes}> lanes_;
};

} // namespace grantfree::detail
