/// @file
/// The account of a slot's packets, from the payload itself and without knowing who sent. Accounts
/// add up, over the slots of a run.
///
/// @code
/// Account total;
/// for (const auto& [received, payload] : slots) {
///     total += receiver.receive(received, payload).account();
/// }
/// std::cout << total.lost_share() << ' ' << total.warning() << '\n';
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstddef>
#include <string>

namespace grantfree {

/// Why packets were lost.
enum class LossCause {
    none,
    length,      ///< the senders stop before the payload ends
    format,      ///< their symbols are clean, and no word of the code
    level,       ///< they arrive at another level than the cell or their pilots say
    offsets,     ///< their phases turn
    out_of_step, ///< the payload is not that of the pilots' senders
    pilots,      ///< the payload shows their channels, and the pilots do not show them
    crowding,
    noise,
    time, ///< the receiver's budget ran out
};

namespace detail {

inline constexpr std::array<const char*, 10> loss_texts{
    "",
    "Likely cause: the length. Their signals stop before the payload ends; check the packets' "
    "length, "
    "and for dropped samples",
    "Their symbols are clean, so check that the payload is in the code's format, has the packets' "
    "whole length, and starts right after the pilot. On a grid, check packet_length, "
    "bits_per_symbol, and that the subcarriers are not in FFT order or mirrored",
    "Likely cause: the level. They arrive much weaker or stronger than the cell says, or their "
    "payloads than their pilots; learn the model with the payloads",
    "Likely cause: frequency offsets, beyond what the model allows for; declare "
    "max_frequency_offset, or learn the model with the payloads",
    "Likely cause: slots out of step. The pilots show other senders, so check that the payload "
    "belongs to the same slots and antennas",
    "The payload shows their channels, and their pilots are not there; check that each pilot "
    "belongs "
    "to its device",
    "The slots are too crowded for these antennas, pilots and channel estimates",
    "Likely cause: noise. They are too weak against it",
    "The time budget ran out; give a slot more time"};

} // namespace detail

struct Account {
    Index slots = 0;
    /// Packets that were delivered.
    Index received = 0;
    /// Senders that were detected and are borne out, and gave no packet.
    Index failed = 0;
    /// Further senders, which are left in the payload when the packets have been taken out.
    Index unexplained = 0;
    /// Slots that hold only noise, so far above the usual that any sender would be under it. The
    /// senders that the cell expects count as unexplained.
    Index drowned_slots = 0;
    /// How many of the lost are put down to each LossCause.
    std::array<Index, detail::loss_texts.size()> blamed = {};

    Index lost() const { return failed + unexplained; }
    /// The estimated share of the packets sent that were lost; 0 if none were sent.
    double lost_share() const {
        return static_cast<double>(lost()) /
               static_cast<double>(std::max<Index>(received + lost(), 1));
    }
    /// That of the most losses.
    LossCause cause() const {
        return static_cast<LossCause>(std::max_element(blamed.begin(), blamed.end()) -
                                      blamed.begin());
    }

    /// The loss and its cause in words. Empty unless over 3% are lost, and two more.
    /// @param of_code, of_pilots  the `settings` of the PacketCode and of the PilotSchedule, if any
    std::string warning(const std::string& of_code = "", const std::string& of_pilots = "") const {
        // Between the 0.5% that must pass and the half of 10% that must not.
        constexpr double tolerated_share = 0.03;
        constexpr double by_chance = 2;
        const Index sent = received + lost();
        if (static_cast<double>(lost()) <=
            tolerated_share * static_cast<double>(sent) + by_chance) {
            return "";
        }
        return detail::message("about ", std::lround(100 * lost_share()),
                               "% of the packets were lost: ", lost(), " of ", sent,
                               " senders gave no packet. ", advice(of_code, of_pilots));
    }

    Account& operator+=(const Account& other) {
        slots += other.slots;
        received += other.received;
        failed += other.failed;
        unexplained += other.unexplained;
        drowned_slots += other.drowned_slots;
        for (std::size_t i = 0; i < blamed.size(); ++i) {
            blamed.data()[i] += other.blamed.data()[i];
        }
        return *this;
    }

private:
    std::string advice(const std::string& of_code, const std::string& of_pilots) const {
        if (cause() == LossCause::format && !of_code.empty()) {
            return "Their symbols are clear enough, and no word of the code; check " + of_code;
        }
        const std::string text = detail::loss_texts.data()[static_cast<std::size_t>(cause())];
        if (cause() == LossCause::pilots && !of_pilots.empty()) {
            return text + ": slot_number, port, " + of_pilots;
        }
        // A crowd spoils whole slots.
        if (cause() == LossCause::crowding && received > lost() && !of_pilots.empty()) {
            return text + ", or some devices have other settings: check their rnti, port, " +
                   of_pilots;
        }
        return received == 0 && !of_code.empty() && cause() != LossCause::time
                   ? "None arrived, so if the pilots are right, check " + of_code +
                         ". Otherwise: " + text
                   : text;
    }
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
