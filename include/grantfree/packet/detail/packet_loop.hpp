// The loop that packet/packet_receiver.hpp lists, in one precision; see run().
#pragma once

#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/detect/detail/bayes/device_list.hpp>
#include <grantfree/packet/detail/equaliser.hpp>
#include <grantfree/packet/detail/frequencies.hpp>
#include <grantfree/packet/detail/level_fit.hpp>
#include <grantfree/packet/detail/plain_payload.hpp>
#include <grantfree/packet/detail/sightings.hpp>
#include <grantfree/packet/detail/words.hpp>

#include <algorithm>
#include <memory>
#include <utility>

namespace grantfree::detail {

template <class Real>
class PacketLoop {
public:
    /// Detects what is left of the pilots, in beams, when these devices have been taken out.
    using DetectRest = FunctionRef<void(const SplitMatrix<Real>&, const Cancelled<Real>&)>;

    /// Allocates only if a size has changed.
    void prepare(const PreparedCell<Real>& cell, const PacketCode& code) {
        if (cell.whitened().offsets != checked_offsets_) {
            require_plain_payload(cell.whitened().offsets.get());
            checked_offsets_ = cell.whitened().offsets;
        }
        const FrameShape shape = frame_shape(cell.beams(), code.symbols);
        if (shape != shape_ || senders_.devices() != cell.beams().devices() ||
            words_.message_bits() != code.message_bits) {
            shape_ = {};
            frame_.prepare(shape);
            senders_.prepare(shape, cell.beams().devices());
            regression_.reserve(shape.senders, std::max(shape.symbols, shape.antennas));
            fit_.prepare(shape);
            equaliser_.prepare(shape);
            frequencies_.prepare(shape);
            sightings_.prepare(shape);
            words_.prepare(shape, code.message_bits);
            rest_.reset(shape.pilot_length, shape.antennas);
            level_.prepare(shape);
            cancelled_.setZero(shape.senders);
            errors_.reset(shape.senders, shape.groups);
            shape_ = shape;
        }
    }

    void load(const PreparedCell<Real>& cell, const MatrixView& received,
              const MatrixView& payload) {
        frame_.load(cell.whitened(), received, payload);
    }

    /// Starts from a detection of the loaded slot. chance(k) is device k's probability.
    template <class Detection, class Chance>
    void start(PreparedCell<Real>& cell, const Detection& detection, const Chance& chance,
               const PayloadModel& payload = {}) {
        frame_.turn_to_beams(cell.beams(), detection.findings.receiver_phase);
        senders_.clear({payload, 1, detection.findings.frequency_offset.size() > 0});
        measured_level_ = payload.level;
        words_.start_slot();
        fit_.forget_noise();
        fit_.nulling().clear();
        take(cell, detection, chance);
    }

    void forget_phases() { senders_.forget_phases(); }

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
    const SplitMatrix<Real>& rest() const { return rest_; }

    /// Starts from a look at those, for senders at this gain, and from the payload's own suspects.
    /// @param transmitters  that are left in it
    template <class Result, class Suspects>
    void restart(const PreparedCell<Real>& cell, const Result& result, double gain,
                 const Suspects& suspects, Index transmitters) {
        constexpr Index spare = 8;
        conditions().gain = gain;
        conditions().most_open = 3 * transmitters + spare;
        fit_.forget_noise();
        take(cell, result, [&](Index k) { return static_cast<double>(result.probability(k)); });
        Index interferers = fit_.nulling().count();
        for (const auto& suspect : suspects) {
            if (suspect.has_own_pilot()) {
                senders_.add_seen(cell.whitened(), suspect.device, suspect.gamma,
                                  suspect.frequency);
                // The look has taken a loud one for an interferer.
                interferers -= squared(suspect.gamma) >
                                       strong * squared(gain * senders_.nominal(cell.whitened(),
                                                                                suspect.device))
                                   ? 1
                                   : 0;
            }
        }
        fit_.nulling().expect(std::max<Index>(interferers, 0));
    }

    /// Returns the rounds that it took. detect_rest must write to `result`, a BayesDetection; a
    /// single round does not call it.
    template <class Result>
    int run(PreparedCell<Real>& cell, const PacketCode& code, const SenderPriors& priors,
            int most_rounds, const Result& result, DetectRest detect_rest) {
        int rounds = 0;
        for (int fruitless = 0; senders_.open() > 0 && fruitless < patience();) {
            if (fruitless == 1 && senders_.open() <= shape_.pilot_length) {
                start_afresh();
            }
            estimate_channels(cell, FitUse::symbols);
            equalise(cell);
            const Index decoded = code.decode ? words_.decode(code, senders_) : 0;
            if (++rounds == most_rounds || !code.decode) {
                break;
            }
            fruitless = decoded > 0 ? 0 : fruitless + 1;
            if (decoded > 0) {
                const Cancelled<Real> cancelled = cancel_decoded(cell, priors);
                detect_rest(rest_, cancelled);
                take_second_look(cell, result);
            }
        }
        // With hardly a symbol to spare, the noise of the first rounds is never measured again, and
        // doubtful candidates add to it. The channels would pass for worse than they are.
        if (4 * senders_.decoded() > 3 * shape_.symbols && !senders_.has_likely_one()) {
            senders_.drop_open();
            fit_.forget_noise();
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
            sightings_.report(cell.whitened(), cell.beams(), priors, fit_, senders_, result);
        }
    }

    const Senders<Real>& senders() const { return senders_; }
    const Words<Real>& words() const { return words_; }
    const FrameShape& shape() const { return shape_; }
    const Frame<Real>& frame() const { return frame_; }
    const ChannelFit<Real>& fit() const { return fit_; }
    /// The payload's level, as the decoded senders last showed it.
    double measured_level() const { return measured_level_; }

private:
    /// Interferers are nulled from this many times a sender's power. Weaker ones do little harm,
    /// and may be senders that the detector has mistaken.
    static constexpr double strong = 3;

    Conditions& conditions() { return senders_.conditions(); }

    /// Rounds without a packet. The symbols' means can take a few to get there, but doubtful
    /// candidates alone seldom do.
    int patience() const { return senders_.has_likely_one() ? 5 : 3; }

    template <class Detection, class Chance>
    void take(const PreparedCell<Real>& cell, const Detection& detection, const Chance& chance) {
        senders_.take(cell.whitened(), cell.beams(), detection, chance);
        const auto& powers = detection.findings.interferer_power;
        const double limit = powers.size() > 0 ? strong * senders_.mean_power(cell.whitened()) : 0;
        fit_.nulling().expect((powers.array().template cast<double>() > limit).count());
    }

    /// A sender that the detector misses even now is mostly next on its list.
    template <class Result>
    void take_second_look(const PreparedCell<Real>& cell, const Result& result) {
        take(cell, result, [&](Index k) { return static_cast<double>(result.probability(k)); });
        if (fit_.has_excess(cell.beams(), senders_)) {
            senders_.add_runners_up(cell.whitened(), result);
        }
    }

    /// Wrong symbols, and channels that were fitted to them, confirm each other. The pilots alone
    /// can tell the last few senders apart.
    void start_afresh() {
        senders_.start_afresh();
        fit_.forget_noise();
    }

    void estimate_channels(const PreparedCell<Real>& cell, FitUse use) {
        fit_.fit(cell.whitened(), cell.beams(), frame_, senders_, regression_, use);
    }

    void equalise(const PreparedCell<Real>& cell) {
        equaliser_.equalise(cell.beams(), senders_, fit_, regression_);
        if (conditions().follows_offsets) {
            frequencies_.refine(cell.beams(), senders_, fit_);
        }
        for (Index j = 0; j < senders_.open(); ++j) {
            if (conditions().follows_offsets) {
                frequencies_.search(senders_[j], equaliser_.seen(j), equaliser_.variance(j));
            }
            words_.take(j, senders_[j], equaliser_.seen(j), equaliser_.variance(j));
        }
    }

    void refine_offsets(const PreparedCell<Real>& cell) {
        estimate_channels(cell, FitUse::symbols);
        frequencies_.refine(cell.beams(), senders_, fit_);
    }

    /// If the rest of the pilots still follows what was taken out, the payload is at another level.
    void follow_level() {
        const auto [ratio, is_clear] = level_.fit(frame_.samples().at(shape_.first_pilot), rest_);
        measured_level_ = conditions().payload.level / ratio;
        if (is_clear) {
            senders_.raise_level(1 / ratio);
            level_.take_out(ratio, rest_);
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
            for (Index i = 0; i < shape_.groups; ++i) {
                errors_.row(j)[i] =
                    static_cast<Real>(fit_.expected_error(first + j, i) / squared(sender.nominal));
            }
        }
        return {{cancelled_.data(), count}, &errors_};
    }

    /// Returns whether the level has changed.
    bool take_decoded_out(const PreparedCell<Real>& cell, const SenderPriors& priors) {
        const Index first = senders_.open();
        for (Index t = 0; t < shape_.pilot_length; ++t) {
            copy_row<Real>(rest_.at(t), frame_.samples().at(shape_.first_pilot + t), rest_.width());
        }
        if (senders_.decoded() == 0) {
            return false;
        }
        estimate_channels(cell, FitUse::detection);
        multiply<Product::subtract_adjoint>(
            rest_.at(), fit_.waveforms().at(first, shape_.first_pilot), fit_.channels().at(first),
            shape_.pilot_length, senders_.decoded(), rest_.width());
        const double before = conditions().payload.level;
        follow_level();
        sightings_.judge(cell.beams(), priors, fit_, senders_);
        return conditions().payload.level != before;
    }

    FrameShape shape_;
    std::shared_ptr<const Arrivals> checked_offsets_;
    Frame<Real> frame_;
    Senders<Real> senders_;
    Regression<Real> regression_;
    ChannelFit<Real> fit_;
    Equaliser<Real> equaliser_;
    Frequencies<Real> frequencies_;
    Sightings<Real> sightings_;
    Words<Real> words_;
    double measured_level_ = 1;

    SplitMatrix<Real> rest_;
    LevelFit<Real> level_;
    Vector<Index> cancelled_;
    RealRows<Real> errors_;
};

} // namespace grantfree::detail
