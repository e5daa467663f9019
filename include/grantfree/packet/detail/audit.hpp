// What is left in a payload when the decoded senders have been taken out. In most slots that is
// white noise, which one factorisation shows. Only the others get a closer look.
#pragma once

#include <grantfree/packet/detail/packet_loop.hpp>
#include <grantfree/packet/detail/prior_residual.hpp>
#include <grantfree/packet/detail/suspects.hpp>

#include <algorithm>
#include <cmath>
#include <optional>

namespace grantfree::detail {

struct Leftover {
    /// Senders and interferers.
    Index transmitters = 0;
    /// Over the cell's.
    double noise = 1;
    /// As in PayloadModel.
    double error = 0;
    /// A typical transmitter's amplitude over a typical device's, and the latter's energy over the
    /// noise.
    double gain = 1;
    double typical_snr = HUGE_VAL;
    /// Their amplitude in the payload over what their pilots and the present level say.
    double level = 1;
    /// The packets have used up the payload's symbols. At most the transmitters can then be
    /// counted.
    bool is_blind = false;
    /// The transmitters leave no direction to the noise, which is then too high.
    bool is_saturated = false;
    /// The noise is far too high, and would hide a typical device.
    bool is_drowned = false;
    /// The pilots hold other transmitters than the payload.
    bool is_out_of_step = false;
    /// Most of them stop before the payload does.
    bool ends_early = false;
};

/// Transmitters differ by a few dB in it, so each is allowed so many times the mean.
inline constexpr double error_leeway = 2;

template <class Real>
class Audit {
    using Value = Double<Real>;

public:
    /// Allocates only if a size has changed.
    void prepare(const FrameShape& shape, Index devices) {
        if (shape != shape_ || devices != values_.size()) {
            shape_ = {};
            rest_.reset(shape.symbols, shape.antennas);
            gram_.prepare(shape.symbols, shape.antennas);
            whitener_.prepare(std::min(shape.senders, shape.symbols), shape.antennas);
            residual_.prepare(shape);
            prior_residual_.prepare(shape);
            spectrum_.prepare(shape.symbols, shape.antennas);
            suspects_.prepare(shape, devices);
            values_.setZero(devices);
            shape_ = shape;
        }
    }

    /// After the loop has run. Unset if there is no time for it.
    std::optional<Leftover> of(const PreparedCell<Real>& cell, const PacketLoop<Real>& loop,
                               Deadline& deadline) {
        if (!deadline.allows_step()) {
            return std::nullopt;
        }
        const PayloadModel& model = loop.senders().conditions().payload;
        suspects_.clear();
        Leftover left;
        left.noise = model.noise;
        left.error = model.error;
        left.is_blind = shape_.symbols - loop.senders().decoded() < least_freedom;
        if (!left.is_blind && !is_clean(cell.beams(loop.shown_band()), loop, left)) {
            if (!deadline.allows_step(closer_look_ms_.value_or(0))) {
                return std::nullopt;
            }
            const double start = deadline.elapsed_ms();
            look_closer(cell, loop, left);
            if (!left.is_blind) {
                closer_look_ms_ =
                    std::min(closer_look_ms_.value_or(HUGE_VAL), deadline.elapsed_ms() - start);
            }
        }
        if (left.is_blind) {
            left.transmitters = count_behind_the_crowd(cell.beams(loop.shown_band()), loop);
        }
        return left;
    }

    /// Whether device k's payload would lie under the edge of the usual noise.
    bool cannot_see(const PreparedCell<Real>& cell, const PacketLoop<Real>& loop, Index k) const {
        const BeamCell<Real>& beams = cell.beams(loop.shown_band());
        const double noise = loop.senders().conditions().payload.noise * beams.mean_noise();
        return energy_of(cell.whitened(loop.shown_band()), beams, loop.senders(), k) <
               least_visible_snr() * noise;
    }

    const Suspects<Value>& suspects() const { return suspects_; }

private:
    static constexpr Index least_freedom = 4;
    /// So many times the others, a transmitter is no measure of them.
    static constexpr double outstanding = 20;

    bool is_clean(const BeamCell<Real>& beams, const PacketLoop<Real>& loop, Leftover& left) {
        constexpr double most_noise = 4; // more may be a crowd
        const Senders<Real>& senders = loop.senders();
        const ChannelFit<Real>& fit = loop.fit();
        if (senders.has_likely_one()) {
            return false;
        }
        // The loop has fitted each channel to the pilot too, which takes less from the payload.
        const auto symbols = static_cast<double>(shape_.symbols);
        double freedom = symbols;
        for (Index j = senders.open(); j < senders.count(); ++j) {
            freedom -= symbols / (symbols + 1 / squared(senders[j].nominal));
            for (Index i = 0; shape_.terms() > 1 && i < shape_.groups; ++i) {
                freedom -= fit.explained(j, i, 1) * symbols /
                           (symbols + static_cast<double>(shape_.pilot_length)) *
                           static_cast<double>(beams.group(i).size) /
                           static_cast<double>(shape_.antennas);
            }
        }
        if (freedom < least_freedom) {
            return left.is_blind = true;
        }
        for (Index t = 0; t < shape_.symbols; ++t) {
            copy_row<Real>(rest_.at(t), loop.frame().samples().at(t), rest_.width());
        }
        fit.subtract_decoded(rest_, senders, 0, shape_.symbols);
        const double expected = left.noise * beams.mean_noise();
        whitener_.clear();
        for (Index j = senders.open(); j < senders.count() && left.error > 0; ++j) {
            whitener_.add(fit.channel(j), error_leeway * left.error / expected);
        }
        whitener_.apply(rest_.at(), shape_.symbols);
        const double trace = gram_.load(rest_.at());
        if (trace == 0) {
            return true;
        }
        const double measured = trace / (freedom * static_cast<double>(shape_.antennas));
        const Index rows = std::lround(freedom);
        if (left.error > 0) { // the allowance takes up to half of the noise away
            return is_within(error_leeway, measured / expected) &&
                   gram_.is_below(expected * noise_edge(rows, shape_.antennas));
        }
        if (!(measured < most_noise * expected) || gram_.is_spread(trace, rows) ||
            !gram_.is_below(measured * noise_edge(rows, shape_.antennas))) {
            return false;
        }
        left.noise = measured / beams.mean_noise();
        return true;
    }

    void look_closer(const PreparedCell<Real>& cell, const PacketLoop<Real>& loop, Leftover& left) {
        constexpr double rounding = 1e-11; // of samples that were stored in float
        constexpr double far_too_high = 10;
        // Where several stand out, more may lie under the edge.
        constexpr Index several = 3;
        constexpr double most_hidden = 4;
        constexpr double clear_of_edge = 2;
        const Senders<Real>& senders = loop.senders();
        const WhitenedCell<Real>& whitened = cell.whitened(loop.shown_band());
        const BeamCell<Real>& beams = cell.beams(loop.shown_band());
        residual_.load(loop.frame(), senders, loop.fit(), [&](Index j) {
            const Index k = senders[j].device;
            return whitened.selectivity(k) * squared(senders[j].expected()) * beams.mean_gain(k) /
                   loop.fit().noise(shape_.groups / 2).on_payload;
        });
        if (residual_.freedom() < least_freedom) {
            left.is_blind = true;
            left.ends_early = shape_.subband == nullptr;
            return;
        }
        const double least_noise = rounding * residual_.whole_power() + 1e-30;
        const Index count = count_directions(least_noise);
        const double noise = std::max(spectrum_.noise(count), least_noise);
        const double typical = typical_energy(whitened, beams, senders);
        residual_.clean_channels(spectrum_, count);
        const double usual_noise = left.noise * beams.mean_noise();
        const bool is_usual = is_within(2, noise / usual_noise);
        const double crowd = is_usual ? 0 : count_crowd();
        const bool has_gap = spectrum_.count_above(clear_of_edge * noise) == count;
        const double weak_crowd = has_gap ? 0 : spectrum_.crowd(outstanding_among(count)).count;
        left.is_saturated = crowd > 0;
        left.typical_snr = typical / noise;
        left.ends_early = shape_.subband == nullptr &&
                          residual_.end_share(std::min(end_symbols, shape_.symbols)) < silent_end;
        left.error = measure_error(noise);
        left.noise = without_errors(noise, count, left.error) / beams.mean_noise();
        left.is_out_of_step = is_out_of_step(count, noise, left.is_saturated);
        left.is_drowned = !left.is_saturated && senders.decoded() == 0 && count <= 1 &&
                          noise > far_too_high * usual_noise &&
                          left.typical_snr < least_visible_snr();
        left.transmitters = count;
        if (count > 0 && senders.decoded() > 0) {
            allow_for_errors(count, noise, left.error);
            left.transmitters = spectrum_.count_above(noise);
        }
        suspects_.find(whitened, beams.pilots(), senders, residual_, spectrum_, left.transmitters);
        if (const double floor = remnant(whitened, senders, typical);
            floor > noise) { // under it a sender must show its pilot
            const Index clear = spectrum_.count_above(floor);
            if (clear < left.transmitters) {
                suspects_.keep_the_sure_ones();
                left.transmitters = std::min(left.transmitters, std::max(clear, suspects_.count()));
            }
        }
        left.is_out_of_step =
            left.is_out_of_step || (suspects_.count() >= several && suspects_.lack_their_pilots() &&
                                    several * senders.decoded() <= left.transmitters);
        measure_transmitters(whitened, senders, crowd, noise, typical, left);
        if (left.transmitters >= several) {
            const double hidden =
                std::clamp(weak_crowd / static_cast<double>(count), 1.0, most_hidden);
            left.transmitters = std::lround(hidden * static_cast<double>(left.transmitters));
        }
        left.transmitters = std::max<Index>(left.transmitters, std::lround(crowd));
    }

    Index count_behind_the_crowd(const BeamCell<Real>& beams, const PacketLoop<Real>& loop) {
        // Over the edge. The transmitters' own errors reach 1.2 to 1.4, and a typical sender 3.
        constexpr double leeway = 1.5;
        if (!prior_residual_.load(beams, loop.frame(), loop.senders(), loop.fit())) {
            return 0;
        }
        spectrum_.analyse(prior_residual_.payload(), shape_.symbols);
        return spectrum_.count_above(leeway * spectrum_.noise(spectrum_.count(0)));
    }

    void analyse() { spectrum_.analyse(residual_.payload(), residual_.freedom()); }

    Index count_directions(double least_noise) {
        constexpr double surely_no_noise = 8; // times the edge
        analyse();
        const Index count = spectrum_.count(least_noise);
        const Index strong = spectrum_.count_above(surely_no_noise * spectrum_.noise(count));
        if (count > strong && 2 * strong < spectrum_.rank() &&
            residual_.balance(spectrum_, strong)) {
            analyse();
            return spectrum_.count(least_noise);
        }
        return count;
    }

    /// How many of the first so many directions stand out of the others.
    Index outstanding_among(Index count) const {
        Index found = 0;
        while (found < count && spectrum_.value(found) > outstanding * spectrum_.value(count / 2)) {
            ++found;
        }
        return found;
    }

    /// The transmitters, if they fill the spectrum; or else 0.
    double count_crowd() const {
        constexpr double filled = 0.7;
        const Index first = outstanding_among(spectrum_.rank() / 2);
        const auto [count, share] = spectrum_.crowd(first);
        if (share < 0.5 || count < filled * static_cast<double>(spectrum_.rank() - first) ||
            count > static_cast<double>(shape_.senders)) {
            return 0;
        }
        // The decoded senders' own errors are a crowd too.
        double of_errors = 0;
        for (Index j = 0; j < residual_.decoded(); ++j) {
            of_errors += largest_error * static_cast<double>(residual_.freedom()) *
                         row_energy<Value>(residual_.channel(j), residual_.width());
        }
        const double of_others = 1 - of_errors / (share * spectrum_.total(first));
        return of_others > 0 ? static_cast<double>(first) + count * of_others : 0;
    }

    /// The slope of the residual's power against the decoded senders', over the directions that
    /// their errors could fill.
    double measure_error(double noise) const {
        const Index decoded = residual_.decoded();
        const auto freedom = static_cast<double>(residual_.freedom());
        const auto antennas = static_cast<double>(shape_.antennas);
        const Index width = residual_.width();
        double gain = 0;
        double squares = 0;
        for (Index j = 0; j < decoded; ++j) {
            gain += row_energy<Value>(residual_.channel(j), width);
            for (Index i = 0; i < decoded; ++i) {
                squares += squared(dot<Value>(residual_.channel(i), residual_.channel(j), width));
            }
        }
        const double edge = noise_edge(residual_.freedom(), shape_.antennas);
        double rise = 0;
        for (Index i = 0; i < spectrum_.rank(); ++i) {
            const double along = residual_.power_along(spectrum_.direction(i));
            if (spectrum_.value(i) < edge * (noise + largest_error * along)) {
                rise += spectrum_.value(i) * (along - gain / antennas);
            }
        }
        const double run = freedom * (squares - gain * gain / antennas);
        return run > 0 ? std::clamp(rise / run, 0.0, largest_error) : 0;
    }

    /// The errors that lie under the edge have passed for noise.
    double without_errors(double noise, Index count, double error) const {
        double unseen = 0;
        for (Index j = 0; j < residual_.decoded(); ++j) {
            unseen += row_energy<Value>(residual_.channel(j), residual_.width()) *
                      (1 - spectrum_.share_within(count, residual_.channel(j)));
        }
        return std::max(noise - error * unseen / static_cast<double>(shape_.antennas - count),
                        noise / 2);
    }

    /// On a grid a sender has a weak direction beside its own: its slope, or once it is decoded
    /// what a level and a slope miss, and late paths' leakage. This is the most energy there.
    double remnant(const WhitenedCell<Real>& cell, const Senders<Real>& senders,
                   double typical) const {
        constexpr double leakage = 1e-3; // as of TDLC300, 1.5 µs late
        constexpr double bend = 8;       // over the selectivity squared, for ETU
        if (shape_.terms() == 1) {
            return 0;
        }
        double most =
            cell.selectivity.mean() *
            std::min(spectrum_.value(0) / static_cast<double>(residual_.freedom()), typical);
        for (Index j = 0; j < residual_.decoded(); ++j) {
            const double share =
                leakage + bend * squared(cell.selectivity(senders[senders.open() + j].device));
            most =
                std::max(most, share * row_energy<Value>(residual_.channel(j), residual_.width()));
        }
        return most;
    }

    /// A decoded sender whose own channel is left in the payload gets the largest.
    void allow_for_errors(Index count, double noise, double error) {
        const double beyond_chance =
            (1 + static_cast<double>(count) / static_cast<double>(shape_.antennas)) / 2;
        residual_.allow_for_errors([&](Index j) {
            const bool is_left =
                spectrum_.share_within(count, residual_.channel(j)) > beyond_chance;
            return (is_left ? largest_error : std::min(error_leeway * error, largest_error)) /
                   noise;
        });
        analyse();
    }

    /// The energy of a row of the pilots along a direction.
    double pilots_along(Index i) const {
        double energy = 0;
        for (Index t = 0; t < shape_.pilot_length; ++t) {
            energy +=
                squared(dot<Value>(spectrum_.direction(i), residual_.pilots(t), residual_.width()));
        }
        return energy / static_cast<double>(shape_.pilot_length);
    }

    /// In step, the pilots have only noise where the payload has, and are strong where it is.
    bool is_out_of_step(Index count, double noise, bool is_saturated) const {
        constexpr double leeway = 2;
        constexpr double least_likeness = 0.7;
        const auto antennas = static_cast<double>(shape_.antennas);
        const double whole = residual_.pilot_power() * antennas;
        double outside = whole;
        double crossed = 0;
        double own = -1 / static_cast<double>(residual_.freedom());
        for (Index i = 0; i < spectrum_.rank(); ++i) {
            const double along = pilots_along(i);
            const double share = spectrum_.value(i) / spectrum_.total();
            outside -= i < count ? along : 0;
            crossed += share * along;
            own += share * share;
        }
        // Directions and channels that were fitted to the payload miss a little of the pilots.
        const auto freedom = static_cast<double>(residual_.freedom());
        const double most_outside =
            leeway * (1 + static_cast<double>(count + residual_.decoded()) /
                              (freedom - static_cast<double>(count)) *
                              std::max(1.0, whole * freedom / spectrum_.total()));
        return is_saturated
                   ? crossed < least_likeness * own * whole
                   : outside > most_outside * noise * (antennas - static_cast<double>(count));
    }

    double least_visible_snr() const {
        return 1 + std::sqrt(static_cast<double>(shape_.antennas) /
                             static_cast<double>(shape_.symbols));
    }

    /// In a symbol of the payload, on all antennas.
    double energy_of(const WhitenedCell<Real>& cell, const BeamCell<Real>& beams,
                     const Senders<Real>& senders, Index k) const {
        return squared(senders.nominal(cell, k)) * beams.mean_gain(k) *
               static_cast<double>(shape_.antennas);
    }

    double typical_energy(const WhitenedCell<Real>& cell, const BeamCell<Real>& beams,
                          const Senders<Real>& senders) {
        Value* end = values_.data();
        for (const Index k : cell.visible) {
            *end++ = energy_of(cell, beams, senders, k);
        }
        return median_of(end);
    }

    /// The median, each against its own channel.
    double suspects_gain(const WhitenedCell<Real>& cell, const Senders<Real>& senders) {
        return median_of(std::transform(
            suspects_.begin(), suspects_.end(), values_.data(), [&](const Suspect& suspect) {
                return std::abs(suspect.gamma) / senders.nominal(cell, suspect.device);
            }));
    }

    /// Of values_ up to there; 1 of none.
    double median_of(Value* end) {
        Value* const middle = values_.data() + (end - values_.data()) / 2;
        std::nth_element(values_.data(), middle, end);
        return middle == end ? 1 : *middle;
    }

    void measure_transmitters(const WhitenedCell<Real>& cell, const Senders<Real>& senders,
                              double crowd, double noise, double typical, Leftover& left) {
        const Index end = left.is_saturated ? spectrum_.rank() : left.transmitters;
        const Index first = outstanding_among(end);
        const double floor = left.is_saturated ? 0 : noise;
        double in_payload = 0;
        double in_pilots = 0;
        for (Index i = first; i < end; ++i) {
            in_payload += spectrum_.value(i) / static_cast<double>(residual_.freedom()) - floor;
            in_pilots += pilots_along(i) - floor;
        }
        if (first == end || !(in_payload > 0)) {
            return;
        }
        const double each = in_payload / std::max(static_cast<double>(end - first),
                                                  crowd - static_cast<double>(first));
        left.gain = 2 * suspects_.count() > end - first ? suspects_gain(cell, senders)
                                                        : std::sqrt(each / typical);
        double pilot_power = 0; // of a symbol, over that of the payload's
        for (const Index k : cell.visible) {
            pilot_power +=
                1 / (squared(senders.nominal(cell, k)) * static_cast<double>(shape_.pilot_length) *
                     static_cast<double>(cell.visible.size()));
        }
        left.level =
            in_pilots > 0 && pilot_power > 0 ? std::sqrt(in_payload * pilot_power / in_pilots) : 1;
    }

    FrameShape shape_;
    SplitMatrix<Real> rest_;
    BlockGram<Real> gram_;
    Whitener<Real> whitener_;
    Residual<Value> residual_;
    PriorResidual<Value> prior_residual_;
    Spectrum<Value> spectrum_;
    Suspects<Value> suspects_;
    Vector<Value> values_; // room for one of each device
    /// The fastest so far, since one that was held up would bar all others.
    std::optional<double> closer_look_ms_;
};

} // namespace grantfree::detail
