// The Bayesian detector's scalar rule, applied to whole rows r = γh + CN(0, τI) of all devices at
// once, with one τ for each access point. It works in double, and so at any SNR.
#pragma once

#include <grantfree/detail/cell/whitened_cell.hpp>
#include <grantfree/detect/detail/bayes/activity_posterior.hpp>

#include <algorithm>
#include <vector>

namespace grantfree::detail {

template <class Real>
class RowDenoiser {
    using Work = Double<Real>;
    static constexpr Index lanes = pack_size<Work>;

public:
    RowDenoiser(const WhitenedCell<Real>& cell, double power_range_db)
        : log_odds(Vector<Work>::Zero(cell.devices)),
          gamma(ComplexVector<Work>::Zero(cell.devices)),
          variance(Vector<Work>::Zero(cell.point_count())),
          probability_(Vector<Work>::Zero(cell.devices)), prior_(cell.activity.unaryExpr(&logit)),
          posterior_(power_range_db, power_level_count(power_range_db, 0), 0),
          cavities_(static_cast<std::size_t>(cell.point_count())) {}

    /// Replaces each row by its posterior mean, and returns the largest change of a probability.
    double apply(const WhitenedCell<Real>& cell, const Vector<Work>& noise,
                 SplitMatrix<Real>& rows) {
        variance.setZero();
        double change = 0;
        for (Index first = 0; first < cell.devices; first += lanes) {
            const Index count = std::min(lanes, cell.devices - first);
            Pack<Work> odds = look(cell, noise, rows, first, count);
            posterior_.weigh(cavities_);
            const Evidence<Work>& evidence = posterior_.evidence();
            odds += evidence.log_ratio;
            const Activity<Work> activity(odds, least_exponent<float>);
            for (Index lane = 0; lane < count; ++lane) {
                const double now = activity.probability[lane];
                change = std::max(change, std::abs(now - probability_(first + lane)));
                probability_(first + lane) = now;
                log_odds(first + lane) = odds[lane];
                gamma(first + lane) = evidence.phase.get(lane) * (now * evidence.amplitude[lane]);
            }
            for (Index i = 0; i < cell.point_count(); ++i) {
                blend(cell, i, activity, rows, first, count);
            }
        }
        return change;
    }

    // As the last apply() left them:
    Vector<Work> log_odds;
    ComplexVector<Work> gamma;
    /// For each point, the posterior variances per antenna, summed over the devices.
    Vector<Work> variance;

private:
    /// Fills the cavities of a pack of devices, and returns their prior log-odds.
    Pack<Work> look(const WhitenedCell<Real>& cell, const Vector<Work>& noise,
                    const SplitMatrix<Real>& rows, Index first, Index count) {
        Pack<Work> odds = all_lanes<Work>(0);
        for (Index i = 0; i < cell.point_count(); ++i) {
            const Point& at = cell.point(i);
            const Pack<Work> zero = all_lanes<Work>(0);
            Cavity<Work>& seen = cavities_.data()[i];
            seen = {all_lanes<Work>(noise(i)),
                    {zero, zero},
                    zero,
                    zero,
                    zero,
                    zero,
                    all_lanes<Work>(1),
                    static_cast<Work>(at.antennas)};
            for (Index lane = 0; lane < count; ++lane) {
                const Index k = first + lane;
                const Correlation sums =
                    correlate<Real>(cell.known(k, at.column), rows.at(k, at.column), at.width);
                seen.correlation.set(lane, sums.product);
                seen.energy[lane] = sums.energy;
                seen.known_energy[lane] = cell.link(k, i).known_energy;
                seen.error_variance[lane] = cell.link(k, i).error_variance;
                odds[lane] = prior_(k);
            }
        }
        return odds;
    }

    void blend(const WhitenedCell<Real>& cell, Index i, const Activity<Work>& activity,
               SplitMatrix<Real>& rows, Index first, Index count) {
        const Point& at = cell.point(i);
        const Cavity<Work>& seen = cavities_.data()[i];
        const Moments<Work> active = posterior_.row(seen);
        const Pack<Work> energy =
            blend_energy(seen, seen.correlation, active.along_observation, active.along_channel);
        const Pack<Work> spread =
            activity.share * (active.variance + activity.silence * energy * (1 / seen.beams));
        for (Index lane = 0; lane < count; ++lane) {
            const SplitView<Real> row = rows.at(first + lane, at.column);
            const double share = activity.share[lane];
            combine_rows<Real>(row, share * active.along_observation[lane], row,
                               share * active.along_channel.get(lane),
                               cell.known(first + lane, at.column), at.width);
            variance(i) += spread[lane];
        }
    }

    Vector<Work> probability_;
    Vector<Work> prior_;
    ActivityPosterior<Work> posterior_;
    std::vector<Cavity<Work>> cavities_;
};

} // namespace grantfree::detail
