/// @file
/// How a slot's symbols lie in a radio's samples. Samples are a matrix with a row for each instant
/// and a column for each antenna; iq_samples() gives one over a buffer of integers.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

namespace grantfree {

struct OfdmFormat {
    Index fft_size = 0;
    /// In samples, for each of the slot's L symbols.
    std::vector<Index> cyclic_prefix = {};
    /// The F that are in use, rising, as their places from the carrier: from −fft_size/2 on.
    std::vector<Index> subcarriers = {};
    /// In Hz. With a carrier, symbol l is sent times exp(−j2π f₀ t_l) as in 5G NR, where t_l is the
    /// time from the start of the slot to the end of that symbol's prefix.
    double sample_rate = 0;
    double carrier_frequency = 0;
    /// The FFT's window opens so many samples before the end of each prefix, or at its start, for
    /// senders that are early. Unset is a third of the shortest prefix that is not 0.
    std::optional<Index> window_advance = std::nullopt;

    Index symbols() const { return static_cast<Index>(cyclic_prefix.size()); }
    /// The rows of a slot on a ResourceGrid.
    Index elements() const { return symbols() * static_cast<Index>(subcarriers.size()); }
    Index slot_samples() const {
        return std::accumulate(cyclic_prefix.begin(), cyclic_prefix.end(), symbols() * fft_size);
    }
};

namespace detail {

inline constexpr Index largest_fft = Index{1} << 20U;

/// So many side by side, about the carrier.
inline std::vector<Index> centred_subcarriers(Index count) {
    std::vector<Index> places(static_cast<std::size_t>(count));
    std::iota(places.begin(), places.end(), -(count / 2));
    return places;
}

GRANTFREE_COLD inline const OfdmFormat& checked(const OfdmFormat& format) {
    const Index size = format.fft_size;
    if (size < 2 || size > largest_fft) {
        reject("fft_size: expected from 2 to ", largest_fft, ", got ", size);
    }
    require_at_least("cyclic_prefix: values (one for each symbol)", format.symbols(), 1);
    for (const Index prefix : format.cyclic_prefix) {
        if (prefix < 0 || prefix > size) {
            reject("cyclic_prefix: expected from 0 to the ", size, " samples of fft_size, got ",
                   prefix);
        }
    }
    require_at_least("subcarriers: values", static_cast<Index>(format.subcarriers.size()), 1);
    Index before = -size / 2 - 1;
    for (const Index place : format.subcarriers) {
        if (place < -size / 2 || place > (size - 1) / 2) {
            reject("subcarriers: expected places from ", -size / 2, " to ", (size - 1) / 2,
                   " about the carrier, for an fft_size of ", size, ", got ", place,
                   place > 0 && place < size ? "; they are not the FFT's indices" : "");
        }
        if (place <= std::exchange(before, place)) {
            reject("subcarriers: expected places that rise, got ", place, " after a higher one");
        }
    }
    require("sample_rate", format.sample_rate, non_negative);
    require("carrier_frequency", format.carrier_frequency, non_negative);
    if (format.carrier_frequency > 0 && !(format.carrier_frequency < 1e9 * format.sample_rate)) {
        reject("sample_rate: expected it in Hz beside carrier_frequency, got ", format.sample_rate);
    }
    require_at_least("window_advance", format.window_advance.value_or(0), 0);
    return format;
}

/// Of those that are not 0. It is 0 if all are.
inline Index shortest_prefix(const OfdmFormat& format) {
    Index shortest = 0;
    for (const Index prefix : format.cyclic_prefix) {
        shortest = prefix > 0 && (shortest == 0 || prefix < shortest) ? prefix : shortest;
    }
    return shortest;
}

struct OfdmSymbol {
    Index prefix;
    /// Of its useful part, in the slot.
    Index start;
    /// How much earlier the FFT's window opens.
    Index advance;
    /// That the sender gives it.
    std::complex<double> turn;
};

inline std::vector<OfdmSymbol> symbols_in(const OfdmFormat& format) {
    std::vector<OfdmSymbol> symbols;
    const Index advance = format.window_advance.value_or(shortest_prefix(format) / 3);
    Index start = 0;
    for (const Index prefix : format.cyclic_prefix) {
        start += prefix;
        // The whole cycles go first, or they would use up the digits.
        const double cycles = format.carrier_frequency > 0
                                  ? std::fmod(format.carrier_frequency, format.sample_rate) /
                                        format.sample_rate * static_cast<double>(start)
                                  : 0;
        symbols.push_back({prefix, start, std::min(advance, prefix),
                           std::polar(1.0, -2 * static_cast<double>(EIGEN_PI) * cycles)});
        start += format.fft_size;
    }
    return symbols;
}

inline Index bin_of(const OfdmFormat& format, Index place) {
    return place < 0 ? place + format.fft_size : place;
}

} // namespace detail

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
