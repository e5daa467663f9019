// From what is left in a payload, and what the detector claims, to a slot's account.
#pragma once

#include <grantfree/health/account.hpp>
#include <grantfree/packet/detail/audit.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

/// What a look at the pilots says of the devices that were not decoded.
struct Claims {
    Index likely = 0;
    /// On a real array, senders can hide behind each other in the payload. These count even so.
    Index sure = 0;
    Index interferers = 0;
    /// Those of the sure ones whose pilot came with another channel.
    Index moved = 0;
    /// Those of the likely ones that are too weak for the payload to show, or to refute.
    Index faint = 0;
};

/// Those of a Bayesian look. Only one that fits the slot can be sure.
template <class Look, class IsFaint>
Claims claims_of(const Look& look, const Vector<bool>& is_decoded, const IsFaint& is_faint) {
    constexpr double sure_log_odds = 15;
    constexpr double sound_misfit = 1.3;
    Claims claims{(look.score.array() > 0 && !is_decoded.array()).count(), 0,
                  look.findings.interferers()};
    for (Index k = 0; k < look.score.size() && look.findings.misfit < sound_misfit; ++k) {
        if (look.score(k) <= 0 || is_decoded(k)) {
            continue;
        }
        claims.faint += is_faint(k) ? 1 : 0;
        if (look.score(k) > sure_log_odds) {
            ++claims.sure;
            claims.moved += look.findings.moved.size() > 0 && look.findings.moved(k) > 0.5 ? 1 : 0;
        }
    }
    return claims;
}

/// Of the transmitters that are left, those that are no interferers. One with a device's channel is
/// none, whatever the detector took it for.
template <class Real>
Index senders_left(const Leftover& left, const Audit<Real>& audit, Index interferers) {
    return std::max(left.transmitters - interferers,
                    std::min(audit.suspects().count(), left.transmitters));
}

/// What the LLRs of a word that failed show of the cause.
template <class Llrs>
LossCause cause_in_word(const Llrs& llrs) {
    // The mean size over the root of the mean power: 0.80 for noise, 0.90 for symbols that turn,
    // and 0.96 for QPSK at 10 dB.
    constexpr double clean = 0.95;
    // The fourth moment of a symbol over its squared power: 2 for noise, and 1.3 at 7 dB.
    constexpr double steady_size = 1.3;
    const Index bits = llrs.size();
    double power = 0;
    double size = 0;
    double fourth = 0;
    for (Index b = 0; b + 1 < bits; b += 2) {
        const Complex symbol(llrs(b), llrs(b + 1));
        power += squared(symbol) / static_cast<double>(bits);
        size += (std::abs(symbol.real()) + std::abs(symbol.imag())) / static_cast<double>(bits);
        fourth += squared(squared(symbol)) / static_cast<double>(2 * bits);
    }
    if (end_share(llrs) < silent_end) {
        return LossCause::length;
    }
    if (size > clean * std::sqrt(power)) {
        return LossCause::format;
    }
    return fourth < steady_size * power * power ? LossCause::offsets : LossCause::none;
}

/// The cause of the losses that show none of their own.
inline LossCause cause_in_slot(const Leftover& left, const Conditions& conditions) {
    constexpr double far_off = 2;  // in amplitude
    constexpr double weak_snr = 4; // the built-in code needs about 2, alone in its slot
    if (left.transmitters > 0 &&
        !(is_within(far_off, conditions.gain) && is_within(far_off, left.level))) {
        return LossCause::level;
    }
    return left.is_saturated || left.typical_snr > weak_snr ? LossCause::crowding
                                                            : LossCause::noise;
}

/// @param received  packets that were delivered
template <class Real>
Account account_of(const WhitenedCell<Real>& cell, const PacketLoop<Real>& loop,
                   const Audit<Real>& audit, const Leftover& left, const Claims& claims,
                   Index received) {
    const Senders<Real>& senders = loop.senders();
    const Index seen = senders_left(left, audit, claims.interferers) + senders.decoded() - received;
    Account account{1, received};
    // One that seems to have moved may be another sender under its pilot's name, even a decoded
    // one.
    const Index sure = seen > 0 || left.is_out_of_step ? claims.sure - claims.moved : 0;
    account.failed = left.is_blind ? claims.likely
                                   : std::max(std::min(claims.likely, seen + claims.faint), sure);
    account.unexplained = std::max<Index>(seen - account.failed, 0);
    if (left.is_drowned) {
        account = {1, received, 0, std::lround(cell.activity.sum()), 1};
    }
    Index open = account.lost();
    const auto blame = [&](LossCause cause, Index count) {
        count = cause == LossCause::none ? 0 : std::min(count, open);
        account.blamed.data()[static_cast<std::size_t>(cause)] += count;
        open -= count;
    };
    blame(LossCause::noise, left.is_drowned ? open : 0);
    blame(LossCause::length, left.ends_early ? open : 0);
    // A grid's pilots and data come in one array.
    blame(cell.subband != nullptr ? LossCause::pilots : LossCause::out_of_step,
          left.is_out_of_step ? open : 0);
    const LossCause general = cause_in_slot(left, senders.conditions());
    // On a real array silent devices look like the senders, so those that are sure are not blamed.
    Index without_pilot = general != LossCause::noise ? account.lost() - sure : 0;
    for (const Suspect& suspect : audit.suspects()) {
        blame(LossCause::pilots, !suspect.has_own_pilot() && without_pilot-- > 0 ? 1 : 0);
        blame(LossCause::offsets, suspect.shift.frequency != 0 ? 1 : 0);
    }
    for (Index j = 0; j < senders.open(); ++j) {
        const Words<Real>& words = loop.words();
        const LossCause own = words.are_plain()            ? cause_in_word(words.llrs(senders[j]))
                              : words.is_clear(senders[j]) ? LossCause::format
                                                           : LossCause::none;
        blame(own, senders[j].is_likely() ? 1 : 0);
    }
    blame(LossCause::noise, claims.faint);
    blame(general, open);
    return account;
}

/// With all its losses put down to the budget.
inline Account out_of_time(Account account) {
    account.blamed = {};
    account.blamed.data()[static_cast<std::size_t>(LossCause::time)] = account.lost();
    return account;
}

} // namespace grantfree::detail
