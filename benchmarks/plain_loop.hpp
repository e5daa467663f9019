// The baseline: the ML step as one would first write it, with complex Eigen matrix-vector calls.
// It has the same O(MT + T²) cost and the same root solver, and allocates nothing inside a sweep.
#pragma once

#include <grantfree/detect/amplitude.hpp>
#include <grantfree/model/cell.hpp>

#include <Eigen/Cholesky>

namespace bench {

class PlainLoop {
public:
    explicit PlainLoop(const grantfree::Cell<double>& cell)
        : pilots_(cell.pilots()), channel_(cell.known_channel()),
          error_variance_(cell.uncertainty().col(0).cwiseAbs2()),
          known_energy_(channel_.rowwise().squaredNorm()),
          noise_variance_(cell.noise_variance()(0)) {}

    const Eigen::VectorXcd& sweep(const Eigen::MatrixXcd& received, const Eigen::VectorXcd& start,
                                  int sweeps) {
        gamma_ = start;
        const Eigen::MatrixXcd sent = pilots_ * gamma_.asDiagonal();
        const auto identity = Eigen::MatrixXcd::Identity(sent.rows(), sent.rows());
        const Eigen::MatrixXcd covariance =
            sent * error_variance_.asDiagonal() * sent.adjoint() + noise_variance_ * identity;
        inverse_ = covariance.llt().solve(identity);
        residual_ = received - sent * channel_;
        for (int sweep = 0; sweep < sweeps; ++sweep) {
            for (Eigen::Index k = 0; k < gamma_.size(); ++k) {
                step(k);
            }
        }
        return gamma_;
    }

private:
    using RowMajor =
        Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

    void step(Eigen::Index k) {
        const auto s = pilots_.col(k);
        const auto g = channel_.row(k);
        const std::complex<double> old = gamma_(k);
        u_.noalias() = inverse_ * s;
        const double q = s.dot(u_).real();
        const double d = 1 - error_variance_(k) * std::norm(old) * q;
        z_.noalias() = u_.adjoint() * residual_;
        z_ = (z_ + old * q * g) * (1 / d);
        const double alpha = error_variance_(k) * z_.squaredNorm() - q / d * known_energy_(k);
        gamma_(k) = grantfree::detail::best_gamma(static_cast<double>(g.size()), alpha, g.dot(z_),
                                                  error_variance_(k) * q / d);
        const double change = error_variance_(k) * (std::norm(gamma_(k)) - std::norm(old));
        scaled_.noalias() = (gamma_(k) - old) * s;
        residual_.noalias() -= scaled_ * g;
        scaled_.noalias() = change / (1 + change * q) * u_;
        inverse_.noalias() -= scaled_ * u_.adjoint();
    }

    Eigen::MatrixXcd pilots_;
    RowMajor channel_;
    Eigen::VectorXd error_variance_;
    Eigen::VectorXd known_energy_;
    double noise_variance_;

    Eigen::VectorXcd gamma_;
    Eigen::MatrixXcd inverse_;
    RowMajor residual_; // the faster layout for this loop
    Eigen::VectorXcd u_;
    Eigen::VectorXcd scaled_;
    Eigen::RowVectorXcd z_;
};

} // namespace bench
