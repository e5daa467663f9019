// The devices that may have sent in a slot, and what is believed of each. Device k adds x_t·z to
// row t of the frame, where x is its pilot and its symbols, and z = γh.
#pragma once

#include <grantfree/packet/detail/frame.hpp>

#include <algorithm>
#include <utility>
#include <vector>

namespace grantfree::detail {

struct Sender {
    Index device = 0;
    /// Of its symbols and bits. It keeps that when the senders are sorted.
    Index row = 0;
    /// Its place among the words that were last decoded.
    Index word = 0;
    double probability = 0;
    /// The amplitude of z over that of the cell's channel, if it is active at its nominal power.
    double nominal = 1;
    /// Its amplitude over that, as far as it is known. It holds the slot's own gain too.
    double gain = 1;
    /// Likewise as it was measured, once it is decoded.
    double seen_gain = 1;
    /// Likewise its slope's power over its level's, on a grid.
    double selectivity = 0;

    /// The prior of z has the mean gamma·g. Its variance is made of the known channel's power, of
    /// λ², and of the power of a channel drawn afresh, by these factors.
    Complex gamma = 0;
    double of_known = 0;
    double of_error = 0;
    double of_moved = 0;

    /// The mean variance of its symbols.
    double unsure = 1;
    /// The mean square of its bits' levels from the channel alone, in its best round so far. A word
    /// of another code gets wrong means, which spoil every other round.
    double clarity = 0;
    /// As now believed, and from the pilot alone.
    Shift shift = {};
    Shift pilot_shift = {};
    bool is_decoded = false;
    bool has_moved = false;
    /// The payload shows it, so a detector that misses it is overruled.
    bool is_seen = false;
    /// The code has tried its word in this slot, and may go on from there.
    bool has_word = false;
    bool has_tried_other_names = false;

    double expected() const { return gain * nominal; }
    bool is_likely() const { return probability > 0.5; }
    double variance(const DeclaredLink& link, double moved_power) const {
        return of_known * link.known_power + of_error * link.error_variance +
               of_moved * moved_power;
    }
};

/// Device k's known offsets.
template <class Real>
Shift known_shift(const WhitenedCell<Real>& cell, Index k) {
    const Arrival nominal = cell.offsets ? cell.offsets->nominal(k) : Arrival{};
    return {nominal.frequency, nominal.delay};
}

/// The power in group i of a channel that device k draws afresh.
template <class Real>
double moved_power(const BeamCell<Real>& cell, Index k, Index i) {
    return static_cast<double>(cell.links().row(k)[cell.gain_column(cell.group(i).point)]) *
           cell.group(i).relative_power;
}

/// The open ones come first, and then those that have been decoded.
template <class Real>
class Senders {
public:
    void prepare(const SlotShape& shape, Index devices) {
        all_.assign(static_cast<std::size_t>(shape.most.senders), {});
        for (Index j = 0; j < shape.most.senders; ++j) {
            (*this)[j].row = j;
        }
        symbols_.reset(shape.most.senders, shape.width);
        others_.setZero(shape.groups);
        is_listed_.setZero(devices);
        newcomers_.setZero(devices);
    }

    Index devices() const { return is_listed_.size(); }
    Index count() const { return count_; }
    Index open() const { return open_; }
    Sender& operator[](Index j) { return all_.data()[j]; }
    const Sender& operator[](Index j) const { return all_.data()[j]; }
    /// The means of its symbols, without its offsets, subband by subband.
    SplitView<Real> symbols(Index j) { return symbols_.at((*this)[j].row); }
    ConstView<Real> symbols(Index j) const { return symbols_.at((*this)[j].row); }
    /// The power in a group of the devices that are not listed.
    double others(Index i) const { return others_(i); }

    bool is_listed(Index k) const { return is_listed_(k); }
    bool is_decoded(Index k) const {
        return is_listed_(k) &&
               std::any_of(all_.begin(), all_.begin() + count_, [k](const Sender& sender) {
                   return sender.device == k && sender.is_decoded;
               });
    }
    Index decoded() const { return count_ - open_; }
    Conditions& conditions() { return conditions_; }
    const Conditions& conditions() const { return conditions_; }

    void clear(const Conditions& conditions) {
        count_ = open_ = 0;
        is_listed_.setZero();
        conditions_ = conditions;
    }

    void drop_open() {
        while (open_ > 0) {
            drop(open_ - 1);
        }
        others_.setZero();
    }

    /// The payload is stronger by this amplitude than was believed.
    void raise_level(double factor) {
        conditions_.payload.level *= factor;
        for (Index j = 0; j < count_; ++j) {
            (*this)[j].nominal *= factor;
        }
    }

    double nominal(const WhitenedCell<Real>& cell, Index k) const {
        return conditions_.payload.level * cell.amplitude(k) / cell.gain(k);
    }

    /// Takes a detector's word on all that have not been decoded. chance(k) is its probability.
    template <class Detection, class Chance>
    void take(const PreparedCell<Real>& prepared, const Detection& detection,
              const Chance& chance) {
        const WhitenedCell<Real>& cell = prepared.whitened();
        for (Index j = open_ - 1; j >= 0; --j) {
            if (!(chance((*this)[j].device) > least_probability) && !(*this)[j].is_seen) {
                drop(j);
            }
        }
        admit(
            cell, std::max<Index>(conditions_.most_open - open_, 0),
            [&](Index k) { return chance(k) > least_probability; }, chance);
        for (Index j = 0; j < open_; ++j) {
            if (!(*this)[j].is_seen) {
                believe(j, cell, detection, chance((*this)[j].device));
            }
        }
        others_.setZero();
        for (const Index k : cell.visible) {
            const double power =
                is_listed_(k) ? 0 : chance(k) * squared(conditions_.gain * nominal(cell, k));
            for (Index band = 0, group = 0; band < prepared.bands() && power > 0; ++band) {
                for (Index i = 0; i < prepared.beams(band).group_count(); ++i) {
                    others_(group++) +=
                        power * static_cast<double>(prepared.beams(band).gain(k, i));
                }
            }
        }
    }

    /// Adds the likeliest of those that the detector has passed over, with no trust in their CSI.
    template <class Detection>
    void add_runners_up(const WhitenedCell<Real>& cell, const Detection& detection) {
        const Index first = open_;
        admit(
            cell, runners_up, [&](Index k) { return cell.activity(k) > 0; }, detection.score);
        for (Index j = first; j < open_; ++j) {
            believe(j, cell, detection, least_probability);
            Sender& sender = (*this)[j];
            sender.gamma = 0;
            sender.of_known = sender.of_error = sender.of_moved =
                runner_up_power * squared(sender.expected());
        }
    }

    /// Lists a device that the payload shows, if there is room, with z near gamma·g.
    /// @param shift  beyond its known offsets
    void add_seen(const WhitenedCell<Real>& cell, Index k, Complex gamma, const Shift& shift) {
        const auto is_it = [k](const Sender& sender) { return sender.device == k; };
        Index j = std::find_if(all_.begin(), all_.begin() + open_, is_it) - all_.begin();
        if (conditions_.adds_candidates && !is_listed_(k) &&
            count_ < static_cast<Index>(all_.size())) {
            enlist(cell, k);
        }
        if (j < open_ && (shift.frequency != 0 || !(*this)[j].is_likely())) {
            Sender& sender = (*this)[j];
            forget_symbols(j);
            sender.is_seen = true;
            sender.probability = 1;
            sender.gain = std::abs(gamma) / sender.nominal;
            sender.gamma = gamma;
            sender.of_error = squared(gamma);
            sender.of_known = seen_doubt * sender.of_error;
            sender.of_moved = 0;
            sender.shift = sender.pilot_shift = shift + known_shift(cell, k);
        }
    }

    /// Forgets the open ones' symbols, and lets their channels stray further from the known ones.
    void start_afresh() {
        forget_words();
        for (Index j = 0; j < open_; ++j) {
            Sender& sender = (*this)[j];
            forget_symbols(j);
            sender.shift = sender.pilot_shift;
            sender.of_known += sender.of_error;
        }
    }

    /// The code has been given other words.
    void forget_words() {
        for (Index j = 0; j < open_; ++j) {
            (*this)[j].has_word = false;
        }
    }

    /// Open sender j is device k, and decoded. If k was listed too, the two exchange their names.
    void rename(const WhitenedCell<Real>& cell, Index j, Index k) {
        const auto name = [&](Sender& sender, Index device) {
            sender.device = device;
            sender.nominal = nominal(cell, device);
            sender.probability = 0; // nothing is known of its γ
        };
        const Index old = (*this)[j].device;
        is_listed_(old) = is_listed_(k);
        for (Index i = 0; i < open_; ++i) {
            if ((*this)[i].device == k) {
                name((*this)[i], old);
            }
        }
        name((*this)[j], k);
        is_listed_(k) = (*this)[j].is_decoded = true;
    }

    /// For a detector that gives amplitudes alone.
    void forget_phases() {
        for (Index j = 0; j < open_; ++j) {
            (*this)[j].gamma = 0;
            (*this)[j].of_known = (*this)[j].of_error;
        }
    }

    /// On an antenna in a symbol, in the user's units.
    double mean_power(const WhitenedCell<Real>& cell) const {
        double total = 0;
        for (Index j = 0; j < count_; ++j) {
            for (Index i = 0; i < cell.point_count(); ++i) {
                total += cell.link_gain((*this)[j].device, i) *
                         static_cast<double>(cell.point(i).antennas) *
                         squared((*this)[j].expected() / conditions_.payload.level *
                                 cell.point(i).noise_deviation);
            }
        }
        return total / static_cast<double>(cell.antennas * std::max<Index>(count_, 1));
    }

    bool has_likely_one() const {
        return std::any_of(all_.begin(), all_.begin() + open_,
                           [](const Sender& sender) { return sender.is_likely(); });
    }

    /// Whether most of the likely open ones have symbols that begin to show.
    bool are_on_their_way() const {
        constexpr double begun = 0.75; // a false candidate's variance mostly stays above this
        Index lead = 0;
        for (Index j = 0; j < open_; ++j) {
            lead += !(*this)[j].is_likely() ? 0 : (*this)[j].unsure < begun ? 1 : -1;
        }
        return lead > 0;
    }

    /// Moves those behind that have been marked as decoded. They are active for sure.
    void sort() {
        for (Index j = open_ - 1; j >= 0; --j) {
            if (Sender& sender = (*this)[j]; sender.is_decoded) {
                if (!sender.is_likely()) {
                    sender.gamma = 0;
                    sender.of_known = sender.of_error = sender.of_moved =
                        squared(sender.expected()) / 2;
                }
                sender.probability = 1;
                std::swap(sender, (*this)[--open_]);
            }
        }
    }

private:
    /// The others count as noise. Each candidate costs time, and takes up a little of every signal.
    static constexpr double least_probability = 0.02;
    /// Above this variance its symbols say less of its frequency offset than the pilot does.
    static constexpr double unlocked = 0.2;

    /// Most of the senders that are missed rank this high.
    static constexpr Index runners_up = 8;
    /// Of their nominal power. 0.1 does as well.
    static constexpr double runner_up_power = 0.25;

    /// The variance of a γ that was read off the pilots without the detector, over its power.
    static constexpr double seen_doubt = 0.1;

    void drop(Index j) {
        is_listed_((*this)[j].device) = false;
        std::swap((*this)[j], (*this)[--open_]);
        std::swap((*this)[open_], (*this)[--count_]);
    }

    /// It becomes the last of the open ones.
    void enlist(const WhitenedCell<Real>& cell, Index k) {
        std::swap((*this)[open_], (*this)[count_++]);
        Sender& sender = (*this)[open_];
        sender = {k, sender.row};
        sender.nominal = nominal(cell, k);
        is_listed_(k) = true;
        forget_symbols(open_++);
    }

    /// At most so many of those that are wanted, while there is room. The highest rank goes first.
    template <class IsWanted, class Rank>
    void admit(const WhitenedCell<Real>& cell, Index most, const IsWanted& is_wanted,
               const Rank& rank) {
        Index* const first = newcomers_.data();
        Index* end = std::copy_if(cell.visible.begin(), cell.visible.end(), first,
                                  [&](Index k) { return !is_listed_(k) && is_wanted(k); });
        if (const Index room = std::min(most, static_cast<Index>(all_.size()) - count_);
            end - first > room) {
            std::nth_element(first, first + room, end,
                             [&](Index a, Index b) { return rank(a) > rank(b); });
            end = first + room;
        }
        std::for_each(first, end, [&](Index k) { enlist(cell, k); });
    }

    void forget_symbols(Index j) {
        clear_rows(symbols(j), 1, symbols_.width());
        (*this)[j].unsure = 1;
    }

    template <class Detection>
    void believe(Index j, const WhitenedCell<Real>& cell, const Detection& detection,
                 double chance) {
        constexpr double least_amplitude = 0.3; // over the nominal one
        Sender& sender = (*this)[j];
        const Index k = sender.device;
        const auto& findings = detection.findings;
        sender.gain = conditions_.gain;
        const Complex gamma =
            Complex(detection.gamma(k)) / cell.gain(k) * (sender.gain * conditions_.payload.level);
        const double amplitude =
            chance > 0.5 ? std::max(std::abs(gamma) / chance, least_amplitude * sender.expected())
                         : sender.expected();
        const double moved = findings.moved.size() > 0
                                 ? std::min(static_cast<double>(findings.moved(k)), chance)
                                 : 0;
        sender.probability = chance;
        sender.gamma = (1 - moved / chance) * gamma;
        sender.of_error = (chance - moved) * amplitude * amplitude;
        sender.of_known = std::max(sender.of_error - squared(sender.gamma), 0.0);
        sender.of_moved = moved * amplitude * amplitude;
        const bool has_range = findings.frequency_offset.size() > 0;
        if (chance < 0.5 || (has_range && sender.unsure > unlocked)) {
            forget_symbols(j);
        }
        const Shift known = known_shift(cell, k);
        sender.pilot_shift = {
            has_range ? static_cast<double>(findings.frequency_offset(k)) : known.frequency,
            findings.delay.size() > 0 ? static_cast<double>(findings.delay(k)) : known.delay};
        if (sender.unsure == 1) {
            sender.shift = sender.pilot_shift;
        }
    }

    Conditions conditions_;
    std::vector<Sender> all_;
    Index count_ = 0;
    Index open_ = 0;
    SplitMatrix<Real> symbols_;
    Vector<Double<Real>> others_;
    Vector<bool> is_listed_;
    Vector<Index> newcomers_;
};

} // namespace grantfree::detail
