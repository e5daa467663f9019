// What a tracker takes from a detection beside the channels: frequency offsets, and signs of
// trouble.
#pragma once

#include <grantfree/detail/tracking/channel_filter.hpp>

#include <algorithm>
#include <type_traits>

namespace grantfree::detail {

/// A caller's own kind of result may have only score, channel and channel_variance.
template <class Result, class = void>
inline constexpr bool has_findings = false;
template <class Result>
inline constexpr bool
    has_findings<Result, std::void_t<decltype(Result::findings), decltype(Result::probability)>> =
        true;

/// A running mean, and the variance of new sightings about it. That stays wide for an offset that
/// is new in each slot.
template <class Value>
void note_frequency(TrackState<Value>& state, Index k, double seen, double reach) {
    using State = TrackState<Value>;
    const double count = ++state.notes(State::frequency_count, k);
    const double weight = std::max(1 / count, 0.25);
    const double miss = seen - state.notes(State::frequency, k);
    Value& variance = state.notes(State::frequency_variance, k);
    variance = count == 1 ? reach * reach : variance + weight * (miss * miss - variance);
    state.notes(State::frequency, k) += weight * miss;
}

template <class Value, class Real, class Result>
void note_trouble(TrackState<Value>& state, const WhitenedCell<Real>& cell,
                  const Result& detection) {
    using State = TrackState<Value>;
    double wrong = 0;
    double active = 1;
    for (Index k = 0; k < detection.probability.size(); ++k) {
        const auto probability = static_cast<double>(detection.probability(k));
        wrong += std::min(probability, 1 - probability);
        active += cell.activity(k);
    }
    state.learnt(State::doubt) += 0.01 * (wrong / active - state.learnt(State::doubt));
    state.learnt(State::misfit) +=
        0.01 * (std::min(detection.findings.misfit, 5.0) - state.learnt(State::misfit));
}

template <class Value, class Real, class Result>
void take_slot(ChannelFilter<Value>& filter, const WhitenedCell<Real>& cell,
               const Result& detection) {
    if constexpr (has_findings<Result>) {
        const auto& findings = detection.findings;
        for (Index k = 0; cell.arrivals && k < findings.frequency_offset.size(); ++k) {
            if (filter.is_sure(cell, detection, k)) {
                note_frequency(filter.state(), k, static_cast<double>(findings.frequency_offset(k)),
                               cell.arrivals->frequency.reach.data()[k]);
                filter.mark_changed(k);
            }
        }
        note_trouble(filter.state(), cell, detection);
        filter.update(cell, detection, [&](Index k) {
            return k < findings.moved.size() ? static_cast<double>(findings.moved(k)) : 0;
        });
    } else {
        filter.update(cell, detection, [](Index) { return 0.0; });
    }
}

} // namespace grantfree::detail
