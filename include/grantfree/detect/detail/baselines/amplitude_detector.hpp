// What SOMP, CL-MP and NNLS share: each finds a real amplitude for every device, without CSI.
#pragma once

#include <grantfree/detect/detail/report.hpp>

namespace grantfree::detail {

/// `Method` has estimate(received), which sets gamma_ and the sweeps and status, and calls
/// report_gamma().
template <class Method, class Cell, class Result, class Options>
class AmplitudeDetector {
public:
    /// @param received  Y, T×M
    template <class Received>
    const Result& detect(const Eigen::MatrixBase<Received>& received) & {
        static_cast<Method&>(*this).estimate(view_of(received));
        return result_;
    }

    /// A temporary detector gives a copy, which outlives it.
    template <class Received>
    Result detect(const Eigen::MatrixBase<Received>& received) && {
        return detect(received);
    }

    const Cell& cell() const { return cell_; }
    const Options& options() const { return options_; }

private:
    friend Method;

    AmplitudeDetector(const Cell& cell, const Options& options)
        : cell_(of_one_subband(cell)), options_(options),
          gamma_(ComplexVector<Double<Cell>>::Zero(cell.devices())) {
        report_gamma();
    }

    void report_gamma() { report(whitened(), gamma_, result_.gamma, result_.score); }

    const WhitenedCell<typename decltype(Result::score)::Scalar>& whitened() const {
        return whitened_of(cell_);
    }

    Cell cell_;
    Options options_;
    ComplexVector<Double<Cell>> gamma_; // whitened
    Result result_;
};

} // namespace grantfree::detail
