// The loop that packet/packet_receiver.hpp lists, in one precision; see run().
#pragma once

#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/detail/deadline.hpp>
#include <grantfree/detect/detail/bayes/device_list.hpp>
#include <grantfree/packet/detail/equaliser.hpp>
#include <grantfree/packet/detail/level_fit.hpp>
#include <grantfree/packet/detail/offset_fit.hpp>
#include <grantfree/packet/detail/plain_payload.hpp>
#include <grantfree/packet/detail/sightings.hpp>
#include <grantfree/packet/detail/symbol_scatter.hpp>
#include <grantfree/packet/detail/words.hpp>

#include <algorithm>
#include <memory>
#include <utility>

namespace grantfree::detail {

template <class Real>
class PacketLoop {
public:
    /// Detects what is left of the pilots, in beams, when these devices have been taken out.
    using DetectRest = FunctionRef<void(const PerBand<SplitMatrix<Real>>&, const Cancelled<Real>&)>;

    /// Allocates only if a size has changed.
    void prepare(const PreparedCell<Real>& cell, const PacketCode& code) {
        if (cell.whitened().offsets != checked_offsets_ || !suits(cell, code)) {
            require_plain_payload(cell.whitened().offsets.get());
            require_code_for(cell, code);
            make_room(cell, code);
            checked_offsets_ = cell.whitened().offsets;
        }
    }

    void load(PreparedCell<Real>& cell, const MatrixView& received, const MatrixView& payload) {
        cell.expect_slot(received);
        require_shape("payload", payload, shape_.most.symbols, received.cols(),
                      cell.grid() ? "ResourceGrid::data_of a slot"
                                  : "the code's symbols x antennas");
        for (Index band = 0; band < cell.bands(); ++band) {
            bands_[band].frame.load(cell.whitened(band), cell.columns_of(received, band),
                                    cell.columns_of(payload, band));
        }
    }

    /// Starts from a detection of the loaded slot. chance(k) is device k's probability.
    template <class Detection, class Chance>
    void start(PreparedCell<Real>& cell, const Detection& detection, const Chance& chance,
               const PayloadModel& payload = {}) {
        for (Index band = 0; band < cell.bands(); ++band) {
            bands_[band].frame.turn_to_beams(cell.beams(band), detection.findings.receiver_phase);
            bands_[band].fit.nulling().clear();
        }
        senders_.clear(
            {payload, 1, shape_.is_grid() || detection.findings.frequency_offset.size() > 0});
        measured_level_ = payload.level;
        words_.start_slot();
        forget_noise();

        take(cell, detection, chance);
    }

    void forget_phases() { senders_.forget_phases(); }
    /// For the rest of the slot.
    void keep_to_the_detected() { conditions().adds_candidates = false; }

    /// After a run: takes the decoded senders out of the pilots once more, under another model and
    /// with their offsets, and gives up the open ones. restart() must follow.
    Cancelled<Real> reopen(const PreparedCell<Real>& cell, const SenderPriors& priors,
                           const PayloadModel& payload) {
        constexpr int first_refinements = 2; // offsets that let a word pass take no more steps
        const bool finds_offsets = !std::exchange(conditions().follows_offsets, true);
        senders_.raise_level(payload.level / conditions().payload.level);
        conditions().payload = payload;
        for (int step = 0; step < first_refinements && finds_offsets && senders_.decoded() > 0;
             ++step) {
            refine_offsets(cell);
        }
        const Cancelled<Real> cancelled = cancel_decoded(cell, priors);
        senders_.drop_open();
        return cancelled;
    }

    /// The pilots as reopen() has left them.
    const PerBand<SplitMatrix<Real>>& rest() const { return rest_; }

    /// Starts from a look at those, for senders at this gain, and from the payload's own suspects.
    /// @param transmitters  that are left in it
    template <class Result, class Suspects>
    void restart(const PreparedCell<Real>& cell, const Result& result, double gain,
                 const Suspects& suspects, Index transmitters) {
        constexpr Index spare = 8;
        conditions().gain = gain;
        conditions().most_open = 3 * transmitters + spare;
        forget_noise();
        take(cell, result, [&](Index k) { return static_cast<double>(result.probability(k)); });
        Index interferers = bands_[0].fit.nulling().count();
        for (const auto& suspect : suspects) {
            if (suspect.has_own_pilot()) {
                senders_.add_seen(cell.whitened(), suspect.device, suspect.gamma, suspect.shift);
                // The look has taken a loud one for an interferer.
                interferers -= squared(suspect.gamma) >
                                       strong * squared(gain * senders_.nominal(cell.whitened(),
                                                                                suspect.device))
                                   ? 1
                                   : 0;
            }
        }
        expect_interferers(std::max<Index>(interferers, 0));
    }

    /// Returns the rounds that it took. detect_rest must write to `result`, a BayesDetection; a
    /// single round does not call it.
    template <class Result>
    int run(PreparedCell<Real>& cell, const PacketCode& code, const SenderPriors& priors,
            int most_rounds, Deadline& deadline, const Result& result, DetectRest detect_rest) {
        int rounds = 0;
        bool is_look_due = false; // packets have passed since the last
        for (int fruitless = 0; senders_.open() > 0 && fruitless < patience();) {
            if (fruitless == 1 && senders_.open() <= shape().pilot_length) {
                start_afresh();
            }
            estimate_channels(cell, FitUse::symbols);
            equalise(cell);
            const Index decoded =
                words_.decode(code, senders_, most_rounds > 1 ? &cell.whitened() : nullptr);
            if (++rounds == most_rounds || !deadline.allows_step()) {
                break;
            }
            if (!code.decode) {
                conditions().payload.error =
                    error_from_scatter(senders_, equaliser_, words_, shape_.symbols);
            }
            is_look_due = is_look_due || decoded > 0;
            fruitless = is_look_due || !code.decode ? 0 : fruitless + 1;
            if (is_look_due && !(decoded > 0 && can_look_wait())) {
                look_again(cell, priors, result, detect_rest);
                is_look_due = false;
            }
        }
        // With hardly a symbol to spare, the noise of the first rounds is never measured again, and
        // doubtful candidates add to it. The channels would pass for worse than they are.
        if (4 * senders_.decoded() > 3 * shape().symbols && !senders_.has_likely_one()) {
            senders_.drop_open();
            forget_noise();
        }
        if (senders_.decoded() > 0) {
            estimate_channels(cell, FitUse::channels);
        }
        return rounds;
    }

    /// After a run: writes the decoded senders into a BayesDetection.
    template <class Result>
    void report(PreparedCell<Real>& cell, const SenderPriors& priors, Result& result) {
        if (senders_.decoded() > 0) {
            sightings_.report(cell, priors, bands_, senders_, result);
        }
    }

    const Senders<Real>& senders() const { return senders_; }
    const Words<Real>& words() const { return words_; }
    /// Of the last round; see Equaliser.
    Complex seen(const Sender& sender, Index t) const {
        return equaliser_.seen(sender.word).get(0, words_.column(t));
    }

    /// Every sender is in every subband, so one is enough to show what is left. The next three are
    /// of that one.
    Index shown_band() const { return shown_; }
    const FrameShape& shape() const { return shape_.bands[shown_]; }
    const Frame<Real>& frame() const { return bands_[shown_].frame; }
    const ChannelFit<Real>& fit() const { return bands_[shown_].fit; }
    /// The payload's level, as the decoded senders last showed it.
    double measured_level() const { return measured_level_; }

private:
    /// Interferers are nulled from this many times a sender's power. Weaker ones do little harm,
    /// and may be senders that the detector has mistaken.
    static constexpr double strong = 3;

    bool suits(const PreparedCell<Real>& cell, const PacketCode& code) const {
        bool fits = shape_.bands.count() == cell.bands() &&
                    senders_.devices() == cell.beams().devices() && words_.suit(code);
        for (Index band = 0; fits && band < cell.bands(); ++band) {
            fits =
                !(frame_shape(cell, band, code, band > 0 ? shape_.bands[band - 1] : FrameShape{}) !=
                  shape_.bands[band]);
        }
        return fits;
    }

    void make_room(const PreparedCell<Real>& cell, const PacketCode& code) {
        shape_ = {}; // until all has been allocated
        SlotShape shape;
        bands_.resize(cell.bands());
        rest_.resize(cell.bands());
        errors_.resize(cell.bands());
        FrameShape part;
        for (Index band = 0; band < cell.bands(); ++band) {
            part = frame_shape(cell, band, code, part);
            shape.add(part);
            bands_[band].prepare(part);
            rest_[band].reset(part.pilot_length, part.antennas);
            errors_[band].reset(part.senders, part.groups);
        }
        shown_ = cell.grid() ? cell.grid()->typical_band() : 0;
        senders_.prepare(shape, cell.beams().devices());
        room_.prepare(shape.most);
        equaliser_.prepare(shape);
        search_.prepare(shape, code.constellation, cell.whitened().offsets.get());
        offset_fit_.prepare(shape.most);
        sightings_.prepare(shape);
        words_.prepare(shape, code, cell.beams().devices());
        cancelled_.setZero(part.senders);
        shape_ = shape;
    }

    void forget_noise() {
        for (BandParts<Real>& band : bands_) {
            band.fit.forget_noise();
        }
    }

    void expect_interferers(Index count) {
        for (BandParts<Real>& band : bands_) {
            band.fit.nulling().expect(count);
        }
    }

    Conditions& conditions() { return senders_.conditions(); }

    /// Rounds without a packet. The symbols' means can take a few to get there, but doubtful
    /// candidates alone seldom do. On a grid, beside decoded senders, they pass at once or never.
    int patience() const {
        return senders_.has_likely_one() ? 5 : shape_.is_grid() && senders_.decoded() > 0 ? 1 : 3;
    }

    template <class Detection, class Chance>
    void take(const PreparedCell<Real>& cell, const Detection& detection, const Chance& chance) {
        senders_.take(cell, detection, chance);
        const auto& powers = detection.findings.interferer_power;
        const double limit = powers.size() > 0 ? strong * senders_.mean_power(cell.whitened()) : 0;
        expect_interferers((powers.array().template cast<double>() > limit).count());
    }

    /// While the open senders' symbols begin to show, another round gains more than a look, in half
    /// the time. With offsets on a narrow band, waiting would change what stored receivers deliver.
    /// On a grid a look costs several rounds, and among look-alikes it drops more senders than it
    /// finds, so there it waits until a round brings nothing.
    bool can_look_wait() const {
        return shape_.is_grid()
                   ? senders_.has_likely_one()
                   : senders_.are_on_their_way() && !senders_.conditions().follows_offsets;
    }

    /// Detects what the decoded senders leave. One that is missed even now is mostly next on the
    /// list.
    template <class Result>
    void look_again(const PreparedCell<Real>& cell, const SenderPriors& priors,
                    const Result& result, DetectRest detect_rest) {
        // Doubtful candidates, and the noise of earlier rounds, would blur the channels and so pass
        // for a sender.
        if (!senders_.has_likely_one()) {
            senders_.drop_open();
            forget_noise();
        }
        detect_rest(rest_, cancel_decoded(cell, priors));
        take(cell, result, [&](Index k) { return static_cast<double>(result.probability(k)); });
        if (conditions().adds_candidates && fit().has_excess(cell.beams(shown_), senders_)) {
            senders_.add_runners_up(cell.whitened(), result);
        }
    }

    /// Wrong symbols, and channels that were fitted to them, confirm each other. The pilots alone
    /// can tell the last few senders apart.
    void start_afresh() {
        senders_.start_afresh();
        forget_noise();
    }

    void estimate_channels(const PreparedCell<Real>& cell, FitUse use) {
        for (Index band = 0; band < cell.bands(); ++band) {
            bands_[band].fit.fit(cell.whitened(band), cell.beams(band), bands_[band].frame,
                                 senders_, room_, use);
        }
    }

    void equalise(const PreparedCell<Real>& cell) {
        for (Index band = 0; band < cell.bands(); ++band) {
            equaliser_.equalise(shape_.bands[band], cell.beams(band), senders_, bands_[band].fit,
                                room_);
        }
        if (conditions().follows_offsets) {
            step_offsets(cell);
        }
        for (Index j = 0; j < senders_.open(); ++j) {
            if (conditions().follows_offsets) {
                search_.search(shape_, senders_[j], equaliser_.seen(j), equaliser_.precisions(j));
            }
            words_.take(j, senders_[j], equaliser_.seen(j), equaliser_.precisions(j));
        }
    }

    void step_offsets(const PreparedCell<Real>& cell) {
        for (Index band = 0; band < cell.bands(); ++band) {
            offset_fit_.add(shape_.bands[band], cell.beams(band), senders_, bands_[band].fit);
        }
        offset_fit_.apply(senders_);
    }

    void refine_offsets(const PreparedCell<Real>& cell) {
        estimate_channels(cell, FitUse::symbols);
        step_offsets(cell);
    }

    /// If the rest of the pilots still follows what was taken out, the payload is at another level.
    void follow_level() {
        const auto fit_level = [this](Index band) {
            return bands_[band].level.fit(
                bands_[band].frame.samples().at(shape_.bands[band].first_pilot), rest_[band]);
        };
        const auto [ratio, is_clear] = fit_level(shown_);
        measured_level_ = conditions().payload.level / ratio;
        if (is_clear) {
            senders_.raise_level(1 / ratio);
            for (Index band = 0; band < bands_.count(); ++band) {
                if (band != shown_) {
                    fit_level(band);
                }
                bands_[band].level.take_out(ratio, rest_[band]);
            }
        }
    }

    /// Leaves in rest_ the pilots without the decoded senders, whose channels come from their
    /// payloads alone.
    Cancelled<Real> cancel_decoded(const PreparedCell<Real>& cell, const SenderPriors& priors) {
        if (conditions().follows_offsets) { // an error in them grows on the way back to the pilot
            refine_offsets(cell);
        }
        const Index first = senders_.open();
        const Index count = senders_.decoded();
        // The priors of the first fit are at the old level, and hide a part of the change.
        if (take_decoded_out(cell, priors)) {
            take_decoded_out(cell, priors);
        }
        for (Index j = 0; j < count; ++j) {
            const Sender& sender = senders_[first + j];
            cancelled_(j) = sender.device;
            for (Index band = 0; band < cell.bands(); ++band) {
                for (Index i = 0; i < shape_.bands[band].groups; ++i) {
                    errors_[band].row(j)[i] = static_cast<Real>(
                        bands_[band].fit.expected_error(first + j, i) / squared(sender.nominal));
                }
            }
        }
        return {{cancelled_.data(), count}, &errors_};
    }

    /// Returns whether the level has changed.
    bool take_decoded_out(const PreparedCell<Real>& cell, const SenderPriors& priors) {
        if (senders_.decoded() > 0) {
            estimate_channels(cell, FitUse::detection);
        }
        for (Index band = 0; band < cell.bands(); ++band) {
            const FrameShape& part = shape_.bands[band];
            for (Index t = 0; t < part.pilot_length; ++t) {
                copy_row<Real>(rest_[band].at(t),
                               bands_[band].frame.samples().at(part.first_pilot + t),
                               rest_[band].width());
            }
            bands_[band].fit.subtract_decoded(rest_[band], senders_, part.first_pilot,
                                              part.pilot_length);
        }
        if (senders_.decoded() == 0) {
            return false;
        }
        const double before = conditions().payload.level;
        follow_level();
        sightings_.judge(cell, priors, bands_, senders_);
        return conditions().payload.level != before;
    }

    SlotShape shape_;
    Index shown_ = 0;
    std::shared_ptr<const Arrivals> checked_offsets_; // it also keeps the shape's subbands alive
    PerBand<BandParts<Real>> bands_;
    Senders<Real> senders_;
    FitRoom<Real> room_;
    Equaliser<Real> equaliser_;
    FrequencySearch<Real> search_;
    OffsetFit<Real> offset_fit_;
    Sightings<Real> sightings_;
    Words<Real> words_;
    double measured_level_ = 1;
    PerBand<SplitMatrix<Real>> rest_;
    Vector<Index> cancelled_;
    PerBand<RealRows<Real>> errors_;
};

} // namespace grantfree::detail
