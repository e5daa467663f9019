// A cheaper look at devices with several signatures and no mean, in a cell with one group. Their
// observations are r = y Z, for Z = D⁻¹U⁻ᴴR and B rows y of length T. The cavities need only
//   r rᴴ = y (Z Zᴴ) yᴴ        r g* = y (Z g*)
// which passes over the antennas once for each device, not B times. Only the few devices that get a
// mean have r formed. R Rᴴ would not do for Z Zᴴ: its rounding would bury all but strong signals.
#pragma once

#include <grantfree/detail/simd/lane_matrix.hpp>
#include <grantfree/detect/detail/bayes/sites.hpp>

#include <utility>
#include <vector>

namespace grantfree::detail {

/// A·r + b·g within one group.
template <class Real>
struct SubspaceBlend {
    LaneMatrix<Real> of_observed;
    std::vector<ComplexPack<Real>> of_known;
};

template <class Real>
class ResidualMoments {
public:
    /// Whether they save multiply-adds on a block of so many devices, their own included.
    static bool pay(const BeamCell<Real>& cell, Index devices) {
        const Index length = cell.pilot_length();
        const Index saved = (cell.rank() - 1) * cell.antennas() - cell.rank() * length;
        return cell.group_count() == 1 && saved * devices > 2 * length * cell.antennas();
    }

    void prepare(const BeamCell<Real>& cell) {
        length_ = cell.pilot_length();
        rank_ = cell.rank();
        whitened_.reset(length_, cell.antennas());
        gram_.reset(length_, length_);
        channel_.reset(2 * cell.channel().width());
        product_.reset(length_, lanes);
        for (SplitMatrix<Real>* rows : {&filters_, &blended_filters_}) {
            rows->reset(rank_ * length_, lanes);
        }
        lane_filters_.reset(rank_, length_);
    }

    /// Forms Z and Z Zᴴ, which hold until the sites change.
    void summarise(const Sites<Real>& sites) {
        const FactorView<Real> factors = sites.covariances().factors(0);
        const Index width = whitened_.width();
        for (Index m = 0; m < width; m += lanes) {
            const SplitView<Real> columns = whitened_.at(0, m);
            for (Index t = 0; t < length_; ++t) {
                Entry::read(sites.residual().at(t), m).conjugate().write(columns.at(t), 0);
            }
            solve_forward<Real>(factors, columns, columns, length_);
            for (Index t = 0; t < length_; ++t) {
                Entry::read(columns.at(t), 0)
                    .conjugate()
                    .scaled(broadcast(factors.inverse_pivot(t)))
                    .write(columns.at(t), 0);
            }
        }
        for (Index t = 0; t < length_; ++t) {
            for (Index u = t; u < length_; ++u) {
                const Complex entry = dot<Real>(whitened_.at(u), whitened_.at(t), width);
                gram_.set(u, t, std::conj(entry));
                gram_.set(t, u, entry);
            }
        }
    }

    /// Row b of y, with a row of one pack for each symbol. The caller fills it before observe().
    SplitView<Real> filter(Index b) { return filters_.at(b * length_); }

    /// Writes r rᴴ and the B entries of r g*.
    void observe(const BeamCell<Real>& cell, DeviceList pack, LaneMatrix<Real>& gram,
                 ComplexPack<Real>* correlation) {
        pack_ = pack;
        channel_.gather([&](Index lane) { return cell.channel().at(pack.in_lane(lane)).re; });
        for (Index m = 0, width = whitened_.width(); m < width; ++m) {
            channel_[width + m] = -channel_[width + m];
        }
        multiply<Product::assign>(product_.at(), whitened_.at(), channel_.view(), length_,
                                  cell.antennas(), lanes);
        for (Index b = 0; b < rank_; ++b) {
            correlation[b] = Entry::zero();
            for (Index t = 0; t < length_; ++t) {
                correlation[b].add_product(Entry::read(filter(b).at(t), 0),
                                           Entry::read(product_.at(t), 0));
            }
        }
        Index multiplied = -1; // the row of y that product_ holds, times Z Zᴴ
        gram.fill_hermitian([&](Index b, Index c) {
            if (std::exchange(multiplied, b) != b) {
                multiply<Product::assign_transpose>(product_.at(), gram_.at(), filter(b), length_,
                                                    length_, lanes);
            }
            Correlator<Real> sums;
            for (Index t = 0; t < length_; ++t) {
                sums.add(Entry::read(filter(c).at(t), 0), Entry::read(product_.at(t), 0));
            }
            return sums.lane_products();
        });
    }

    /// After observe(): writes each device's B rows of the blend from targets[lane] on, unless that
    /// is null. Returns their energies, each weighted by its diagonal entry of `weights`.
    Pack<Real> blend(const BeamCell<Real>& cell, const SubspaceBlend<Real>& blend,
                     const LaneMatrix<Real>& weights, Real* const* targets) {
        for (Index b = 0; b < rank_; ++b) {
            blend.of_observed.mix_rows(
                b, [this](Index c) { return filter(c); }, length_,
                blended_filters_.at(b * length_));
        }
        const Index width = whitened_.width();
        Pack<Real> energies = all_lanes<Real>(0);
        for (Index lane = 0; lane < pack_.count; ++lane) {
            if (targets[lane] == nullptr) {
                continue;
            }
            const SplitView<Real> rows{targets[lane], targets[lane] + width, 2 * width};
            multiply<Product::assign>(rows, blended_filters_of(lane), whitened_.at(), rank_,
                                      length_, width);
            for (Index b = 0; b < rank_; ++b) {
                add_row<Real>(rows.at(b), blend.of_known.data()[b].get(lane),
                              cell.channel().at(pack_.devices[lane]), width);
                const double energy = correlate<Real>(rows.at(b), rows.at(b), width).energy;
                energies[lane] += weights(b, b).re[lane] * static_cast<Real>(energy);
            }
        }
        return energies;
    }

private:
    using Entry = ComplexPack<Real>;
    static constexpr Index lanes = pack_size<Real>;

    ConstView<Real> blended_filters_of(Index lane) {
        for (Index b = 0; b < rank_; ++b) {
            for (Index t = 0; t < length_; ++t) {
                lane_filters_.set(b, t, blended_filters_.get(b * length_ + t, lane));
            }
        }
        return lane_filters_.at();
    }

    Index length_ = 0;
    Index rank_ = 1;
    SplitMatrix<Real> whitened_; // Z
    SplitMatrix<Real> gram_;     // Z Zᴴ

    DeviceList pack_{nullptr, 0};
    Lanes<Real> channel_; // g*
    SplitMatrix<Real> filters_;
    SplitMatrix<Real> blended_filters_; // A y
    SplitMatrix<Real> lane_filters_;
    SplitMatrix<Real> product_;
};

} // namespace grantfree::detail
