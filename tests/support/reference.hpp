// Slow statements of the model, straight from its definition. They share no arithmetic with the
// library, and are what its results are checked against.
#pragma once

#include <grantfree/model/cell.hpp>

#include <functional>

namespace reference {

using Cell = grantfree::Cell<double>;
using Eigen::Index;
using Eigen::MatrixXcd;
using Eigen::VectorXcd;
using Eigen::VectorXd;

/// In long double, from the dense covariance.
double log_likelihood(const Cell& cell, const MatrixXcd& received, const VectorXcd& gamma);

/// Γ, MT×K, with each point's rows divided by its σ; and y likewise.
MatrixXcd stacked_channels(const Cell& cell);
VectorXcd stacked_slot(const Cell& cell, const MatrixXcd& received);

MatrixXcd inverse(const MatrixXcd& matrix);

/// (ΓᴴΓ + diag(ridge))⁻¹ Γᴴy
VectorXcd regularised_least_squares(const Cell& cell, const MatrixXcd& received,
                                    const VectorXd& ridge);

/// |γ|² by the covariance-based ML detector of Fengler et al., from a zero start.
VectorXd covariance_ml(const Cell& cell, const MatrixXcd& received, int sweeps);

/// The exact probabilities of activity: all patterns, with the phases integrated on a grid.
VectorXd exact_posterior(const Cell& cell, const MatrixXcd& received);

/// p(Y) given that exactly these devices are active, up to a constant that depends on the sizes.
double pattern_likelihood(const Cell& cell, const MatrixXcd& received,
                          const std::vector<Index>& active);

/// Log-odds by expectation propagation, with each point as one group. `block` devices in a row see
/// the same residual and covariance.
VectorXd propagated_log_odds(const Cell& cell, const MatrixXcd& received, int sweeps, Index block);

/// |γ| by simultaneous OMP, solving the normal equations afresh for each device.
VectorXd simultaneous_omp(const Cell& cell, const MatrixXcd& received, Index count);

/// |γ| by matching pursuit on the likelihood without CSI, searching each device's amplitude.
VectorXd likelihood_pursuit(const Cell& cell, const MatrixXcd& received, Index count);

struct Search {
    double best;
    double value;
    int local_maxima;
};

/// The maximum of f over a geometric grid from `low` to `high` and 0, refined by golden section.
Search search_maximum(const std::function<long double(long double)>& f, double low, double high,
                      int points);

} // namespace reference
