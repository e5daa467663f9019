// The detected devices' channels and arrivals, from beams back to the user's antennas and units.
#pragma once

#include <grantfree/detail/bayes/block_sweep.hpp>

namespace grantfree::detail {

template <class Real>
class ChannelReport {
public:
    void prepare(const WhitenedCell<Real>& cell) {
        in_beams_.reset(lanes, cell.antennas);
        in_antennas_.reset(lanes, cell.antennas);
        error_variances_.resize(lanes, cell.point_count());
    }

    /// `Result` is a BayesDetection.
    template <class Result>
    void report(const WhitenedCell<Real>& cell, BeamCell<Real>& beams, const Sites<Real>& sites,
                BlockSweep<Real>& sweep, DeviceList list, Result& result) {
        for (Index first = 0; first < list.count; first += lanes) {
            const DeviceList pack = list.part(first, lanes);
            sweep.estimate_channels(beams, sites, pack, in_beams_, error_variances_);
            beams.to_antennas(in_antennas_.at(), in_beams_.at(), pack.count);
            write(cell, pack, result);
            for (Index lane = 0; beams.subspaces() && lane < pack.count; ++lane) {
                const Index k = pack.devices[lane];
                report_arrival(k, sweep.arrival(beams, k, lane), result.findings);
            }
        }
    }

private:
    static constexpr Index lanes = pack_size<Real>;

    /// Column by column, which is the order of the result's memory.
    template <class Result>
    void write(const WhitenedCell<Real>& cell, DeviceList list, Result& result) const {
        using Out = typename decltype(result.score)::Scalar;
        const ConstView<Real> estimates = in_antennas_.at();
        PerLane<Real, double> units;
        for (Index i = 0; i < cell.point_count(); ++i) {
            const Point& point = cell.point(i);
            double* unit = units.data();
            for (Index j = 0; j < list.count; ++j) {
                unit[j] = point.noise_deviation / cell.gain(list.devices[j]);
                result.channel_variance(list.devices[j], i) = static_cast<Out>(
                    unit[j] * unit[j] * static_cast<double>(error_variances_(j, i)));
            }
            for (Index m = point.first_antenna; m < point.first_antenna + point.antennas; ++m) {
                std::complex<Out>* column = &result.channel(0, m);
                for (Index j = 0; j < list.count; ++j) {
                    column[list.devices[j]] = std::complex<Out>(unit[j] * estimates.get(j, m));
                }
            }
        }
    }

    SplitMatrix<Real> in_beams_;
    SplitMatrix<Real> in_antennas_;
    Matrix<Real> error_variances_;
};

} // namespace grantfree::detail
