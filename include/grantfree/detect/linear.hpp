/// @file
/// ZF, LMMSE and MF, which take the known channel as exact.
///
/// The slot is then linear in γ: y = Γγ + w, where column k of Γ is s_k g_k laid out as a vector.
///
/// 1. Once per cell, form A = ΓᴴΓ = (SᴴS) ∘ (G* Gᵀ), add the Initializer's ridge, and factor it.
/// 2. For each slot, form b = Γᴴy, that is b_k = s_kᴴ Y g_k*.
/// 3. Solve for γ.
///
/// With more devices than samples the equivalent MT×MT system is solved instead.
///
/// @code
/// LinearDetector<double> detector(cell, Initializer::lmmse);
/// const Detection<double>& result = detector.detect(received);
/// ActivityMask active = detector.decide(result);
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detail/report.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/detect/initializer.hpp>

namespace grantfree {

/// ZF, LMMSE or MF. The constructor factors the cell once; copies share the factor.
template <class Real>
class LinearDetector {
public:
    explicit LinearDetector(const Cell<Real>& cell, Initializer kind = Initializer::lmmse);

    /// @param received  Y, T×M
    template <class Received>
    const Detection<Real>& detect(const Eigen::MatrixBase<Received>& received) & {
        return solve(detail::view_of(received));
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    Detection<Real> detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    /// The default decision for a result or a batch: active from half the nominal amplitude.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return decide_by_amplitude(cell_, result.gamma);
    }

    const Cell<Real>& cell() const { return cell_; }
    Initializer options() const { return kind_; }

private:
    friend struct detail::BatchRunner<LinearDetector>;

    const detail::WhitenedCell<Real>& whitened() const {
        return detail::CellAccess::whitened(cell_);
    }

    const Detection<Real>& solve(const detail::MatrixView& received);

    const Detection<Real>& report(const ComplexVector<double>& gamma, bool converged) {
        result_.status = converged ? Status::converged : Status::sweep_limit;
        detail::report(whitened(), gamma, result_.gamma, result_.score);
        return result_;
    }

    Cell<Real> cell_;
    Initializer kind_;
    detail::InitialEstimate<Real> estimate_;
    detail::SplitMatrix<Real> slot_;
    ComplexVector<double> gamma_;
    Detection<Real> result_;
};

template <class Real>
LinearDetector<Real>::LinearDetector(const Cell<Real>& cell, Initializer kind)
    : cell_(detail::of_one_subband(cell)), kind_(kind),
      estimate_(detail::prepare_initializer(cell, kind)),
      slot_(cell.pilot_length(), detail::CellAccess::whitened(cell).channel.width()),
      gamma_(ComplexVector<double>::Zero(cell.devices())) {
    report(gamma_, true);
}

template <class Real>
const Detection<Real>& LinearDetector<Real>::solve(const detail::MatrixView& received) {
    whitened().whiten(received, slot_);
    return report(gamma_, estimate_.compute(whitened(), slot_, gamma_));
}

GRANTFREE_EXTERN_CLASS(LinearDetector)

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
