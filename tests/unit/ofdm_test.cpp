// From slots to samples and back, and what a capture shows of its own faults.
#include "support/allocations.hpp"
#include "support/catch.hpp"

#include <grantfree/grantfree.hpp>

#include <numeric>

using namespace grantfree;
using namespace support;

namespace {

constexpr double two_pi = 6.283185307179586;

/// An odd size, unequal prefixes of which one is empty, and gaps in frequency.
OfdmFormat odd_format(Index subcarriers) {
    OfdmFormat format{75, {7, 0, 12, 6}, {}, 1.125e6, 868.3e6};
    for (Index f = 0; f < subcarriers; ++f) {
        format.subcarriers.push_back(f - 37 + (f > 2 ? 3 : 0));
    }
    return format;
}

/// By the definition, of a sender that is so many samples late.
Eigen::MatrixXcd summed_waves(const OfdmFormat& format, const Eigen::MatrixXcd& slot,
                              Index late = 0) {
    Eigen::MatrixXcd samples = Eigen::MatrixXcd::Zero(format.slot_samples(), slot.cols());
    const auto size = static_cast<double>(format.fft_size);
    Index start = 0;
    Index row = 0;
    for (const Index prefix : format.cyclic_prefix) {
        start += prefix;
        const double cycles =
            format.carrier_frequency * static_cast<double>(start) / format.sample_rate;
        for (const Index place : format.subcarriers) {
            for (Index t = std::max(-prefix, -start - late);
                 t < std::min(format.fft_size, samples.rows() - start - late); ++t) {
                samples.row(start + t + late) +=
                    std::polar(1 / std::sqrt(size),
                               two_pi * (static_cast<double>(place * t) / size - cycles)) *
                    slot.row(row);
            }
            ++row;
        }
        start += format.fft_size;
    }
    return samples;
}

/// Each slot has its own three senders, on one block of NR and eight antennas.
struct Aerial {
    explicit Aerial(Index slots, double snr_db = 10, Index period = 1920, std::uint64_t seed = 1)
        : random(seed), deviation(std::pow(10, -snr_db / 20)), samples(noise(slots * period)) {
        OfdmModulator<double> modulator(format);
        for (Index n = 0; n < slots; ++n) {
            const Eigen::MatrixXcd symbols = random.complex_normal(format.elements(), 3);
            samples.middleRows(n * period, 1920) +=
                modulator.modulate(symbols.lazyProduct(random.complex_normal(3, 8)).eval());
        }
    }

    Eigen::MatrixXcd noise(Index instants) {
        return deviation * random.complex_normal(instants, 8);
    }

    Eigen::MatrixXcd after_noise(Index instants) {
        Eigen::MatrixXcd longer = noise(instants + samples.rows());
        longer.bottomRows(samples.rows()) = samples;
        return longer;
    }

    OfdmFormat format = nr::ofdm_format(1, 15, 3.5e9);
    Random random;
    double deviation;
    Eigen::MatrixXcd samples;
};

bool warns_only_of(const CaptureCheck& check, const char* words) {
    return check.warnings.size() == 1 && contains(check.warnings.front(), words);
}

} // namespace

TEMPLATE_TEST_CASE("The modulator sums the waves, and the demodulator undoes that", "[ofdm]", float,
                   double) {
    // Few subcarriers on many antennas take a product, and the others the FFT.
    const auto [subcarriers, antennas] = GENERATE(std::pair(5, 17), std::pair(70, 2));
    const OfdmFormat format = odd_format(subcarriers);
    const Eigen::MatrixXcd slot = Random(1).complex_normal(format.elements(), antennas);
    const Eigen::MatrixXcd samples = summed_waves(format, slot);
    const double rounding = by_precision<TestType>(1e-5, 1e-9);
    CHECK(difference(OfdmModulator<TestType>(format).modulate(slot), samples) < rounding);
    OfdmDemodulator<TestType> demodulator(format, antennas);
    const ComplexMatrix<TestType>* back = nullptr;
    CHECK(count_allocations([&] { back = &demodulator.demodulate(samples); }) == 0);
    CHECK(difference(*back, slot) < rounding);
}

TEST_CASE("Senders that are early or late within the prefix only get a ramp", "[ofdm]") {
    OfdmFormat format = nr::ofdm_format(1, 15, 0);
    const Eigen::MatrixXcd slot = Random(1).complex_normal(format.elements(), 1);
    const auto error = [&](Index late) {
        Eigen::MatrixXcd got =
            OfdmDemodulator<double>(format, 1).demodulate(summed_waves(format, slot, late));
        for (Index row = 0; row < got.rows(); ++row) {
            got(row) *= std::polar(1.0, two_pi * static_cast<double>((row % 12 - 6) * late) / 128);
        }
        return difference(got, slot);
    };
    CHECK((error(-3) < 1e-9 && error(6) < 1e-9 && error(-4) > 0.01 && error(7) > 0.01));
    format.window_advance = 0;
    CHECK((error(9) < 1e-9 && error(-1) > 0.01));
}

TEMPLATE_TEST_CASE("Integers lose only their rounding, and no allocation", "[ofdm]", std::int8_t,
                   std::int16_t) {
    const OfdmFormat format = nr::ofdm_format(2, 30, 3.5e9);
    const Eigen::MatrixXcd slot = 0.3 * Random(1).complex_normal(format.elements(), 3);
    const auto buffer = to_iq<TestType>(OfdmModulator<double>(format).modulate(slot));
    OfdmDemodulator<float> demodulator(format, 3);
    const Eigen::MatrixXcf* back = nullptr;
    CHECK(count_allocations([&] {
              back = &demodulator.demodulate(iq_samples(buffer.data(), format.slot_samples(), 3));
          }) == 0);
    const double step = 1 / (std::numeric_limits<TestType>::max() + 1.0);
    const double variance = (back->cast<std::complex<double>>() - slot).cwiseAbs2().mean();
    CHECK(relative_error(variance, step * step / 6) < 0.15);
    CHECK(to_iq<TestType>(Eigen::MatrixXcd::Constant(1, 1, {2, -2})) ==
          std::vector{std::numeric_limits<TestType>::max(), std::numeric_limits<TestType>::min()});
}

TEST_CASE("NR's presets fill their slots, and bad formats are refused", "[ofdm]") {
    const OfdmFormat wide = nr::ofdm_format(106, 15, 0);
    CHECK((wide.fft_size == 2048 && wide.sample_rate == 30.72e6 && wide.slot_samples() == 30720));
    CHECK((wide.cyclic_prefix[0] == 160 && wide.cyclic_prefix[1] == 144 &&
           wide.cyclic_prefix[7] == 160));
    const OfdmFormat fast = nr::ofdm_format(273, 30, 0);
    CHECK((fast.fft_size == 4096 && fast.slot_samples() == 61440 && fast.cyclic_prefix[0] == 352 &&
           fast.cyclic_prefix[7] == 288));
    CHECK_REFUSED(nr::ofdm_format(1, 60, 0), "spacing_khz");
    CHECK_REFUSED(nr::ofdm_format(20, 15, 0, 128), "subcarriers");
    CHECK_REFUSED(OfdmModulator<float>({64, {16}, {1, 63}}), "not the FFT's indices");
    CHECK_REFUSED(OfdmModulator<float>({64, {65}, {1}}), "cyclic_prefix");
    CHECK_REFUSED(OfdmModulator<float>({64, {16}, {1}, 0, 3.5e9}), "sample_rate");
    CHECK_REFUSED(OfdmDemodulator<float>({64, {16}, {1}}, 2).demodulate(Eigen::MatrixXcd(2, 80)),
                  "transpose");
    CHECK_REFUSED(check_capture({64, {16}, {1}}, Eigen::MatrixXcd(80, 1), {0, 79}), "slot_period");
}

TEST_CASE("A sound capture gets no warning and no change", "[ofdm]") {
    const Index period = GENERATE(1920, 2500);
    const Aerial air(GENERATE(1, 3, 20), GENERATE(-30, 30), period);
    const CaptureCheck check = check_capture(air.format, air.samples, {0, period});
    CHECK((check.fits && check.warnings.empty() && check.first_sample == 0 &&
           check.dc_offset.size() == 0));
}

TEST_CASE("The first slot's start is found, also by whole symbols", "[ofdm]") {
    const Index period = GENERATE(1920, 2500);
    Aerial air(12, 10, period);
    const Index lead = GENERATE(4, 137, 1500);
    CAPTURE(period, lead);
    const Eigen::MatrixXcd late = air.after_noise(lead);
    const CaptureCheck check = check_capture(air.format, late, {0, period});
    CHECK((std::abs(check.first_sample - lead) <= 1 && warns_only_of(check, "first_sample 0")));
    CHECK(check_capture(air.format, late, {lead + 1, period}).first_sample == lead + 1);
    const Eigen::MatrixXcd cut = air.samples.bottomRows(air.samples.rows() - 300);
    CHECK(std::abs(check_capture(air.format, cut, {0, period}).first_sample + 300) <= 1);
}

TEST_CASE("Stronger traffic between the slots does not move them", "[ofdm]") {
    Aerial air(16);
    for (Index n = 1; n < 16; n += 2) {
        air.samples.middleRows(n * 1920, 1920) *= 5;
    }
    CHECK(check_capture(air.format, air.samples, {0, 3840}).warnings.empty());
}

TEST_CASE("Swapped I and Q, a wrong FFT size, wrong prefixes and clipping are named", "[ofdm]") {
    const Aerial air(8);
    const Eigen::MatrixXcd swapped = std::complex<double>(0, 1) * air.samples.conjugate();
    const CaptureCheck mirrored = check_capture(air.format, swapped);
    CHECK((!mirrored.fits && warns_only_of(mirrored, "I and Q are swapped")));
    for (const Index size : {64, 256}) {
        const CaptureCheck check =
            check_capture({size, air.format.cyclic_prefix, air.format.subcarriers}, air.samples);
        CHECK((!check.fits && warns_only_of(check, "an FFT size of 128")));
    }
    CHECK(warns_only_of(
        check_capture({128, std::vector<Index>(14, 16), air.format.subcarriers}, air.samples),
        "cyclic_prefix"));
    const auto in_bytes = [&](double gain) {
        const auto buffer = to_iq<std::int8_t>(gain * air.samples);
        return check_capture(air.format, iq_samples(buffer.data(), air.samples.rows(), 8));
    };
    CHECK(warns_only_of(in_bytes(1), "clipped"));
    CHECK((in_bytes(0.3).warnings.empty() && in_bytes(0.02).warnings.empty()));
}

TEST_CASE("A DC offset is found and removed, though NR's phases turn it", "[ofdm]") {
    Aerial air(30);
    const Eigen::VectorXcd offset = GENERATE(0.1, 10.0) * air.random.complex_normal(8, 1);
    const Eigen::MatrixXcd samples = air.samples.rowwise() + offset.transpose();
    const CaptureCheck check = check_capture(air.format, samples);
    REQUIRE((check.dc_offset.size() == 8 && check.warnings.empty()));
    // The signal on the carrier's subcarrier has a power of 3, and averages out over 420 symbols.
    CHECK((check.dc_offset - offset).cwiseAbs2().mean() < 3 * (3.0 / 128 / 420));
    const Eigen::MatrixXcd first = samples.topRows(1920);
    CHECK(difference(
              OfdmDemodulator<double>(air.format, 8, offset).demodulate(first),
              OfdmDemodulator<double>(air.format, 8).demodulate(air.samples.topRows(1920).eval())) <
          1e-9);
    CHECK(check_capture(air.format, first, {0, 0, offset}).dc_offset == offset);
}
