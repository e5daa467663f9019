/// @file
/// What the packet receiver gives for a slot.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/health/account.hpp>

#include <cmath>
#include <complex>
#include <cstdint>

namespace grantfree {

struct PacketOptions {
    /// The most rounds of the loop; at least 1. 1 is the usual receiver's one pass: detect,
    /// equalise and decode.
    int max_rounds = 30;
    /// The rounds without a code; at least 1. Each further one fits the channels to the symbols as
    /// the last has seen them.
    int uncoded_rounds = 1;
    /// Milliseconds for a slot; above 0. The receiver stops where its next step would not fit, but
    /// always makes one sweep and one round. A tracker's learning is not counted.
    double budget_ms = HUGE_VAL;
};

/// Each table has a row for each packet, by rising device. A receiver returns a reference to its
/// own, valid until its next call; a copy holds all its data.
template <class Real>
class Packets {
public:
    /// How many passed the code's check.
    Index count() const { return count_; }
    auto devices() const { return devices_.head(count_); }
    /// Shorter packets are filled up with zeros.
    auto bytes() const { return bytes_.topRows(count_); }
    /// In bytes.
    auto lengths() const { return lengths_.head(count_); }
    /// M values, estimated from the whole packet, in phase with the known channel.
    auto channel() const { return channel_.topRows(count_); }
    /// The variance per antenna of the error in channel(), at each point.
    auto channel_variance() const { return channel_variance_.topRows(count_); }

    /// Those that were more likely active than not, and did not pass.
    auto failed_devices() const { return failed_devices_.head(failed_count_); }
    /// For each of those, the LLRs of its coded bits from the channel alone; see Codewords. Those
    /// of a repeated packet can be added up.
    auto soft_bits() const { return soft_bits_.topRows(failed_count_); }
    /// Without a code, their symbols as well: equalised, and without their offsets.
    auto symbols() const { return symbols_.topRows(failed_count_); }

    /// Without those of a further run that gained no packet.
    int rounds() const { return rounds_; }

    /// Whether the budget has cut the work short. The account may then lack the senders that were
    /// not detected.
    bool has_stopped() const { return has_stopped_; }

    /// How many senders the slot had, and why some gave no packet. Without a code it is empty.
    const Account& account() const { return account_; }

protected:
    /// @cond

    template <class Scalar>
    using Rows = Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

    Index count_ = 0;
    Index failed_count_ = 0;
    int rounds_ = 0;
    bool has_stopped_ = false;
    Account account_;
    Vector<Index> devices_;
    Rows<std::uint8_t> bytes_;
    Rows<std::complex<Real>> channel_;
    Rows<Real> channel_variance_;
    Vector<Index> failed_devices_;
    Rows<float> soft_bits_;
    Vector<Index> lengths_;
    Rows<std::complex<Real>> symbols_;
    /// @endcond
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
