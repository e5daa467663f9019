// An initializer used alone, as a detector.
#pragma once

#include <grantfree/detail/report.hpp>
#include <grantfree/detect/detection.hpp>
#include <grantfree/detect/initializer.hpp>

namespace grantfree {

/// ZF, LMMSE or MF. The constructor factors the cell once; copies share the factor.
template <class Real>
class LinearDetector {
public:
    explicit LinearDetector(const Cell<Real>& cell, Initializer kind = Initializer::lmmse)
        : cell_(cell), estimate_(detail::prepare_initializer(cell, kind)),
          slot_(cell.pilot_length(), detail::CellAccess::whitened(cell).channel.width()),
          gamma_(ComplexVector<double>::Zero(cell.devices())) {
        report(gamma_, true);
    }

    /// @param received  Y, T×M
    template <class Received>
    const Detection<Real>& detect(const Eigen::MatrixBase<Received>& received) {
        whitened().whiten(received, slot_);
        return report(gamma_, estimate_.compute(whitened(), slot_, gamma_));
    }

    const Cell<Real>& cell() const { return cell_; }

private:
    friend struct detail::BatchRunner<LinearDetector>;

    const detail::WhitenedCell<Real>& whitened() const {
        return detail::CellAccess::whitened(cell_);
    }

    const Detection<Real>& report(const ComplexVector<double>& gamma, bool converged) {
        result_.status = converged ? Status::converged : Status::sweep_limit;
        detail::report(whitened(), gamma, result_.gamma, result_.score);
        return result_;
    }

    Cell<Real> cell_;
    detail::InitialEstimate<Real> estimate_;
    detail::SplitMatrix<Real> slot_;
    ComplexVector<double> gamma_;
    Detection<Real> result_;
};

} // namespace grantfree
