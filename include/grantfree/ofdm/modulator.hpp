/// @file
/// From slots on a resource grid to samples. The transform keeps the energy, so that noise has the
/// same variance in both.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/compiled.hpp>
#include <grantfree/detail/matrix_view.hpp>
#include <grantfree/ofdm/ofdm_format.hpp>

#include <unsupported/Eigen/FFT>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree {

template <class Real>
class OfdmModulator {
public:
    explicit OfdmModulator(const OfdmFormat& format)
        : format_(detail::checked(format)), symbols_(detail::symbols_in(format)) {}

    const OfdmFormat& format() const { return format_; }

    /// @param slot  (L·F)×M, as ResourceGrid has it
    /// @return      slot_samples()×M
    template <class Slot>
    ComplexMatrix<Real> modulate(const Eigen::MatrixBase<Slot>& slot) {
        return from_view(detail::view_of(slot));
    }

private:
    ComplexMatrix<Real> from_view(const detail::MatrixView& view);

    OfdmFormat format_;
    std::vector<detail::OfdmSymbol> symbols_;
    Eigen::FFT<Real> fft_;
};

template <class Real>
ComplexMatrix<Real> OfdmModulator<Real>::from_view(const detail::MatrixView& view) {
    detail::require_shape("slot", view, format_.elements(), view.cols(),
                          "symbols times subcarriers x antennas");
    const ComplexMatrix<Real> slot = detail::matrix_of<Real>(view);
    detail::require_finite("slot", slot);
    const Index size = format_.fft_size;
    ComplexMatrix<Real> samples(format_.slot_samples(), slot.cols());
    ComplexVector<Real> bins = ComplexVector<Real>::Zero(size);
    for (Index m = 0; m < slot.cols(); ++m) {
        Index row = 0;
        for (const detail::OfdmSymbol& symbol : symbols_) {
            const std::complex<Real> factor(symbol.turn * std::sqrt(size));
            for (const Index place : format_.subcarriers) {
                bins(detail::bin_of(format_, place)) = factor * slot(row++, m);
            }
            std::complex<Real>* useful = &samples(symbol.start, m);
            fft_.inv(useful, bins.data(), size);
            std::copy_n(useful + size - symbol.prefix, symbol.prefix, useful - symbol.prefix);
        }
    }
    return samples;
}

GRANTFREE_EXTERN_CLASS(OfdmModulator)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
