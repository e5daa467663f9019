// The BCJR algorithm for the terminated (133, 171) code, with one word in each SIMD lane. It works
// on probabilities, which need only multiply-adds.
#pragma once

#include <grantfree/detail/simd/lanes.hpp>
#include <grantfree/detail/simd/pack_math.hpp>
#include <grantfree/packet/detail/bits.hpp>

#include <algorithm>
#include <array>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// `Real` is float.
template <class Real>
class LaneDecoder {
    using Values = Pack<Real>;

public:
    /// @param steps  inputs and tail
    explicit LaneDecoder(Index steps)
        : steps_(steps), weights_(static_cast<std::size_t>(steps)),
          forward_(static_cast<std::size_t>(std::min(steps, window) + 1)),
          window_starts_(static_cast<std::size_t>((steps - 1) / window + 1)) {}

    /// @param llrs      of the coded bits; they become the posterior's
    /// @param chances  gets each input's probability of being 1
    void decode(Lanes<Real>& llrs, Lanes<Real>& chances) {
        weigh_branches(llrs);
        const Index last = (steps_ - 1) / window;
        window_starts_.front() = at_state_zero();
        for (Index part = 0; part < last; ++part) {
            run_forward(part);
            window_starts_.data()[part + 1] = forward_.back();
        }
        std::array<States, 2> backward{at_state_zero(), at_state_zero()};
        for (Index part = last; part >= 0; --part) {
            run_forward(part);
            for (Index t = end_of(part) - 1; t >= part * window; --t) {
                States* both = backward.data();
                const Sums sums = step_back(forward_.data()[t - part * window], weights_.data()[t],
                                            both[t % 2], both[1 - t % 2]);
                conclude(t, sums, llrs, chances);
            }
        }
    }

private:
    static constexpr Index states = 64;
    /// The forward pass is stored for so many steps, which fit a cache of 1 MB. Earlier ones are
    /// computed again.
    static constexpr Index window = 128;
    /// Together these keep every product within the normal floats. Larger LLRs are no surer in
    /// practice, and a path that is this much less likely changes no decision.
    static constexpr double largest_llr = 12;
    static constexpr double least_probability = 1e-14;

    struct States {
        Values of[states];
        Values scale; ///< that makes their sum 1
    };
    /// A branch's probability from the channel, by its two outputs.
    struct Weights {
        Values of[4];
    };
    /// α·β, summed over the branches with the same input and outputs.
    struct Sums {
        Values of[2][4];
    };

    static States at_state_zero() {
        States start;
        std::fill_n(start.of, states, all_lanes<Real>(least_probability));
        start.of[0] = start.scale = all_lanes<Real>(1);
        return start;
    }

    Index end_of(Index part) const { return std::min(steps_, (part + 1) * window); }

    /// Leaves in `llrs` what the bound has cut off.
    void weigh_branches(Lanes<Real>& llrs) {
        for (Index t = 0; t < steps_; ++t) {
            Values bit[2][2];
            for (Index i = 0; i < 2; ++i) {
                const Values bounded =
                    at_most<Real>(at_least<Real>(llrs[2 * t + i], all_lanes<Real>(-largest_llr)),
                                  all_lanes<Real>(largest_llr));
                llrs[2 * t + i] -= bounded;
                const Values odds = lane_exp<Real>(bounded);
                bit[i][1] = Real{1} / (Real{1} + odds);
                bit[i][0] = odds * bit[i][1];
            }
            for (Index outputs = 0; outputs < 4; ++outputs) {
                weights_.data()[t].of[outputs] = bit[0][outputs % 2] * bit[1][outputs / 2];
            }
        }
    }

    static GRANTFREE_INLINE Weights scaled(const Weights& weights, const Values& scale) {
        return {{weights.of[0] * scale, weights.of[1] * scale, weights.of[2] * scale,
                 weights.of[3] * scale}};
    }

    /// States 2j and 2j + 1 lead to j, and with an input of 1 to j + 32. The branches from 2j to j
    /// and from 2j + 1 to j + 32 have the outputs `straight`; the other two have the opposite ones.
    /// Calls use(j, straight, crossed), which gives what to add to the sum of the states.
    template <class Use, Index... J>
    static GRANTFREE_INLINE Values over_butterflies(const Use& use,
                                                    std::integer_sequence<Index, J...> /*all*/) {
        Values totals[2] = {all_lanes<Real>(0), all_lanes<Real>(0)};
        ((totals[J % 2] += use(J, branch_outputs[2 * J], branch_outputs[2 * J] ^ 3)), ...);
        return totals[0] + totals[1];
    }
    using Butterflies = std::make_integer_sequence<Index, states / 2>;

    void run_forward(Index part) {
        forward_.front() = window_starts_.data()[part];
        const Values least = all_lanes<Real>(least_probability);
        for (Index t = part * window; t < end_of(part); ++t) {
            const States& from = forward_.data()[t - part * window];
            States& to = forward_.data()[t - part * window + 1];
            const Weights weights = scaled(weights_.data()[t], from.scale);
            const auto butterfly = [&](Index j, int straight, int crossed) GRANTFREE_INLINE_LAMBDA {
                const Values even = from.of[2 * j];
                const Values odd = from.of[2 * j + 1];
                const Values low = least + even * weights.of[straight] + odd * weights.of[crossed];
                const Values high = least + even * weights.of[crossed] + odd * weights.of[straight];
                to.of[j] = low;
                to.of[j + states / 2] = high;
                return Values(low + high);
            };
            to.scale = Real{1} / over_butterflies(butterfly, Butterflies{});
        }
    }

    static Sums step_back(const States& ahead, const Weights& unscaled, const States& later,
                          States& earlier) {
        const Values least = all_lanes<Real>(least_probability);
        const Weights weights = scaled(unscaled, later.scale);
        Sums sums;
        std::fill_n(sums.of[0], 4, all_lanes<Real>(0));
        std::fill_n(sums.of[1], 4, all_lanes<Real>(0));
        const auto butterfly = [&](Index j, int straight, int crossed) GRANTFREE_INLINE_LAMBDA {
            const Values low = later.of[j];
            const Values high = later.of[j + states / 2];
            sums.of[0][straight] += ahead.of[2 * j] * low;
            sums.of[0][crossed] += ahead.of[2 * j + 1] * low;
            sums.of[1][crossed] += ahead.of[2 * j] * high;
            sums.of[1][straight] += ahead.of[2 * j + 1] * high;
            const Values even = least + low * weights.of[straight] + high * weights.of[crossed];
            const Values odd = least + low * weights.of[crossed] + high * weights.of[straight];
            earlier.of[2 * j] = even;
            earlier.of[2 * j + 1] = odd;
            return Values(even + odd);
        };
        earlier.scale = Real{1} / over_butterflies(butterfly, Butterflies{});
        return sums;
    }

    void conclude(Index t, const Sums& sums, Lanes<Real>& llrs, Lanes<Real>& chances) const {
        constexpr double into_range = 1e18;
        const Weights weights = scaled(weights_.data()[t], all_lanes<Real>(into_range));
        Values joint[4];
        Values of_one = all_lanes<Real>(0);
        for (Index outputs = 0; outputs < 4; ++outputs) {
            joint[outputs] = (sums.of[0][outputs] + sums.of[1][outputs]) * weights.of[outputs];
            of_one += sums.of[1][outputs] * weights.of[outputs];
        }
        llrs[2 * t] += lane_log<Real>((joint[0] + joint[2]) / (joint[1] + joint[3]));
        llrs[2 * t + 1] += lane_log<Real>((joint[0] + joint[1]) / (joint[2] + joint[3]));
        chances[t] = of_one / (joint[0] + joint[1] + joint[2] + joint[3]);
    }

    Index steps_;
    std::vector<Weights> weights_;
    std::vector<States> forward_;
    std::vector<States> window_starts_;
};

} // namespace grantfree::detail
