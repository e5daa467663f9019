/// @file
/// What to know before demodulating a capture: where its slots start, its DC offset, and whether it
/// has the format at all. The check reads a few dozen slots, however long the capture is.
///
/// @code
/// const CaptureCheck check = check_capture(format, samples);
/// OfdmDemodulator<float> demodulator(format, samples.cols(), check.dc_offset);
/// demodulator.demodulate(samples.middleRows(check.first_sample, format.slot_samples()));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/ofdm/detail/capture_survey.hpp>
#include <grantfree/ofdm/detail/slot_start.hpp>
#include <grantfree/ofdm/detail/spectra.hpp>

#include <algorithm>
#include <string>
#include <vector>

namespace grantfree {

struct CaptureOptions {
    /// Where the first prefix of the first slot is thought to start.
    Index first_sample = 0;
    /// In samples, from one slot to the next. 0 is back to back.
    Index slot_period = 0;
    /// From an earlier check, since a few slots cannot show a weak one. Empty is none.
    ComplexVector<double> dc_offset = {};
};

struct CaptureCheck {
    /// The given one, unless the prefixes show another. It is below 0 if the first slot is cut off.
    Index first_sample = 0;
    /// Of each antenna. It is empty if none shows, or the subcarrier at the carrier is not in use.
    ComplexVector<double> dc_offset = {};
    /// False if the FFT's size is wrong, or I and Q are swapped.
    bool fits = true;
    /// Of clipping and of a start that was off, and last of why it does not fit.
    std::vector<std::string> warnings = {};
};

namespace detail {

/// With the period filled in.
GRANTFREE_COLD inline CaptureOptions checked(CaptureOptions options, const OfdmFormat& format) {
    constexpr Index most = Index{1} << 40U;
    options.slot_period = options.slot_period != 0 ? options.slot_period : format.slot_samples();
    if (options.slot_period < format.slot_samples() || options.slot_period > most) {
        reject("slot_period: expected a count of samples, at least the ", format.slot_samples(),
               " of a slot, got ", options.slot_period);
    }
    if (options.first_sample < 0 || options.first_sample > most) {
        reject("first_sample: expected a place among the samples, counting from 0, got ",
               options.first_sample);
    }
    require_finite("dc_offset", options.dc_offset);
    return options;
}

/// `Work` is double.
template <class Work>
CaptureCheck check_source(const OfdmFormat& format, const SampleSource& source,
                          const CaptureOptions& given) {
    const CaptureOptions options = checked(given, checked(format));
    require_at_least("samples: antennas", source.antennas, 1);
    if (options.dc_offset.size() > 0) {
        require_shape("dc_offset", options.dc_offset, source.antennas, 1, "one value per antenna");
    }
    const CaptureSurvey<Work> survey(format, source, options.first_sample, options.slot_period);
    const StartSearch<Work> search(format, survey.excerpts(), survey.span());
    CaptureCheck check{options.first_sample};
    if (std::binary_search(format.subcarriers.begin(), format.subcarriers.end(), 0)) {
        check.dc_offset = survey.dc_offset(options.dc_offset);
    }
    if (std::string clipping = survey.clipping().warning(); !clipping.empty()) {
        check.warnings.push_back(std::move(clipping));
    }
    if (shortest_prefix(format) > 0 && !search.may_fit()) {
        const SymbolPulse pulse = strongest_pulse(format.fft_size, survey.excerpts());
        if (pulse.fft_size != format.fft_size) {
            check.fits = false;
            check.warnings.push_back(message("fft_size is ", format.fft_size,
                                             ", but the prefixes show an FFT size of ",
                                             pulse.fft_size, "; check it, and the sample rate"));
            return check;
        }
        if (pulse.power > 0) {
            check.warnings.push_back(message(
                "the prefixes do not lie where cyclic_prefix and slot_period put them; a symbol "
                "with its prefix takes about ",
                std::lround(pulse.period), " samples"));
        }
    }
    if (const Index shift = search.shift(); shift != 0) {
        const bool is_late =
            shift < 0 && survey.span() == options.slot_period && search.is_lead_in(shift);
        check.first_sample += shift + (is_late ? options.slot_period : 0);
        check.warnings.push_back(message(
            "the prefixes show that the first slot starts at about sample ", check.first_sample,
            ", not at first_sample ", options.first_sample, "; the slots are taken from there"));
    }
    if (search.shows_prefixes() &&
        is_mirrored(format, survey.excerpts(), survey.span() / 2 + search.shift())) {
        check.fits = false;
        check.warnings.emplace_back(
            "the signal lies on the mirror images of the subcarriers: I and Q are swapped, or the "
            "samples are conjugated, or subcarriers is wrong");
    }
    return check;
}
GRANTFREE_EXTERN(decltype(check_source<double>) check_source<double>)

} // namespace detail

/// @param samples  instants × antennas, with NaN for any that are missing
template <class Samples>
CaptureCheck check_capture(const OfdmFormat& format, const Eigen::MatrixBase<Samples>& samples,
                           const CaptureOptions& options = {}) {
    const Eigen::internal::evaluator<Samples> values(samples.derived());
    const auto read = [&](Index first, Index count, detail::Complex* next) {
        for (Index t = first; t < first + count; ++t) {
            for (Index m = 0; m < samples.cols(); ++m) {
                *next++ = detail::Complex(values.coeff(t, m));
            }
        }
    };
    return detail::check_source<double>(format, {samples.rows(), samples.cols(), read}, options);
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
