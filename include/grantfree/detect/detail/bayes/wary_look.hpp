// Another look at what is left of a slot, for a packet receiver whose payload shows more senders
// than the first looks found. It allows for the usual faults, and is told the gain and the noise.
#pragma once

#include <grantfree/detect/detail/bayes/run_report.hpp>
#include <grantfree/detect/detail/bayes/run_search.hpp>

#include <algorithm>
#include <cmath>

namespace grantfree::detail {

struct SlotLevels {
    /// The senders' amplitude and the noise, each over the cell's.
    double gain = 1;
    double noise = 1;
    bool allows_interferers = true;
};

template <class Real>
class WaryLook {
public:
    WaryLook(const PreparedCell<Real>& cell, const BayesOptions& own) : run_(wary_options(own)) {
        run_.prepare(cell);
        errors_.resize(cell.bands());
        for (Index band = 0; band < cell.bands(); ++band) {
            const BeamCell<Real>& beams = cell.beams(band);
            rest_.push_back({beams.pilot_length(), beams.antennas()});
            errors_[band].reset(beams.devices(), beams.group_count());
        }
    }

    const BayesOptions& options() const { return run_.options; }

    void expect(const PreparedCell<Real>& cell, const Vector<double>& chances) {
        run_.expect(cell, chances);
    }

    /// The result's `gamma` is over the gain, and the rest is in the slot's own units. Only the
    /// detected devices' channels mean anything.
    template <class Out>
    void detect(PreparedCell<Real>& cell, ChannelReport<Real>& channels,
                const PerBand<SplitMatrix<Real>>& rest, const Cancelled<Real>& cancelled,
                const SlotLevels& levels, Deadline& deadline, BayesDetection<Out>& result) {
        const double power = squared(levels.gain);
        for (Index band = 0; band < cell.bands(); ++band) {
            const BeamCell<Real>& beams = cell.beams(band);
            for (Index t = 0; t < beams.pilot_length(); ++t) {
                scale_row<Real>(rest_[band].at(t), 1 / levels.gain, rest[band].at(t),
                                rest_[band].width());
            }
            for (Index j = 0; j < cancelled.devices.count; ++j) {
                const Real* errors = (*cancelled.errors)[band].row(j);
                std::transform(errors, errors + beams.group_count(), errors_[band].row(j),
                               [&](Real error) { return static_cast<Real>(error / power); });
            }
            run_.sites[band].reload_noise(
                beams, std::max(levels.noise / power, least_noise(cell.whitened(band))));
            run_.sites[band].reload_priors(beams);
        }
        run_.options.interference = levels.allows_interferers;
        result.findings.interferer_power.setZero();
        Propagation<Real>(cell, run_).load_rest(rest_, {cancelled.devices, &errors_});
        const auto keep = [&] { return report_run(cell, run_, channels, result); };
        RunSearch<Real>(cell, run_, keep, false, deadline).find_best();
        result.findings.interferer_power *= static_cast<Out>(power);
        result.findings.evidence -= cell.samples() * std::log(power);
    }

private:
    static BayesOptions wary_options(const BayesOptions& own) {
        constexpr double usual_range_db = 6; // and so far the gain may be off
        BayesOptions options = own;
        options.interference = true;
        options.moved_probability =
            std::max(own.moved_probability, robust_options().moved_probability);
        if (own.power_range_db < usual_range_db) {
            options.power_range_db = usual_range_db;
            options.power_levels = 0;
        }
        options.receiver_phase = ReceiverPhase::known;
        return options;
    }

    /// With less, rounding would be most of a device's own variance.
    double least_noise(const WhitenedCell<Real>& cell) const {
        constexpr double double_resolves_more = 1e7;
        return std::min(1.0, float_strain(cell, options().power_range_db) /
                                 (std::is_same_v<Real, float> ? 1 : double_resolves_more));
    }

    RunState<Real> run_;
    PerBand<SplitMatrix<Real>> rest_;
    PerBand<RealRows<Real>> errors_;
};

} // namespace grantfree::detail
