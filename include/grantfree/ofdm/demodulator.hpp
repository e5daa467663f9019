/// @file
/// From a radio's samples to slots on a resource grid.
///
/// @code
/// OfdmDemodulator<float> demodulator(nr::ofdm_format(2, 15, 3.5e9), antennas);
/// const auto samples = iq_samples(buffer, demodulator.format().slot_samples(), antennas);
/// const Packets<float>& packets = receiver.receive(demodulator.demodulate(samples));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/compiled.hpp>
#include <grantfree/detail/simd/matrix_kernels.hpp>
#include <grantfree/ofdm/ofdm_format.hpp>

#include <unsupported/Eigen/FFT>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree {

/// Prepare one per thread; demodulate() then allocates nothing.
template <class Real>
class OfdmDemodulator {
public:
    /// @param dc_offset  to take out of each antenna's samples, as CaptureCheck finds it, or none
    OfdmDemodulator(const OfdmFormat& format, Index antennas,
                    const ComplexVector<double>& dc_offset = {});

    const OfdmFormat& format() const { return format_; }

    /// @param samples  slot_samples()×M, from the start of the first prefix
    /// @return         (L·F)×M, until the next call. It is not finite where the samples were not.
    template <class Samples>
    const ComplexMatrix<Real>& demodulate(const Eigen::MatrixBase<Samples>& samples) & {
        detail::require_shape("samples", samples, format_.slot_samples(), slot_.cols(),
                              "one slot's samples x antennas");
        const Eigen::internal::evaluator<Samples> values(samples.derived());
        for (Index l = 0; l < format_.symbols(); ++l) {
            const Index first = symbols_.data()[l].start - symbols_.data()[l].advance;
            for (Index t = 0; t < format_.fft_size; ++t) {
                const detail::SplitView<Real> row = window_.at(t);
                for (Index m = 0; m < slot_.cols(); ++m) {
                    const auto value = values.coeff(first + t, m);
                    row.re[m] = static_cast<Real>(std::real(value));
                    row.im[m] = static_cast<Real>(std::imag(value));
                }
            }
            transform(l);
        }
        return slot_;
    }

    /// A temporary one gives a copy, which outlives it.
    template <class Samples>
    ComplexMatrix<Real> demodulate(const Eigen::MatrixBase<Samples>& samples) && {
        return demodulate(samples);
    }

private:
    /// Of window_, into symbol l of the slot.
    void transform(Index l);

    OfdmFormat format_;
    std::vector<detail::OfdmSymbol> symbols_;
    /// On each element: the sender's turn and the window's ramp undone, and the scale.
    ComplexVector<Real> factors_;
    ComplexVector<Real> dc_;
    detail::SplitMatrix<Real> window_;
    /// A few subcarriers of many antennas come faster from one product with these rows of the DFT.
    bool is_direct_ = false;
    detail::SplitMatrix<Real> waves_;
    detail::SplitMatrix<Real> used_;
    Eigen::FFT<Real> fft_;
    ComplexVector<Real> of_antenna_;
    ComplexVector<Real> bins_;
    ComplexMatrix<Real> slot_;
};

template <class Real>
OfdmDemodulator<Real>::OfdmDemodulator(const OfdmFormat& format, Index antennas,
                                       const ComplexVector<double>& dc_offset)
    : format_(detail::checked(format)), symbols_(detail::symbols_in(format)),
      factors_(format.elements()), of_antenna_(format.fft_size), bins_(format.fft_size) {
    detail::require_at_least("antennas", antennas, 1);
    dc_.setZero(antennas);
    if (dc_offset.size() > 0) {
        detail::require_shape("dc_offset", dc_offset, antennas, 1, "one value per antenna");
        detail::require_finite("dc_offset", dc_offset);
        dc_ = dc_offset.cast<std::complex<Real>>();
    }
    const Index size = format.fft_size;
    const auto count = static_cast<Index>(format.subcarriers.size());
    const auto wave = [&](Index f, Index t) {
        return std::polar(1.0, 2 * static_cast<double>(EIGEN_PI) / static_cast<double>(size) *
                                   static_cast<double>(format.subcarriers.data()[f] * t % size));
    };
    for (Index row = 0; row < factors_.size(); ++row) {
        const Index l = row / count;
        factors_(row) =
            std::complex<Real>(std::conj(symbols_.data()[l].turn) *
                               wave(row % count, symbols_.data()[l].advance) / std::sqrt(size));
    }
    // For each sample the FFT takes about as long as so many of the kernel's steps.
    constexpr Index steps_of_fft = 16;
    is_direct_ =
        count * detail::padded<Real>(antennas) <= steps_of_fft * antennas * detail::pack_size<Real>;
    waves_.reset(is_direct_ ? count : 0, size);
    for (Index f = 0; is_direct_ && f < count; ++f) {
        for (Index t = 0; t < size; ++t) {
            waves_.set(f, t, std::conj(wave(f, t)));
        }
    }
    window_.reset(size, antennas);
    used_.reset(count, antennas);
    slot_.resize(format.elements(), antennas);
    transform(0); // the FFT makes its plan
}

template <class Real>
void OfdmDemodulator<Real>::transform(Index l) {
    const Index size = format_.fft_size;
    const auto count = static_cast<Index>(format_.subcarriers.size());
    if (is_direct_) {
        detail::multiply<detail::Product::assign>(used_.at(), waves_.at(), window_.at(), count,
                                                  size, window_.width());
    }
    for (Index m = 0; !is_direct_ && m < slot_.cols(); ++m) {
        for (Index t = 0; t < size; ++t) {
            of_antenna_(t) = {window_.at(t).re[m], window_.at(t).im[m]};
        }
        fft_.fwd(bins_.data(), of_antenna_.data(), size);
        for (Index f = 0; f < count; ++f) {
            used_.set(f, m, bins_(detail::bin_of(format_, format_.subcarriers.data()[f])));
        }
    }
    for (Index f = 0; f < count; ++f) {
        const double of_dc = format_.subcarriers.data()[f] == 0 ? static_cast<double>(size) : 0;
        const detail::Complex factor = factors_(l * count + f);
        for (Index m = 0; m < slot_.cols(); ++m) {
            slot_(l * count + f, m) = std::complex<Real>(
                detail::times(factor, used_.get(f, m) - of_dc * detail::Complex(dc_(m))));
        }
    }
}

GRANTFREE_EXTERN_CLASS(OfdmDemodulator)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
