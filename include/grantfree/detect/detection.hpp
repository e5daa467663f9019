/// @file
/// What all detectors have in common.
#pragma once

#include <grantfree/types.hpp>

#include <vector>

namespace grantfree {

enum class Status {
    converged,   ///< the tolerance was met, or the estimate has a closed form
    sweep_limit, ///< all allowed sweeps ran; always so when the tolerance is 0
};

/// The order in which a sweep visits the devices.
enum class Order {
    cyclic,
    random, ///< shuffled for each sweep; every slot starts again from the seed
};

/// One slot's result. A detector returns a reference to its own, valid until its next call.
template <class Real>
struct Detection {
    /// γ_k: amplitude and phase of each device.
    ComplexVector<Real> gamma;
    /// What to rank and threshold devices by: |γ_k| √SNR_k, or the Bayesian detector's log-odds.
    Vector<Real> score;
    int sweeps = 0;
    Status status = Status::converged;
};

/// One column, or one entry, per slot.
template <class Real>
struct BatchDetection {
    ComplexMatrix<Real> gamma;
    Matrix<Real> score;
    std::vector<int> sweeps;
    std::vector<Status> status;

    BatchDetection() = default;
    BatchDetection(Index devices, Index slots)
        : gamma(devices, slots), score(devices, slots), sweeps(static_cast<std::size_t>(slots)),
          status(static_cast<std::size_t>(slots)) {}
};

namespace detail {
template <class Detector>
struct BatchRunner;
} // namespace detail

} // namespace grantfree
