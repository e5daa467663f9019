#include "support/reference.hpp"

#include <cmath>
#include <vector>

namespace reference {
namespace {

using Wide = std::complex<long double>;
using WideMatrix = grantfree::Matrix<Wide>;
constexpr auto pi = static_cast<double>(EIGEN_PI);

/// B ← A⁻¹B for a positive definite A, by Gaussian elimination. Returns ln|A|.
long double solve(WideMatrix a, WideMatrix& b) {
    long double log_determinant = 0;
    for (Index j = 0; j < a.rows(); ++j) {
        log_determinant += std::log(a(j, j).real());
        for (Index i = j + 1; i < a.rows(); ++i) {
            const Wide factor = a(i, j) / a(j, j);
            a.row(i) -= factor * a.row(j);
            b.row(i) -= factor * b.row(j);
        }
    }
    for (Index j = a.rows() - 1; j >= 0; --j) {
        for (Index i = j + 1; i < a.rows(); ++i) {
            b.row(j) -= a(j, i) * b.row(i);
        }
        b.row(j) /= a(j, j);
    }
    return log_determinant;
}

MatrixXcd product(const MatrixXcd& a, const MatrixXcd& b) {
    return a.lazyProduct(b);
}

MatrixXcd at_point(const Cell& cell, const MatrixXcd& by_antenna, Index i) {
    return by_antenna.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i));
}

WideMatrix covariance(const Cell& cell, const VectorXcd& gamma, Index i) {
    WideMatrix spread = cell.pilots().cast<Wide>();
    for (Index k = 0; k < cell.devices(); ++k) {
        spread.col(k) *= Wide(gamma(k)) * static_cast<long double>(cell.uncertainty()(k, i));
    }
    WideMatrix result = spread.lazyProduct(spread.adjoint());
    result.diagonal().array() += Wide(cell.noise_variance()(i));
    return result;
}

/// The mean over the phases x_k of exp(constant + 2 Re xᴴb − xᴴAx), for the devices from `next` on.
double mean_over_phases(const MatrixXcd& gram, const VectorXcd& matched, double exponent,
                        Index next) {
    if (next == matched.size()) {
        return std::exp(exponent);
    }
    const int phases = matched.size() == 1 ? 128 : 16; // the cost is a power of this
    double total = 0;
    VectorXcd rest(matched.size());
    for (int step = 0; step < phases; ++step) {
        const auto x = std::polar(1.0, 2 * pi * step / phases);
        rest = matched - x * gram.col(next);
        total += mean_over_phases(gram, rest,
                                  exponent + 2 * (std::conj(x) * matched(next)).real() -
                                      gram(next, next).real(),
                                  next + 1);
    }
    return total / phases;
}

} // namespace

double log_likelihood(const Cell& cell, const MatrixXcd& received, const VectorXcd& gamma) {
    const WideMatrix sent = cell.pilots().cast<Wide>() * gamma.cast<Wide>().asDiagonal();
    long double total = -static_cast<long double>(received.size()) * std::log(pi);
    for (Index i = 0; i < cell.points(); ++i) {
        const WideMatrix channel = at_point(cell, cell.known_channel(), i).cast<Wide>();
        const WideMatrix residual =
            at_point(cell, received, i).cast<Wide>() - sent.lazyProduct(channel);
        WideMatrix solved = residual;
        total -=
            static_cast<long double>(residual.cols()) * solve(covariance(cell, gamma, i), solved);
        total -= residual.conjugate().cwiseProduct(solved).sum().real();
    }
    return static_cast<double>(total);
}

VectorXcd stacked_slot(const Cell& cell, const MatrixXcd& received) {
    MatrixXcd scaled = received;
    for (Index i = 0; i < cell.points(); ++i) {
        scaled.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i)) /=
            std::sqrt(cell.noise_variance()(i));
    }
    return scaled.reshaped();
}

MatrixXcd stacked_channels(const Cell& cell) {
    MatrixXcd stacked(cell.pilot_length() * cell.antennas(), cell.devices());
    for (Index k = 0; k < cell.devices(); ++k) {
        stacked.col(k) =
            stacked_slot(cell, product(cell.pilots().col(k), cell.known_channel().row(k)));
    }
    return stacked;
}

MatrixXcd inverse(const MatrixXcd& matrix) {
    WideMatrix result = WideMatrix::Identity(matrix.rows(), matrix.rows());
    solve(matrix.cast<Wide>(), result);
    return result.cast<std::complex<double>>();
}

VectorXcd regularised_least_squares(const Cell& cell, const MatrixXcd& received,
                                    const VectorXd& ridge) {
    const MatrixXcd stacked = stacked_channels(cell);
    MatrixXcd normal = product(stacked.adjoint(), stacked);
    normal.diagonal() += ridge;
    WideMatrix result = product(stacked.adjoint(), stacked_slot(cell, received)).cast<Wide>();
    solve(normal.cast<Wide>(), result);
    return result.cast<std::complex<double>>();
}

VectorXd covariance_ml(const Cell& cell, const MatrixXcd& received, int sweeps) {
    const MatrixXcd sample =
        product(received, received.adjoint()) / static_cast<double>(received.cols());
    MatrixXcd model = cell.noise_variance()(0) * MatrixXcd::Identity(sample.rows(), sample.rows());
    VectorXd strength = VectorXd::Zero(cell.devices());
    for (Index step = 0; step < sweeps * cell.devices(); ++step) {
        const Index k = step % cell.devices();
        const VectorXcd pilot = cell.pilots().col(k);
        const VectorXcd filter = product(inverse(model), pilot);
        const double q = pilot.dot(filter).real();
        const double seen = filter.dot(product(sample, filter).col(0)).real();
        const double change = std::max((seen - q) / (q * q), -strength(k));
        strength(k) += change;
        model += change * product(pilot, pilot.adjoint());
    }
    return strength.cwiseQuotient(cell.uncertainty().col(0).cwiseAbs2());
}

double pattern_likelihood(const Cell& cell, const MatrixXcd& received,
                          const std::vector<Index>& active) {
    VectorXcd gamma = VectorXcd::Zero(cell.devices());
    for (const Index k : active) {
        gamma(k) = std::sqrt(cell.power()(k));
    }
    const MatrixXcd sent =
        (cell.pilots() * gamma.asDiagonal()).eval()(Eigen::indexing::all, active);
    MatrixXcd gram = MatrixXcd::Zero(sent.cols(), sent.cols());
    VectorXcd matched = VectorXcd::Zero(sent.cols());
    double exponent = 0;
    for (Index i = 0; i < cell.points(); ++i) {
        WideMatrix wide = WideMatrix::Identity(sent.rows(), sent.rows());
        const auto log_determinant = static_cast<double>(solve(covariance(cell, gamma, i), wide));
        const MatrixXcd precision = wide.cast<std::complex<double>>();
        const MatrixXcd y = at_point(cell, received, i);
        const MatrixXcd g = at_point(cell, cell.known_channel(), i)(active, Eigen::indexing::all);
        const MatrixXcd filter = product(sent.adjoint(), precision);
        exponent -= static_cast<double>(y.cols()) * log_determinant +
                    product(y.adjoint(), product(precision, y)).trace().real();
        gram += product(filter, sent).cwiseProduct(product(g.conjugate(), g.transpose()));
        matched += product(product(filter, y), g.adjoint()).diagonal();
    }
    return mean_over_phases(gram, matched, exponent, 0);
}

VectorXd exact_posterior(const Cell& cell, const MatrixXcd& received) {
    VectorXd marginal = VectorXd::Zero(cell.devices());
    double total = 0;
    for (Index pattern = 0; pattern < Index{1} << cell.devices(); ++pattern) {
        std::vector<Index> active;
        double weight = 1;
        for (Index k = 0; k < cell.devices(); ++k) {
            const bool on = ((pattern >> k) & 1) != 0;
            weight *= on ? cell.activity()(k) : 1 - cell.activity()(k);
            active.insert(active.end(), on ? 1 : 0, k);
        }
        weight *= pattern_likelihood(cell, received, active);
        total += weight;
        for (const Index k : active) {
            marginal(k) += weight;
        }
    }
    return marginal / total;
}

VectorXd propagated_log_odds(const Cell& cell, const MatrixXcd& received, int sweeps, Index block) {
    const MatrixXcd pilots = cell.pilots() * cell.power().cwiseSqrt().asDiagonal();
    MatrixXcd means = MatrixXcd::Zero(cell.devices(), cell.antennas());
    Eigen::MatrixXd variances = cell.activity().asDiagonal() * cell.large_scale_gain();
    VectorXd log_odds(cell.devices());
    MatrixXcd residual;
    std::vector<MatrixXcd> precisions;
    for (Index step = 0; step < sweeps * cell.devices(); ++step) {
        const Index k = step % cell.devices();
        if (k % block == 0) {
            residual = received - product(pilots, means);
            precisions.clear();
            for (Index i = 0; i < cell.points(); ++i) {
                MatrixXcd sum = product(pilots * variances.col(i).asDiagonal(), pilots.adjoint());
                sum.diagonal().array() += cell.noise_variance()(i);
                precisions.push_back(inverse(sum));
            }
        }
        // The cavity r = x + CN(0, tau), and the exponent of the active hypothesis.
        MatrixXcd r = means.row(k);
        const MatrixXcd g = cell.known_channel().row(k);
        VectorXd tau(cell.points());
        VectorXd total(cell.points());
        std::complex<double> pull = 0;
        double exponent = std::log(cell.activity()(k) / (1 - cell.activity()(k)));
        for (Index i = 0; i < cell.points(); ++i) {
            const MatrixXcd filter = product(pilots.col(k).adjoint(), precisions.data()[i]);
            const double q = product(filter, pilots.col(k))(0).real();
            r.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i)) +=
                product(filter, at_point(cell, residual, i)) / q;
            tau(i) = 1 / q - variances(k, i);
            total(i) = tau(i) + std::norm(cell.uncertainty()(k, i));
            const MatrixXcd seen = at_point(cell, r, i);
            const MatrixXcd known = at_point(cell, g, i);
            pull += product(seen, known.adjoint())(0) / total(i);
            exponent += static_cast<double>(seen.size()) * std::log(tau(i) / total(i)) +
                        seen.squaredNorm() * (1 / tau(i) - 1 / total(i)) -
                        known.squaredNorm() / total(i);
        }
        constexpr int phases = 1000;
        double mass = 0;
        std::complex<double> mean_phase = 0;
        for (int n = 0; n < phases; ++n) {
            const auto phase = std::polar(1.0, 2 * pi * n / phases);
            const double weight = std::exp(2 * ((std::conj(phase) * pull).real() - std::abs(pull)));
            mass += weight;
            mean_phase += weight * phase;
        }
        mean_phase /= mass;
        log_odds(k) = exponent + 2 * std::abs(pull) + std::log(mass / phases);
        const double p = 1 / (1 + std::exp(-log_odds(k)));
        for (Index i = 0; i < cell.points(); ++i) {
            const MatrixXcd seen = at_point(cell, r, i);
            const MatrixXcd known = at_point(cell, g, i);
            const auto antennas = static_cast<double>(seen.size());
            const double kept = tau(i) / total(i);
            const MatrixXcd if_active = (1 - kept) * seen + kept * mean_phase * known;
            const double spread =
                p * (1 - p) * if_active.squaredNorm() +
                p * kept * kept * (1 - std::norm(mean_phase)) * known.squaredNorm();
            const double variance =
                std::min(spread / antennas + p * (1 - kept) * tau(i), 0.9 * tau(i));
            const double f = tau(i) / (tau(i) - variance);
            means.row(k).segment(cell.first_antenna()(i), seen.size()) =
                f * p * if_active - (f - 1) * seen;
            variances(k, i) = f * variance;
        }
    }
    return log_odds;
}

Search search_maximum(const std::function<long double(long double)>& f, double low, double high,
                      int points) {
    const long double ratio = std::pow(static_cast<long double>(high) / low, 1.0L / points);
    Search result{0, static_cast<double>(f(0)), f(0) > f(low) ? 1 : 0};
    long double before = f(low / ratio);
    long double here = f(low);
    for (int i = 0; i < points; ++i) {
        const long double centre = low * std::pow(ratio, static_cast<long double>(i));
        const long double after = f(centre * ratio);
        if (here > before && here >= after) {
            ++result.local_maxima;
            long double left = centre / ratio;
            long double right = centre * ratio;
            for (int round = 0; round < 60; ++round) {
                const long double cut = 0.381966L * (right - left);
                (f(left + cut) < f(right - cut) ? left += cut : right -= cut);
            }
            if (f(left) > result.value) {
                result.best = static_cast<double>(left);
                result.value = static_cast<double>(f(left));
            }
        }
        before = here;
        here = after;
    }
    return result;
}

VectorXd simultaneous_omp(const Cell& cell, const MatrixXcd& received, Index count) {
    MatrixXcd slot = received;
    for (Index i = 0; i < cell.points(); ++i) {
        slot.middleCols(cell.first_antenna()(i), cell.antennas_per_point()(i)) /=
            std::sqrt(cell.noise_variance()(i));
    }
    const MatrixXcd matched = cell.pilots().colwise().normalized().adjoint();
    std::vector<Index> chosen;
    MatrixXcd residual = slot;
    MatrixXcd rows;
    while (static_cast<Index>(chosen.size()) < count) {
        (matched * residual).rowwise().norm().maxCoeff(&chosen.emplace_back());
        const MatrixXcd pilots = cell.pilots()(Eigen::seqN(0, cell.pilot_length()), chosen);
        const MatrixXcd adjoint = pilots.adjoint();
        rows = inverse(adjoint * pilots) * MatrixXcd(adjoint * slot);
        residual = slot - pilots * rows;
    }
    VectorXd amplitudes = VectorXd::Zero(cell.devices());
    amplitudes(chosen) = rows.rowwise().norm();
    return amplitudes.cwiseQuotient(cell.snr().cwiseSqrt());
}

VectorXd likelihood_pursuit(const Cell& cell, const MatrixXcd& received, Index count) {
    const Cell blind = cell.without_csi();
    VectorXcd gamma = VectorXcd::Zero(cell.devices());
    for (Index step = 0; step < count; ++step) {
        VectorXcd best = gamma;
        double highest = log_likelihood(blind, received, gamma);
        for (Index k = 0; k < cell.devices(); ++k) {
            VectorXcd tried = gamma;
            const auto likelihood = [&](long double amplitude) {
                tried(k) = static_cast<double>(amplitude);
                return log_likelihood(blind, received, tried);
            };
            const Search found = gamma(k) == 0.0 ? search_maximum(likelihood, 0.01, 100, 40)
                                                 : Search{0, -HUGE_VAL, 0};
            if (found.value > highest + 1e-9) {
                highest = found.value;
                best = gamma;
                best(k) = found.best;
            }
        }
        gamma = best;
    }
    return gamma.real();
}

} // namespace reference
