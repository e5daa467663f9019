// Takes one slot's detection into the filters, and learns drift and scatter from it.
#pragma once

#include <grantfree/track/detail/moves.hpp>
#include <grantfree/track/detail/slot_notes.hpp>

#include <algorithm>
#include <cmath>
#include <type_traits>
#include <utility>
#include <vector>

namespace grantfree::detail {

/// A caller's own kind of result may have only score, channel and channel_variance.
template <class Result, class = void>
inline constexpr bool has_findings = false;
template <class Result>
inline constexpr bool
    has_findings<Result, std::void_t<decltype(Result::findings), decltype(Result::probability)>> =
        true;

/// Holds only room to work in.
template <class Value>
class SlotLesson {
    using Filter = ChannelFilter<Value>;

public:
    explicit SlotLesson(const Filter& filter)
        : seen_(filter), sizes_(static_cast<std::size_t>(filter.devices())) {}

    /// Returns how many devices it was sure of.
    /// @param cell  gives the priors and offsets
    /// @param pace  the share of their usual step that the drift and the scatter take
    template <class Real, class Result>
    Index take(Filter& filter, const WhitenedCell<Real>& cell, const Result& detection,
               double pace) {
        sizes_.resize(static_cast<std::size_t>(filter.devices()));
        size_count_ = 0;
        step_ = {};
        const double surprise_before = filter.state().cell.surprise.level;
        Index sure = 0;
        for (Index k = 0; k < detection.score.size(); ++k) {
            if (is_sure(filter, cell, static_cast<double>(detection.score(k)), k)) {
                take_device(filter, cell, detection, k);
                ++sure;
            }
        }
        if constexpr (has_findings<Result>) {
            note_trouble(filter.state().cell, cell, detection);
        }
        learn(filter, pace);
        if (Surprise& surprise = filter.state().cell.surprise;
            is_sure_surprise(surprise, surprise_before)) {
            meet_surprise(filter, std::exchange(surprise, {}), pace);
        }
        for (DeviceNotes& notes : filter.state().notes) {
            notes.is_stale = false;
        }
        return sure;
    }

private:
    /// A high prior alone is no evidence.
    template <class Real>
    static bool is_sure(const Filter& filter, const WhitenedCell<Real>& cell, double score,
                        Index k) {
        const double least = filter.rules().min_log_odds;
        return score > least && filter.notes(k).is_present && !filter.notes(k).is_stale &&
               (cell.activity(k) <= 0.5 || score - logit(cell.activity(k)) > least);
    }

    template <class Real, class Result>
    void take_device(Filter& filter, const WhitenedCell<Real>& cell, const Result& detection,
                     Index k) {
        seen_.channel = detection.channel.row(k).transpose().template cast<std::complex<Value>>();
        seen_.error = detection.channel_variance.row(k).transpose().template cast<Value>();
        bool has_moved = false;
        if constexpr (has_findings<Result>) {
            const auto& findings = detection.findings;
            has_moved = k < findings.moved.size() && findings.moved(k) > 0.5;
            if (has_moved && is_shared_out(detection, k)) {
                return;
            }
            if (cell.arrivals && k < findings.frequency_offset.size()) {
                note_frequency(filter.notes(k), static_cast<double>(findings.frequency_offset(k)),
                               cell.arrivals->frequency.reach.data()[k]);
                filter.mark_changed(k);
            }
        }
        if (has_moved) {
            take_moved(filter, k, static_cast<double>(detection.score(k)));
        } else if (is_informative(filter, k)) {
            take_same_channel(filter, k);
        }
    }

    /// A signal that fits no pilot, as under an offset, passes for several devices that have moved
    /// to the same place. They would all keep its channel.
    template <class Result>
    bool is_shared_out(const Result& detection, Index k) const {
        constexpr double most_chance = 1e-3;
        for (Index j = 0; j < detection.findings.moved.size(); ++j) {
            if (j != k && detection.findings.moved(j) > 0.5) {
                const auto other =
                    detection.channel.row(j).transpose().template cast<std::complex<Value>>();
                const double likeness = squared(other.dot(seen_.channel)) /
                                        (other.squaredNorm() * seen_.channel.squaredNorm());
                if (likeness > 0.5 && std::pow(1 - likeness, other.size() - 1) < most_chance) {
                    return true;
                }
            }
        }
        return false;
    }

    /// The share of λ² that the sighting removed: λ²/(λ² + τ).
    double explained(const Filter& filter, Index k, Index i) const {
        const double prior = filter.uncertainty(k, i);
        return prior > 0 ? std::clamp(1 - seen_.error(i) / prior, 0.0, 1.0) : 0;
    }

    /// Below the noise the estimated phase follows the noise, and would confirm any g.
    bool is_informative(const Filter& filter, Index k) const {
        constexpr double least_snr = 4; // over all antennas
        double snr = 0;
        for (Index i = 0; i < filter.point_count(); ++i) {
            snr += static_cast<double>(filter.point(i).antennas) * filter.state().gain(i, k) *
                   explained(filter, k, i) / std::max(seen_.error(i), 1e-300);
        }
        return snr > least_snr;
    }

    /// A device's power may vary from slot to slot, which says nothing of its channel's drift. So
    /// the part of a step that lies along g is left out of the innovation.
    double stretch_of(const Filter& filter, Index k) const {
        double along = 0;
        double length = 0;
        for (Index i = 0; i < filter.point_count() && filter.antennas() > 1; ++i) {
            const Point& point = filter.point(i);
            if (const double share = explained(filter, k, i); share > Filter::least_explained) {
                const double weight = 1 / (share * filter.uncertainty(k, i));
                const Complex* known = &filter.state().known(0, k);
                along += weight * filter.weighed_sum(point, [&](Index m) {
                    return times(std::conj(known[m]), seen_.channel(m)).real();
                });
                length += weight * filter.known_energy(k, point);
            }
        }
        return length > 0 ? along / length - 1 : 0;
    }

    /// Over all links that tell anything, before the update. It has no lag yet.
    Innovation innovation_of(const Filter& filter, Index k, double stretch) const {
        Innovation total;
        double precision = 0;
        for (Index i = 0; i < filter.point_count(); ++i) {
            const Point& point = filter.point(i);
            if (const double share = explained(filter, k, i); share > Filter::least_explained) {
                const double step = filter.weighed_sum(point, [&](Index m) {
                    return squared(seen_.channel(m) - (1 + stretch) * filter.state().known(m, k));
                });
                total.size += step / (share * filter.uncertainty(k, i));
                total.values += static_cast<double>(point.antennas);
                precision += static_cast<double>(point.antennas) * share *
                             filter.state().gain(i, k) / filter.uncertainty(k, i);
            }
        }
        return precision > 0
                   ? Innovation{total.values, total.values / precision, total.size / total.values}
                   : Innovation{1, 1, 1};
    }

    void note_sighting(Filter& filter, Index k, const Innovation& whole) {
        note_size(filter.state().cell.surprise, whole, filter.notes(k).unseen_slots);
        filter.state().cell.unverified = 0;
    }

    /// Judged against the other devices, so that it stays open while the whole model is wrong. The
    /// rest is a fifth for the model, and five standard deviations.
    static double outlier_limit(const Filter& filter) {
        return std::max(1.0, filter.state().cell.typical_size) *
               (1.2 + 5 / std::sqrt(filter.antennas()));
    }

    void take_same_channel(Filter& filter, Index k) {
        const double stretch = stretch_of(filter, k);
        Innovation whole = innovation_of(filter, k, stretch);
        sizes_.data()[size_count_++] = whole.size;
        note_sighting(filter, k, whole);
        // One odd sighting may be a fade. A second in a row is taken, and with more weight.
        DeviceNotes& notes = filter.notes(k);
        const bool is_outlier = whole.size > outlier_limit(filter);
        if (std::exchange(notes.was_outlier, is_outlier) != is_outlier && is_outlier) {
            return;
        }
        settle_change(filter, k, false);
        TrackState<Value>& state = filter.state();
        for (Index i = 0; i < filter.point_count(); ++i) {
            if (const double share = explained(filter, k, i); share > 0) {
                if (const Innovation link =
                        filter.update_link(k, i, seen_.channel.data(), share, stretch);
                    link.values > 0) {
                    step_.add(link, notes.unseen_slots);
                    whole.lag += link.lag * link.values / whole.values;
                }
            } else {
                state.known.col(k).segment(filter.point(i).first_antenna,
                                           filter.point(i).antennas) *= notes.shrinkage;
            }
            if (is_outlier) {
                state.error(i, k) =
                    std::min(filter.slow_gain(k, i), whole.size * state.error(i, k));
            }
        }
        learn_own_drift(notes, whole);
        notes.shrinkage = 1;
        notes.unseen_slots = 0;
        filter.mark_changed(k);
    }

    /// The detector took it for a device without CSI. If the known channel still accounts for most
    /// of it, it has only drifted further than was believed.
    void take_moved(Filter& filter, Index k, double log_odds) {
        constexpr double largest_drift = 0.5; // over the gain; an unrelated channel is at 2
        TrackState<Value>& state = filter.state();
        double gain = 0;
        for (Index i = 0; i < filter.point_count(); ++i) {
            // Takes the detector's prior out again.
            const Point& point = filter.point(i);
            const double known =
                filter.known_energy(k, point) / static_cast<double>(point.antennas);
            const double kept =
                std::max(10 * Filter::least_explained,
                         1 - seen_.error(i) / std::max(filter.uncertainty(k, i) + known, 1e-300));
            seen_.channel.segment(point.first_antenna, point.antennas) /= kept;
            seen_.error(i) /= kept;
            gain += static_cast<double>(point.antennas) * state.gain(i, k) /
                    seen_.total_variance(filter, k, i, &state.error(0, k));
        }
        filter.shrink_now(k);
        const auto values = static_cast<double>(filter.antennas());
        const Innovation whole{values, values / std::max(gain, 1e-300),
                               seen_.distance_from_known(filter, k)};
        note_sighting(filter, k, whole);
        if (const double excess = (whole.size - 1) * whole.variance;
            excess < largest_drift && whole.variance < largest_drift) {
            filter.age_device(k, std::sqrt(1 - std::max(excess, 0.0)), false);
            seen_.fuse(filter, k);
            state.innovation.col(k).setZero();
        } else {
            take_other_channel(filter, k, seen_, log_odds);
        }
        filter.notes(k).unseen_slots = 0;
    }

    void learn(Filter& filter, double pace) {
        const auto toward = [pace](double now, double next) {
            return pace * next + (1 - pace) * now;
        };
        CellNotes& cell = filter.state().cell;
        const FilterRules& rules = filter.rules();
        if (!step_.is_empty() && !rules.drift) {
            cell.drift = toward(cell.drift, step_.next_drift(cell.drift, filter.scatter_share()));
            filter.rescale_errors(toward(1, step_.error_factor()));
        }
        if (!step_.is_empty() && !rules.scatter) {
            cell.scatter = toward(cell.scatter, step_.next_scatter(cell.scatter));
        }
        if (size_count_ > 0) {
            constexpr double weight_of_each = 0.05;
            const auto median = sizes_.begin() + size_count_ / 2;
            std::nth_element(sizes_.begin(), median, sizes_.begin() + size_count_);
            cell.typical_size += std::min(1.0, weight_of_each * static_cast<double>(size_count_)) *
                                 (*median - cell.typical_size);
        }
        if (!rules.drift) {
            share_common_drift(filter);
        }
    }

    /// Packets show each device's drift before the cell's has followed. What most devices have of
    /// their own is the cell's, and so also that of those which seldom send.
    void share_common_drift(Filter& filter) {
        std::vector<DeviceNotes>& all = filter.state().notes;
        std::transform(all.begin(), all.end(), sizes_.begin(),
                       [](const DeviceNotes& notes) { return notes.own_drift; });
        const auto median = sizes_.begin() + (filter.devices() - 1) / 2;
        std::nth_element(sizes_.begin(), median, sizes_.end());
        double& of_cell = filter.state().cell.drift;
        of_cell = std::min(of_cell + *median, drift::most);
        for (DeviceNotes& notes : all) {
            notes.own_drift = std::max(notes.own_drift - *median, 0.0);
        }
    }

    /// What most devices that were seen have in common, the others have too. Whether it is drift or
    /// scatter shows only at their next sightings, so each gets half, and the drift must prove
    /// itself by its steps.
    static void meet_surprise(Filter& filter, const Surprise& surprise, double pace) {
        constexpr double largest_excess = 0.5; // more comes with the next surprise
        constexpr double least_wait = 8;       // slots; the first CSI is older than it seems
        if (filter.rules().drift) {
            return;
        }
        CellNotes& cell = filter.state().cell;
        const double half = pace * std::clamp(excess_error(surprise), 0.0, largest_excess) / 2;
        const double aged = filter.rules().scatter ? 2 * half : half;
        cell.scatter = std::min(cell.scatter + 2 * half - aged, 1.0);
        cell.drift = std::clamp(aged / 2 / std::max(surprise.slots / surprise.count, least_wait),
                                cell.drift, drift::most);
        for (Index k = 0; k < filter.devices(); ++k) {
            if (filter.notes(k).unseen_slots > 0) {
                filter.age_device(k, std::sqrt(1 - aged), false);
            }
        }
    }

    Sighting<Value> seen_;
    DriftStep step_;
    std::vector<double> sizes_; // of the slot's innovations; room for one value of each device
    Index size_count_ = 0;
};

} // namespace grantfree::detail
