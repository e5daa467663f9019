/// @file
/// The OFDM of 5G NR with the normal prefix, from 3GPP TS 38.211, 5.3.1 and 5.4.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/ofdm/ofdm_format.hpp>

namespace grantfree::nr {

/// For resource blocks that lie about the carrier. For others, add to each of its subcarriers.
/// @param spacing_khz        15 or 30
/// @param carrier_frequency  in Hz; 0 leaves out the phase of each symbol
/// @param fft_size           a multiple of 128; by default the least power of two that the blocks
///                           fill to at most 85%
inline OfdmFormat ofdm_format(Index blocks, double spacing_khz, double carrier_frequency,
                              Index fft_size = 0) {
    constexpr Index most_blocks = 275;
    constexpr Index unit = 128; // for which a prefix has 9 samples
    if (blocks < 1 || blocks > most_blocks) {
        detail::reject("blocks: expected from 1 to ", most_blocks, ", got ", blocks);
    }
    if (spacing_khz != 15 && spacing_khz != 30) {
        detail::reject("spacing_khz: expected 15 or 30, got ", spacing_khz);
    }
    if (fft_size < 0 || fft_size % unit != 0 || fft_size > detail::largest_fft) {
        detail::reject(
            "fft_size: expected a multiple of 128, so that NR's prefixes are whole samples, got ",
            fft_size);
    }
    OfdmFormat format{fft_size > 0 ? fft_size : unit};
    while (fft_size == 0 && 85 * format.fft_size < 100 * (12 * blocks)) {
        format.fft_size *= 2;
    }
    // The first symbol of each half millisecond takes up what is left of that.
    const Index units = format.fft_size / unit;
    format.cyclic_prefix.assign(14, 9 * units);
    format.cyclic_prefix[0] += units;
    format.cyclic_prefix[spacing_khz == 15 ? 7 : 0] += units;
    format.subcarriers = detail::centred_subcarriers(12 * blocks);
    format.sample_rate = 1e3 * spacing_khz * static_cast<double>(format.fft_size);
    format.carrier_frequency = carrier_frequency;
    return detail::checked(format);
}

} // namespace grantfree::nr

#include <grantfree/detail/restore_macros.hpp>
