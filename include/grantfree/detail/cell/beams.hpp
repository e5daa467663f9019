// The eigenbeams of one access point. One variance for all antennas would say that the other
// devices' interference is spatially white. In the basis V that diagonalises the channels' joint
// covariance, it is nearly white within each group of beams of similar power.
#pragma once

#include <grantfree/detail/cell/channel_spread.hpp>
#include <grantfree/detail/linear/eigenvectors.hpp>

#include <algorithm>
#include <numeric>
#include <optional>
#include <vector>

namespace grantfree::detail {

struct BeamChoice {
    bool enabled = true;
    /// The most that the powers in one group differ by; unset is chosen from the cell.
    std::optional<double> width_db;
};

template <class Real>
class Beams {
public:
    /// Chooses the beams for a point, and writes the known channels in them to `channel`.
    /// The last cell's beams stay while they still suit, which saves the O(M³) decomposition.
    void prepare(const WhitenedCell<Real>& cell, Index point, const BeamChoice& choice,
                 SplitView<Real> channel) {
        const ConstView<Real> known = cell.channel.at(0, cell.point(point).column);
        const bool had_beams = is_turned() && size_ == cell.point(point).antennas;
        size_ = cell.point(point).antennas;
        const ChannelSpread<Real> spread(cell, point);
        if (!choice.enabled || (!choice.width_db && spread.is_white())) {
            powers_.resize(0);
            group_sizes_.assign(1, size_);
            to_beams(channel, known, cell.devices);
            return;
        }
        if (had_beams) {
            to_beams(channel, known, cell.devices);
            if ((spread.powers(channel).cwiseQuotient(powers_).array() - 1).abs().maxCoeff() <
                largest_drift) {
                return;
            }
        }
        diagonalise(spread.covariance());
        to_beams(channel, known, cell.devices);
        if (choice.width_db) {
            group(*choice.width_db);
        } else {
            choose_groups();
        }
    }

    /// False if the beams are the antennas themselves.
    bool is_turned() const { return powers_.size() > 0; }
    /// Each group is a run of beams.
    const std::vector<Index>& group_sizes() const { return group_sizes_; }

    double relative_power(Index first, Index count) const {
        double total = 0;
        double within = 0;
        for (Index m = 0; m < powers_.size(); ++m) {
            total += powers_(m) / static_cast<double>(size_);
            within += m >= first && m < first + count ? powers_(m) / static_cast<double>(count) : 0;
        }
        return is_turned() ? within / total : 1;
    }

    /// Vᴴ, with a row for each beam.
    const SplitMatrix<Real>& rows() const { return backward_; }

    /// target = source·V. Neither needs to be aligned.
    void to_beams(SplitView<Real> target, ConstView<Real> source, Index rows) {
        turn(target, source, rows, forward_);
    }
    /// target = source·Vᴴ
    void to_antennas(SplitView<Real> target, ConstView<Real> source, Index rows) {
        turn(target, source, rows, backward_);
    }

private:
    static constexpr Index together = 16;
    /// Beams diagonalise a covariance exactly when their powers are its eigenvalues.
    static constexpr double largest_drift = 0.1;

    void turn(SplitView<Real> target, ConstView<Real> source, Index rows,
              const SplitMatrix<Real>& basis) {
        for (Index first = 0; first < rows; first += together) {
            const Index count = std::min(together, rows - first);
            ConstView<Real> turned = source.at(first);
            if (is_turned()) {
                multiply<Product::assign>(scratch_.at(), turned, basis.at(), count, size_,
                                          basis.width());
                turned = scratch_.at();
            }
            for (Index i = 0; i < count; ++i) {
                copy_run(target.at(first + i), turned.at(i), size_);
            }
        }
    }

    void diagonalise(SplitMatrix<Real> covariance) {
        Vector<Double<Real>> values(size_);
        eigenvectors_in_rows(covariance, size_, values);
        std::vector<Index> order(static_cast<std::size_t>(size_));
        std::iota(order.begin(), order.end(), 0);
        std::sort(order.begin(), order.end(),
                  [&](Index a, Index b) { return values(a) > values(b); });
        powers_.resize(size_);
        forward_.reset(size_, size_);
        backward_.reset(size_, size_);
        scratch_.reset(together, size_);
        Index beam = 0;
        for (const Index row : order) {
            powers_(beam) = values(row);
            for (Index m = 0; m < size_; ++m) {
                backward_.set(beam, m, covariance.get(row, m));
                forward_.set(m, beam, std::conj(covariance.get(row, m)));
            }
            ++beam;
        }
    }

    /// Narrower than 1 dB gains little. Many more groups than a quarter of the beams would take
    /// most of the time.
    void choose_groups() {
        const auto most_groups = static_cast<std::size_t>(std::max<Index>(8, size_ / 4));
        int quarters = 4;
        do {
            group(0.25 * quarters++);
        } while (group_sizes_.size() > most_groups);
    }

    void group(double width_db) {
        const double share = std::pow(10.0, -width_db / 10);
        group_sizes_.clear();
        double strongest = 0;
        for (const double power : powers_) {
            if (group_sizes_.empty() || width_db == 0 || power < share * strongest) {
                group_sizes_.push_back(0);
                strongest = power;
            }
            ++group_sizes_.back();
        }
    }

    Index size_ = 0;
    Vector<Double<Real>> powers_; // falling; empty without beams
    std::vector<Index> group_sizes_;
    SplitMatrix<Real> forward_;
    SplitMatrix<Real> backward_;
    SplitMatrix<Real> scratch_;
};

} // namespace grantfree::detail
