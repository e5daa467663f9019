/// @file
/// Makes a detector of any function that scores the devices.
///
/// @code
/// const auto energy = [&](const Eigen::MatrixXcd& received) -> Eigen::VectorXd {
///     return (cell.pilots().adjoint() * received).rowwise().norm();
/// };
/// PacketReceiver receiver(ScoreDetector<double>(cell, energy, threshold));
/// @endcode
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/decision.hpp>
#include <grantfree/detect/detection.hpp>

#include <functional>
#include <utility>

namespace grantfree {

/// It works in batches, Monte Carlo and both packet receivers. Its γ is 0.
template <class Real>
class ScoreDetector {
public:
    /// From a slot, as any detector gets it, to K scores.
    using Scores = std::function<Vector<Real>(const ComplexMatrix<Real>&)>;

    /// @param threshold  active from this score
    ScoreDetector(const Cell<Real>& cell, Scores scores, double threshold)
        : cell_(cell), scores_(std::move(scores)), threshold_(threshold) {
        if (!scores_) {
            detail::reject("scores: expected a function, got an empty one");
        }
        result_.gamma.setZero(cell.devices());
    }

    template <class Received>
    Detection<Real> detect(const Eigen::MatrixBase<Received>& received) {
        const ComplexMatrix<Real> slot = detail::matrix_of<Real>(detail::view_of(received));
        detail::require_shape("received", slot, cell_.pilot_length(), cell_.antennas(),
                              "pilot length x antennas");
        detail::require_finite("received", slot);
        result_.score = scores_(slot);
        detail::require_result(result_, cell_.devices());
        return result_;
    }

    /// For a result or a batch.
    template <class Result>
    ActivityMask decide(const Result& result) const {
        return grantfree::decide(result.score, threshold_);
    }

    const Cell<Real>& cell() const { return cell_; }

private:
    Cell<Real> cell_;
    Scores scores_;
    double threshold_;
    Detection<Real> result_;
};

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
