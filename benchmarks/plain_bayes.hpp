// The baseline: the Bayesian step as one would first write it, with complex Eigen matrix-vector
// calls and Eigen's Bessel functions. It allocates nothing inside a sweep.
#pragma once

#include <grantfree/model/cell.hpp>

#include <Eigen/Cholesky>
#include <unsupported/Eigen/SpecialFunctions>

namespace bench {

class PlainBayes {
public:
    explicit PlainBayes(const grantfree::Cell<double>& cell)
        : cell_(cell), channel_(cell.known_channel()),
          known_energy_(channel_.rowwise().squaredNorm()),
          prior_variance_(cell.activity().cwiseProduct(cell.large_scale_gain())),
          log_odds_(cell.devices()) {}

    const Eigen::VectorXd& sweep(const Eigen::MatrixXcd& received, int sweeps) {
        const Eigen::MatrixXcd& pilots = cell_.pilots();
        const auto identity = Eigen::MatrixXcd::Identity(pilots.rows(), pilots.rows());
        variance_ = prior_variance_;
        means_.setZero(channel_.rows(), channel_.cols());
        residual_ = received;
        const Eigen::MatrixXcd covariance = pilots * variance_.asDiagonal() * pilots.adjoint() +
                                            cell_.noise_variance()(0) * identity;
        inverse_ = covariance.llt().solve(identity);
        for (int sweep = 0; sweep < sweeps; ++sweep) {
            for (Eigen::Index k = 0; k < channel_.rows(); ++k) {
                step(k);
            }
        }
        return log_odds_;
    }

private:
    using RowMajor =
        Eigen::Matrix<std::complex<double>, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

    void step(Eigen::Index k) {
        const auto s = cell_.pilots().col(k);
        const auto g = channel_.row(k);
        const auto antennas = static_cast<double>(g.size());
        const double known = known_energy_(k);
        u_.noalias() = inverse_ * s;
        const double q = s.dot(u_).real();
        const double tau = 1 / q - variance_(k);
        r_.noalias() = u_.adjoint() * residual_;
        r_ = means_.row(k) + r_ * (1 / q);
        const std::complex<double> c = g.dot(r_);
        const double size = std::abs(c);
        const double energy = r_.squaredNorm();

        const double w = tau + std::norm(cell_.uncertainty()(k, 0));
        const double x = 2 * size / w;
        const double i0 = Eigen::numext::bessel_i0e(x);
        const double activity = cell_.activity()(k);
        log_odds_(k) = std::log(i0 * activity / (1 - activity)) - antennas * std::log(w / tau) +
                       energy * (1 / tau - 1 / w) - known / w + x;
        const double p = 1 / (1 + std::exp(std::min(-log_odds_(k), 200.0)));
        const double b = tau / w;
        const double a = 1 - b;
        const double b_cos = b * Eigen::numext::bessel_i1e(x) / i0;
        const double shared = a * a * energy + 2 * a * b_cos * size;
        const double spread = p * (shared + b * b * known + antennas * a * tau) -
                              p * p * (shared + b_cos * b_cos * known);
        const double variance = std::clamp(spread / antennas, 0.0, 0.9 * tau);
        const double f = tau / (tau - variance);

        r_ = (f * p * a - f + 1) * r_ + (f * p * b_cos / size * c) * g - means_.row(k);
        means_.row(k) += r_;
        residual_.noalias() -= s * r_;
        const double change = f * variance - variance_(k);
        variance_(k) += change;
        scaled_.noalias() = change / (1 + change * q) * u_;
        inverse_.noalias() -= scaled_ * u_.adjoint();
    }

    grantfree::Cell<double> cell_;
    RowMajor channel_;
    Eigen::VectorXd known_energy_;
    Eigen::VectorXd prior_variance_;

    Eigen::VectorXd log_odds_;
    Eigen::VectorXd variance_;
    RowMajor means_;
    RowMajor residual_;
    Eigen::MatrixXcd inverse_;
    Eigen::VectorXcd u_;
    Eigen::VectorXcd scaled_;
    Eigen::RowVectorXcd r_;
};

} // namespace bench
