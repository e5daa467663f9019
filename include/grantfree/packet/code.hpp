/// @file
/// The interface between the packet receiver and a channel code.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>
#include <grantfree/packet/constellation.hpp>

#include <algorithm>
#include <cstdint>
#include <functional>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace grantfree {

/// The words that a code is asked to decode, with one column or entry each. An LLR is
/// ln P(0) − ln P(1). The coded bits are sent in their order, as symbols of the code's
/// Constellation. LLRs are float whatever the receiver's precision.
struct Codewords {
    /// Who sent each.
    Eigen::Ref<const Vector<Index>> devices;
    /// Of the coded bits as they were sent, from the channel alone.
    Eigen::Ref<const Matrix<float>> llrs;
    /// Out: the same after decoding, the channel's part included. It starts as a copy of `llrs`.
    /// For a word that has passed, the signs must be those of its codeword.
    Eigen::Ref<Matrix<float>> posterior;
    /// Out: the message, as 0 and 1. It is read only where a word has passed.
    Eigen::Ref<Matrix<std::uint8_t>> bits;
    /// Out: the verdict, such as a CRC's. It starts as false. LLRs near 0 must not pass, and a word
    /// should pass only under the name of its sender.
    Eigen::Ref<Vector<bool>> passed;
    /// Null, or for each word whether it is that device's word of the last call, with newer LLRs.
    /// An iterative decoder may then go on from where it was.
    const bool* goes_on = nullptr;

    /// @cond
    // A structured binding takes the first five.
    template <std::size_t Place>
    auto& get() & {
        return std::get<Place>(std::tie(devices, llrs, posterior, bits, passed));
    }
    template <std::size_t Place>
    auto&& get() && {
        return std::move(get<Place>());
    }
    template <std::size_t Place>
    const auto& get() const& {
        return std::get<Place>(std::tie(devices, llrs, posterior, bits, passed));
    }
    /// @endcond
};

/// PacketFormat gives the built-in one.
struct PacketCode {
    /// D, the length of the payload; on a grid, its data elements.
    Index symbols = 0;
    /// The receiver packs them into bytes, most significant first.
    Index message_bits = 0;
    /// Each copy of a receiver has its own copy of this. Empty is no code: the receiver then makes
    /// one pass, and gives soft bits alone.
    std::function<void(Codewords&)> decode = {};
    Constellation constellation = Constellation::qpsk();
    /// Where the devices' messages differ in length: the bits of each, at most message_bits. The
    /// rest of a message is then not read.
    std::vector<Index> device_bits = {};
    /// For simulations: the symbols that a device sends for its bytes. Empty is the built-in
    /// format.
    std::function<ComplexVector<double>(Index, const std::vector<std::uint8_t>&)> encode = {};
    /// Those that a user should check if clean symbols give no packet; see Account::warning.
    std::string settings = {};

    Index coded_bits() const { return constellation.bits() * symbols; }
};

namespace detail {

inline const PacketCode& checked(const PacketCode& code) {
    require_at_least("symbols", code.symbols, 1);
    require_at_least("message_bits", code.message_bits, code.decode ? 1 : 0);
    if (code.message_bits > code.coded_bits()) {
        reject("message_bits: expected at most the ", code.coded_bits(), " coded bits, got ",
               code.message_bits);
    }
    for (const Index bits : code.device_bits) {
        require_index("device_bits", bits, code.message_bits + 1);
    }
    return code;
}

} // namespace detail

} // namespace grantfree

/// @cond
// NOLINTBEGIN(bugprone-std-namespace-modification): the standard allows these two
template <>
struct std::tuple_size<grantfree::Codewords> : std::integral_constant<std::size_t, 5> {};

template <std::size_t Place>
struct std::tuple_element<Place, grantfree::Codewords>
    : std::remove_reference<decltype(std::declval<grantfree::Codewords&>().template get<Place>())> {
};
// NOLINTEND(bugprone-std-namespace-modification)
/// @endcond

#include <grantfree/detail/restore_macros.hpp>
