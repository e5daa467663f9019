// One slot, from its samples to its account:
//
// 1. The loop runs on the detector's own looks.
// 2. The audit counts what is left in the payload.
// 3. While senders are left, the loop runs again on a wary look, under the conditions that the
//    audit has measured, until a run gains nothing.
// 4. Of the devices that were not decoded, that look is believed which agrees best with the
//    payload.
//
// With a Guide, every look is at the devices that it names, and no others are tried. With a
// budget, each part asks for time before its next step.
#pragma once

#include <grantfree/detect/detail/bayes/engine.hpp>
#include <grantfree/packet/detail/accounting.hpp>
#include <grantfree/packet/detail/guide.hpp>
#include <grantfree/packet/detail/packet_writer.hpp>
#include <grantfree/track/detail/payload_notes.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

template <class Work>
struct ReceptionParts {
    PacketLoop<Work> loop;
    Audit<Work> audit;
};

/// The part that does not depend on the working precision.
template <class Real>
struct ReceptionRoom {
    PacketWriter<Real> packets;
    /// Without its channels.
    BayesDetection<Real> first_look;
    Vector<bool> is_decoded;
    PayloadVerdict verdict;
    /// Of the whole slot, if there is a guide.
    Detection<Real> guides_look;
};

/// Copies all but the channels, which are large.
template <class Real>
void copy_look(const BayesDetection<Real>& from, BayesDetection<Real>& to) {
    static_cast<Detection<Real>&>(to) = from;
    to.probability = from.probability;
    to.activity = from.activity;
}

/// It holds nothing itself.
template <class Real, class Work>
class SlotReception {
public:
    /// `cell` and `result` are lent by the engine.
    SlotReception(BayesEngine<Real>& engine, PreparedCell<Work>& cell, BayesDetection<Real>& result,
                  ReceptionParts<Work>& parts, ReceptionRoom<Real>& room, const PacketCode& code,
                  const Guide<Real>& guide, double budget_ms)
        : engine_(engine), cell_(cell), result_(result), loop_(parts.loop), audit_(parts.audit),
          room_(room), code_(code), guide_(guide),
          deadline_(budget_ms), priors_{engine.options().power_range_db,
                                        engine.options().moved_probability} {}

    void receive(const MatrixView& received, const MatrixView& payload, int most_rounds) {
        loop_.load(cell_, received, payload);
        number_ = received.numbers();
        const bool was_hurried = deadline_.stops_within(first_look_share, [&](Deadline& part) {
            if (guide_) {
                room_.guides_look = ask_guide(matrix_of<Real>(received));
            }
            engine_.detect(received, part);
        });
        copy_look(result_, room_.first_look);
        loop_.start(
            cell_, result_, [&](Index k) { return static_cast<double>(result_.probability(k)); },
            engine_.payload());
        if (guide_) {
            loop_.keep_to_the_detected();
        }
        rounds_ = loop_.run(cell_, code_, priors_, most_rounds, deadline_, result_,
                            [&](const auto& rest, const auto& cancelled) {
                                ask_guide_about_rest();
                                engine_.detect_rest(rest, cancelled, deadline_);
                            });
        deliver();
        Account account;
        room_.verdict = {};
        if (code_.decode && audit()) {
            was_out_of_step_ = left_.is_out_of_step;
            recover(most_rounds);
            account = settle();
            room_.verdict = verdict(account);
        } else if (code_.decode) {
            account = {1, room_.packets.count(), claims(result_).likely};
        }
        const bool has_stopped = was_hurried || deadline_.has_stopped();
        if (has_stopped) {
            account = out_of_time(account);
            room_.verdict = room_.verdict.cut_short();
        }
        room_.packets.close(rounds_, account, has_stopped);
        const BayesDetection<Real>& first = room_.first_look;
        result_.sweeps = first.sweeps;
        result_.status = first.status;
        result_.activity = first.activity;
        result_.findings.misfit = first.findings.misfit;
        result_.findings.evidence = first.findings.evidence;
    }

private:
    /// Of a budget. Without time for a round, no look gives a packet.
    static constexpr double first_look_share = 2.0 / 3;

    const Senders<Work>& senders() const { return loop_.senders(); }
    Claims claims(const BayesDetection<Real>& look) const {
        const Claims all = claims_of(look, room_.is_decoded,
                                     [&](Index k) { return audit_.cannot_see(cell_, loop_, k); });
        return guide_ ? Claims{all.likely, 0, all.interferers} : all; // it gives no odds
    }

    Detection<Real> ask_guide(const ComplexMatrix<Real>& pilots) {
        Naming<Real> named = guide_(pilots, number_);
        engine_.expect_senders(named.senders);
        return std::move(named.detection);
    }

    void ask_guide_about_rest() {
        if (guide_) {
            ask_guide(in_user_units<Real>(cell_, loop_.rest()));
        }
    }

    void deliver() {
        loop_.report(cell_, priors_, result_);
        room_.packets.write(loop_, code_, result_);
        room_.is_decoded.setZero();
        for (const Index k : room_.packets.devices()) {
            room_.is_decoded(k) = true;
        }
    }

    /// False if there is no time for it.
    bool audit() {
        const std::optional<Leftover> left = audit_.of(cell_, loop_, deadline_);
        left_ = left.value_or(left_);
        return left.has_value();
    }

    /// One that is as strong as a device may be a device that has moved, or has no CSI.
    bool are_interferers_in_doubt() const {
        constexpr double like_a_device = 2; // in amplitude
        const BayesDetection<Real>& latest = has_wary_look_ ? engine_.wary_result() : result_;
        return left_.transmitters > 0 && left_.transmitters <= latest.findings.interferers() &&
               is_within(like_a_device, left_.gain);
    }

    /// Senders are left, or the detector claims several that the payload does not have.
    bool is_unsettled() const {
        return senders_left(left_, audit_, interferers_) > 0 || are_interferers_in_doubt() ||
               (left_.is_blind ? senders().has_likely_one()
                               : !has_wary_look_ && claims(result_).likely > 2);
    }

    void recover(int most_rounds) {
        interferers_ = result_.findings.interferers();
        while (rounds_ < most_rounds && !left_.is_drowned && is_unsettled() &&
               deadline_.allows_step()) {
            const Index before = senders().decoded();
            const int rounds_before = rounds_;
            const bool had_sure_claim = !has_wary_look_ && claims(result_).sure > 0;
            doubts_interferers_ = are_interferers_in_doubt();
            run_warily(most_rounds - rounds_);
            const bool has_gained = senders().decoded() > before;
            // A wary look may take a sender for one, so it does not count against a sure claim.
            if (!doubts_interferers_ && (has_gained || !had_sure_claim)) {
                interferers_ = engine_.wary_result().findings.interferers();
            }
            if (senders().decoded() > 0 && !audit()) {
                left_.transmitters -= std::min(left_.transmitters, senders().decoded() - before);
            }
            if (has_gained) {
                deliver();
                continue;
            }
            rounds_ = rounds_before;
            if (!are_interferers_in_doubt()) { // a look that allows none leaves no doubt
                return;
            }
        }
    }

    /// The slot's own, where it is clearly not the model's.
    PayloadModel measured_model() const {
        constexpr double far_off = 1.4;     // the pilots' power is a rough measure of the level
        constexpr double widest_level = 32; // 30 dB; a burst on the pilots can give any
        PayloadModel model = senders().conditions().payload;
        if (4 * senders().decoded() < left_.transmitters && !left_.is_out_of_step &&
            !is_within(far_off, left_.level)) {
            model.level = std::clamp(model.level * left_.level, 1 / widest_level, widest_level);
        }
        model.error = std::max(model.error, left_.error > harmless_error ? left_.error : 0);
        model.noise = left_.noise;
        return model;
    }

    /// On the pilots. A crowd hides the noise, which then is taken to follow the gain.
    SlotLevels levels_at(double gain) const {
        const PayloadModel& model = senders().conditions().payload;
        double of_transmitters = 0;
        for (Index j = senders().open(); j < senders().count(); ++j) {
            of_transmitters += model.error * squared(senders()[j].expected() / model.level) *
                               cell_.beams().mean_gain(senders()[j].device);
        }
        const double noise = left_.is_saturated
                                 ? std::min(left_.noise, engine_.payload().noise * squared(gain))
                                 : left_.noise;
        return {gain, noise + of_transmitters / cell_.beams().mean_noise(), !doubts_interferers_};
    }

    void run_warily(int most_rounds) {
        constexpr double within_range = 1.4; // of a wary look at a gain of 1
        PayloadModel model = measured_model();
        double gain = left_.gain * senders().conditions().payload.level / model.level;
        model.noise =
            left_.is_saturated
                ? std::min(model.noise, engine_.payload().noise * std::min(squared(gain), 1.0))
                : model.noise;
        const Index transmitters =
            std::max(left_.is_blind ? claims(result_).likely : 0, left_.transmitters);
        const Cancelled<Work> cancelled = loop_.reopen(cell_, priors_, model);
        const auto evidence_at = [&](double candidate) {
            engine_.detect_warily(loop_.rest(), cancelled, levels_at(candidate), deadline_);
            return engine_.wary_result().findings.evidence;
        };
        const double as_declared = evidence_at(1);
        if (is_within(within_range, gain)) {
            gain = 1;
        } else if (!(evidence_at(gain) > as_declared)) {
            evidence_at(gain = 1);
        }
        has_wary_look_ = true;
        loop_.restart(cell_, engine_.wary_result(), gain, audit_.suspects(), transmitters);
        rounds_ +=
            loop_.run(cell_, code_, priors_, most_rounds, deadline_, engine_.wary_result(),
                      [&](const auto& rest, const auto& now_cancelled) {
                          ask_guide_about_rest();
                          engine_.detect_warily(rest, now_cancelled, levels_at(gain), deadline_);
                      });
    }

    Account settle() {
        // A device that sent in both slots would be delivered under the wrong one.
        left_.is_out_of_step =
            (was_out_of_step_ || left_.is_out_of_step) &&
            senders().decoded() <=
                std::max(left_.transmitters, std::min<Index>(claims(room_.first_look).sure, 1));
        if (left_.is_out_of_step && senders().decoded() > 0) {
            room_.packets.clear();
            room_.is_decoded.setZero();
            believe(room_.first_look, 1);
        }
        Claims believed = left_.is_out_of_step ? claims(room_.first_look) : believe_best_look();
        believed.interferers = interferers_;
        return account_of(cell_.whitened(), loop_, audit_, left_, believed, room_.packets.count());
    }

    PayloadVerdict verdict(const Account& account) const {
        PayloadVerdict found{left_.is_drowned, claims(result_).likely > account.failed};
        if (account.received > 0) {
            const PayloadModel& model = engine_.payload();
            // Senders that are left would pass for errors of the others.
            const bool shows_error = 4 * account.lost() <= account.received;
            found.measured = {loop_.measured_level(), shows_error ? left_.error : model.error,
                              left_.is_saturated ? model.noise : left_.noise};
        }
        return found;
    }

    /// Senders that were taken out wrongly mislead the later looks, so while any are left the first
    /// look stands unless the payload refutes it. The count is rough, unless it is 0.
    Claims believe_best_look() {
        const Index seen = senders_left(left_, audit_, interferers_);
        const auto is_better = [&](const Claims& one, const Claims& other) {
            return seen == 0
                       ? one.likely < other.likely
                       : 2 * std::abs(one.likely - seen) + seen / 2 < std::abs(other.likely - seen);
        };
        Claims best = claims(result_);
        if (senders().decoded() > 0 && !left_.is_blind) { // or else the last look is the first
            const Claims first = claims(room_.first_look);
            if (seen > 0 ? !is_better(best, first) : is_better(first, best)) {
                believe(room_.first_look, 1);
                best = first;
            }
        }
        if (has_wary_look_ && is_better(claims(engine_.wary_result()), best)) {
            believe(engine_.wary_result(), senders().conditions().gain);
            best = claims(engine_.wary_result());
        }
        return best;
    }

    /// Where it decides otherwise on a device that was not decoded, which then gets its known
    /// channel.
    void believe(const BayesDetection<Real>& look, double gain) {
        for (Index k = 0; k < look.score.size(); ++k) {
            const bool was_delivered = is_of_a_packet(result_.score(k));
            if (room_.is_decoded(k) ||
                ((result_.score(k) > 0) == (look.score(k) > 0) && !was_delivered)) {
                continue;
            }
            if (result_.score(k) > 0) {
                engine_.give_back_known_channel(k);
            }
            result_.score(k) = look.score(k);
            result_.probability(k) = look.probability(k);
            result_.gamma(k) = look.gamma(k) * static_cast<Real>(gain);
            if (result_.findings.moved.size() > 0) {
                result_.findings.moved(k) = 0;
            }
        }
    }

    BayesEngine<Real>& engine_;
    PreparedCell<Work>& cell_;
    BayesDetection<Real>& result_;
    PacketLoop<Work>& loop_;
    Audit<Work>& audit_;
    ReceptionRoom<Real>& room_;
    const PacketCode& code_;
    const Guide<Real>& guide_;
    Deadline deadline_;
    SlotNumbers number_;
    SenderPriors priors_;
    Leftover left_;
    int rounds_ = 0;
    bool has_wary_look_ = false;
    Index interferers_ = 0; // as far as they are believed
    bool doubts_interferers_ = false;
    bool was_out_of_step_ = false; // at the first audit
};

} // namespace grantfree::detail
