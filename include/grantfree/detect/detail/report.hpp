// From whitened estimates back to the user's units.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>

#include <cmath>

namespace grantfree::detail {

/// Fills in γ and the paper's score |γ_k| √SNR_k.
template <class Real>
void report(const WhitenedCell<Real>& cell, const ComplexVector<double>& whitened_gamma,
            ComplexVector<Real>& gamma, Vector<Real>& score) {
    gamma = whitened_gamma.cwiseProduct(cell.amplitude).template cast<std::complex<Real>>();
    score = whitened_gamma.cwiseAbs2()
                .cwiseSqrt()
                .cwiseProduct(cell.amplitude)
                .cwiseProduct(cell.root_snr)
                .template cast<Real>();
}

} // namespace grantfree::detail
