// Whether slots follow the known channels, with no model of gains or noise. A slot is combined with
// device k's channel, v = Y R⁻¹gᴴ, where R is the channels' joint covariance. If k sent and g
// holds, v lies along k's pilot, and otherwise along that no more than along any other device's. So
// each v is also tried against the others' pilots.
#pragma once

#include <grantfree/detail/statistics/generator.hpp>
#include <grantfree/health/detail/signs.hpp>
#include <grantfree/learn/declared_cell.hpp>
#include <grantfree/model/detail/nominal_pilots.hpp>

#include <Eigen/Cholesky>

#include <algorithm>
#include <cmath>
#include <vector>

namespace grantfree::detail {

template <class Work>
class ChannelMatch {
public:
    /// @param pilots  of any slot
    /// @param white   see white_share
    ChannelMatch(const ComplexMatrix<Work>& pilots, const ComplexMatrix<Work>& channel,
                 const Vector<Index>& antennas_per_point, double white)
        : filters_(channel.adjoint()), parts_(antennas_per_point),
          own_(Vector<Work>::Zero(pilots.cols())) {
        // Access points may have phases of their own. A point of very few antennas shows nothing
        // alone.
        if (parts_.minCoeff() < 4) {
            parts_.setConstant(1, channel.cols());
        }
        for (Index k = 0; k < pilots.cols(); ++k) {
            if (pilots.rows() > 1 && pilots.col(k).squaredNorm() > 0 &&
                channel.row(k).squaredNorm() > 0) {
                devices_.push_back(k);
            }
        }
        for (Index i = 0, first = 0; i < parts_.size() && !devices_.empty(); first += parts_(i++)) {
            whiten(first, parts_(i), white);
        }
        combined_.resize(pilots.rows() * parts_.size(), pilots.cols());
    }

    /// Those that have a pilot and a known channel.
    const std::vector<Index>& devices() const { return devices_; }

    /// The slot is whitened in time too, or one strong transmitter would fill every combination.
    /// Only in part, since that also takes from the devices that are looked for.
    void look_at(ComplexMatrix<Work> slot, const ComplexMatrix<Work>& pilots) {
        ComplexMatrix<Work> covariance = slot * slot.adjoint();
        covariance.diagonal().array() +=
            covariance.trace().real() / static_cast<double>(2 * slot.rows());
        const Eigen::LLT<ComplexMatrix<Work>> factor(covariance);
        const ComplexMatrix<Work> whitening = factor.solve(ComplexMatrix<Work>(factor.matrixL()));
        slot = whitening.adjoint() * slot;
        pilots_.noalias() = whitening.adjoint() * pilots;
        for (Index i = 0, first = 0; i < parts_.size(); first += parts_(i++)) {
            combined_.middleRows(i * slot.rows(), slot.rows()).noalias() =
                slot.middleCols(first, parts_(i)) * filters_.middleRows(first, parts_(i));
        }
    }

    /// Adds the excess of these devices in the slot. Chance is measured among them alone.
    void add(const std::vector<Index>& among, Excess& excess) {
        constexpr int shuffles = 3;
        for (const Index k : among) {
            excess.total += match(k, k);
            for (int i = 0; i < shuffles; ++i) {
                const double chance = match(k, among[random_.bits() % among.size()]);
                excess.total -= chance / shuffles;
                excess.variance += (1 + 1.0 / shuffles) * chance * chance / shuffles;
            }
        }
    }

    /// Appends the power with which each unmistakable device arrived, over what its channel says.
    void add_gains(const Vector<Work>& power, std::vector<double>& gains) const {
        constexpr double unmistakable = 5; // one silent device in a thousand
        for (const Index k : devices_) {
            if (match(k, k) > unmistakable) {
                gains.push_back(along(k, k) / (own_(k) * pilots_.col(k).squaredNorm() * power(k)));
            }
        }
    }

private:
    /// On correlated antennas all channels are alike in the strong beams, and differ in the weak
    /// ones.
    void whiten(Index first, Index antennas, double white) {
        const ComplexMatrix<Work> known = filters_.middleRows(first, antennas);
        // Few devices leave chance gaps in the covariance, which the noise would fill.
        const double sparseness =
            static_cast<double>(antennas) / static_cast<double>(devices_.size());
        if (sparseness < 2) {
            const Vector<Work> scales = known.colwise().norm().array().max(1e-150).inverse();
            const ComplexMatrix<Work> directions = known * scales.asDiagonal();
            ComplexMatrix<Work> covariance = directions * directions.adjoint();
            covariance.diagonal().array() += (white + squared(sparseness)) *
                                             std::max(covariance.trace().real(), 1.0) /
                                             static_cast<double>(antennas);
            filters_.middleRows(first, antennas) = covariance.llt().solve(known);
        }
        own_ += known.conjugate()
                    .cwiseProduct(filters_.middleRows(first, antennas))
                    .colwise()
                    .sum()
                    .cwiseAbs2()
                    .transpose();
    }

    /// The energy of k's combination along another's pilot.
    double along(Index k, Index other) const {
        double energy = 0;
        for (Index i = 0; i < parts_.size(); ++i) {
            energy += std::norm(pilots_.col(other).dot(
                combined_.col(k).segment(i * pilots_.rows(), pilots_.rows())));
        }
        return energy / pilots_.col(other).squaredNorm();
    }

    /// −ln of the chance that a random direction is as near, less what one in seven reaches. The
    /// limit keeps a few devices from deciding.
    double match(Index k, Index other) const {
        constexpr double common = 2;
        constexpr double most = 15;
        const double whole = combined_.col(k).squaredNorm();
        const double apart = whole > 0 ? std::max(1 - along(k, other) / whole, 1e-12) : 1;
        return std::clamp(-static_cast<double>(pilots_.rows() - 1) * std::log(apart) - common, 0.0,
                          most);
    }

    ComplexMatrix<Work> pilots_; // as the slot has been whitened
    ComplexMatrix<Work> filters_;
    Vector<Index> parts_;
    Vector<Work> own_; // what a device of unit power gives in its own combination
    std::vector<Index> devices_;
    ComplexMatrix<Work> combined_; // a column for each device, with the parts one below another
    Generator random_{0};
};

/// The unknown part of the channels and the noise, over the known part. The limits keep a wrong
/// cell from spoiling the match.
template <class Real>
double white_share(const Cell<Real>& cell) {
    const double known = median_gain(known_gains(cell));
    const double noise =
        cell.noise_variance().mean() / std::max<double>(cell.activity().dot(cell.power()), 1e-300);
    return std::clamp((cell.uncertainty().cwiseAbs2().minCoeff() + noise) / known, 0.01, 0.3);
}

} // namespace grantfree::detail
