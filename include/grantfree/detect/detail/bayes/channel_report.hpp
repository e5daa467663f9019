// The detected devices' channels and arrivals, from beams back to the user's antennas and units.
#pragma once

#include <grantfree/detect/bayes_options.hpp>
#include <grantfree/detect/detail/bayes/block_sweep.hpp>

#include <type_traits>
#include <vector>

namespace grantfree::detail {

template <class Real>
class ChannelReport {
public:
    void prepare(const BeamCell<Real>& beams) {
        in_beams_.reset(lanes, beams.antennas());
        in_antennas_.reset(lanes, beams.antennas());
        variances_.resize(static_cast<std::size_t>(beams.antennas())); // the most groups
    }

    /// For the devices of a pack whose score in the result is above 0. `step` has just inspected
    /// the pack.
    template <class Out>
    void report(PreparedCell<Real>& cell, BlockSweep<Real>& step, DeviceList pack,
                BayesDetection<Out>& result) {
        PerLane<Real, Real*> rows{};
        count_ = 0;
        for (Index lane = 0; lane < pack.count; ++lane) {
            const Index k = pack.devices[lane];
            if (result.score(k) > 0) {
                rows.data()[lane] = in_beams_.at(count_).re;
                found_.data()[count_++] = {k, lane, 1 / cell.whitened().gain(k)};
            }
            // On a grid a doubtful device's payload would be lost without its offsets.
            if (cell.beams().subspaces() && (result.score(k) > 0 || cell.grid())) {
                report_arrival(k, step.arrival(cell, k, lane), result.findings);
            }
        }
        for (Index band = 0; count_ > 0 && band < cell.bands(); ++band) {
            step.write_channels(cell, band, rows.data(), variances_.data());
            cell.beams(band).to_antennas(in_antennas_.at(), in_beams_.at(), count_);
            write(cell.beams(band), cell.whitened().front_end, band, result);
        }
    }

private:
    static constexpr Index lanes = pack_size<Real>;

    struct Found {
        Index device;
        Index lane;
        double inverse_gain;
    };

    /// Column by column, which is the order of the result's memory.
    template <class Out>
    void write(const BeamCell<Real>& beams, const FrontEnd& front_end, Index band,
               BayesDetection<Out>& result) const {
        const ConstView<Real> estimates = in_antennas_.at();
        const Found* found = found_.data();
        for (Index i = 0, group = 0; i < beams.point_count(); ++i) {
            const Point& point = beams.point(i);
            const Pack<Real> variance = variance_at(beams, i, group);
            PerLane<Real, double> units;
            double* unit = units.data();
            for (Index j = 0; j < count_; ++j) {
                unit[j] = point.noise_deviation * found[j].inverse_gain;
                result.channel_variance(found[j].device, band * beams.point_count() + i) =
                    static_cast<Out>(unit[j] * unit[j] *
                                     static_cast<double>(variance[found[j].lane]));
            }
            for (Index m = point.first_antenna; m < point.first_antenna + point.antennas; ++m) {
                std::complex<Out>* column = &result.channel(0, band * beams.antennas() + m);
                const double unweighed = 1 / front_end.weight(m);
                for (Index j = 0; j < count_; ++j) {
                    column[found[j].device] =
                        std::complex<Out>(unit[j] * unweighed * estimates.get(j, m));
                }
            }
        }
    }

    /// Moves `group` on from the first of the point to that of the next.
    Pack<Real> variance_at(const BeamCell<Real>& beams, Index point, Index& group) const {
        Pack<Real> total = all_lanes<Real>(0);
        for (; group < beams.group_count() && beams.group(group).point == point; ++group) {
            total += variances_.data()[group] * static_cast<Real>(beams.share_of_point(group));
        }
        return total;
    }

    PerLane<Real, Found> found_{};
    Index count_ = 0;
    SplitMatrix<Real> in_beams_;
    SplitMatrix<Real> in_antennas_;
    std::vector<Pack<Real>> variances_; // of the errors, in each group
};

} // namespace grantfree::detail
