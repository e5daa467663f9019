// What spectra show of a wrong format: the FFT's true size, and a mirrored band.
#pragma once

#include <grantfree/detail/statistics/median.hpp>
#include <grantfree/ofdm/detail/excerpts.hpp>

#include <unsupported/Eigen/FFT>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

/// At a lag of the FFT's size the products pulse once in each symbol, whatever the prefix.
struct SymbolPulse {
    Index fft_size = 0;
    /// In samples.
    double period = 0;
    /// Of its spectral line. It is 0 unless that is beyond chance.
    double power = 0;
};

template <class Work>
SymbolPulse pulse_at(Index fft_size, const Excerpts<Work>& excerpts) {
    constexpr Index fewest_symbols = 6;
    constexpr double longest_prefix = 0.3;
    const Index length = excerpts.front().length() - fft_size;
    if (length < fewest_symbols * fft_size) {
        return {fft_size};
    }
    Index size = 2;
    while (size < 2 * length) {
        size *= 2;
    }
    Eigen::FFT<Work> fft;
    ComplexVector<Work> padded = ComplexVector<Work>::Zero(size);
    ComplexVector<Work> bins(size);
    std::vector<double> powers(static_cast<std::size_t>(size));
    double total = 0;
    double of_squares = 1e-300;
    for (const Excerpt<Work>& excerpt : excerpts) {
        padded.head(length) = excerpt.lag_products(fft_size) / static_cast<Work>(length);
        fft.fwd(bins.data(), padded.data(), size);
        for (Index i = 0; i < size; ++i) {
            powers.data()[i] += std::norm(bins(i)) + std::norm(bins((size - i) % size));
        }
        total += padded.squaredNorm();
        of_squares += padded.squaredNorm() * padded.squaredNorm();
    }
    const auto bin = [&](double cycles_in_fft) {
        return powers.begin() +
               std::min<Index>(std::lround(cycles_in_fft * static_cast<double>(size) /
                                           static_cast<double>(fft_size)),
                               size - 1);
    };
    const auto line = std::max_element(bin(1 / (1 + longest_prefix)), bin(1) + 1);
    const double background = median({bin(0.4), bin(1.6)});
    const double looks = std::max(total * total / of_squares, 1.0);
    const bool is_clear = *line > background * (1 + 6 / std::sqrt(looks) + 6 / looks);
    // A short pulse has as much power in its mean. At other lags a narrow band only ripples.
    const double of_mean = (powers.front() - background) / (*line - background);
    const bool is_pulse = of_mean > 0.5 && of_mean < 2.5;
    return {fft_size, static_cast<double>(size) / static_cast<double>(line - powers.begin()),
            is_clear && is_pulse ? *line - background : 0};
}

/// Among the usual sizes, 2ⁿ and 3·2ⁿ. Another must be twice as strong as the declared one.
template <class Work>
SymbolPulse strongest_pulse(Index declared, const Excerpts<Work>& excerpts) {
    SymbolPulse best = pulse_at(declared, excerpts);
    double to_beat = 2 * best.power;
    for (Index power_of_two = 16; power_of_two < excerpts.front().length(); power_of_two *= 2) {
        for (const Index size : {power_of_two, 3 * power_of_two / 2}) {
            if (const SymbolPulse pulse = pulse_at(size, excerpts); pulse.power > to_beat) {
                best = pulse;
                to_beat = pulse.power;
            }
        }
    }
    return best;
}

/// Whether the mirror images of the subcarriers have the signal, and they themselves have none.
/// Those that are each other's images tell nothing.
/// @param place  of a slot's start in the excerpts
template <class Work>
bool is_mirrored(const OfdmFormat& format, const Excerpts<Work>& excerpts, Index place) {
    const Index size = format.fft_size;
    Eigen::FFT<Work> fft;
    ComplexVector<Work> window(size);
    ComplexVector<Work> bins(size);
    Vector<Work> powers = Vector<Work>::Zero(size);
    double looks = 1e-9;
    for (const Excerpt<Work>& excerpt : excerpts) {
        for (const OfdmSymbol& symbol : symbols_in(format)) {
            const Index first = place + symbol.start - symbol.advance;
            for (Index m = 0; m < excerpt.samples.rows(); ++m) {
                window = excerpt.samples.row(m).segment(first, size).transpose();
                fft.fwd(bins.data(), window.data(), size);
                powers += bins.cwiseAbs2();
            }
            looks += excerpt.present(first);
        }
    }
    std::vector<double> alone;
    std::vector<double> images;
    std::vector<double> paired;
    const std::vector<Index>& used = format.subcarriers;
    for (const Index own : used) {
        if (std::binary_search(used.begin(), used.end(), -own)) {
            paired.push_back(powers(bin_of(format, own)));
        } else if (2 * own != -size) {
            alone.push_back(powers(bin_of(format, own)));
            images.push_back(powers(bin_of(format, -own)));
        }
    }
    std::nth_element(powers.data(), powers.data() + size / 10, powers.data() + size);
    const double noise = powers(size / 10);
    const double in_images = median(images) - noise;
    // Neighbours leak a few hundredths, and a fade at the band's edge is not as deep as this.
    constexpr double empty = 0.2;
    return in_images > noise * (0.5 + 8 / std::sqrt(looks)) &&
           median(alone) - noise <
               std::min(empty * in_images, std::max(empty * (median(paired) - noise), noise / 2));
}

} // namespace grantfree::detail
