// The step of expectation propagation for a pack of devices with several signatures. Each signature
// is the scalar problem again, over all subbands together, and their posteriors are mixed. Its
// calls are those of PilotStep.
#pragma once

#include <grantfree/detail/cell/prepared_cell.hpp>
#include <grantfree/detect/detail/bayes/subspace_step.hpp>

#include <vector>

namespace grantfree::detail {

template <class Real>
class SignatureStep {
public:
    explicit SignatureStep(const ActivityPosterior<Real>& posterior) : posterior_(posterior) {}

    void prepare(const PreparedCell<Real>& cell) {
        const Subspaces<Real>& subspaces = *cell.beams().subspaces();
        bands_.resize(cell.bands());
        Index groups = 0;
        for (Index band = 0; band < cell.bands(); ++band) {
            bands_[band].prepare(cell.beams(band), band, groups);
            groups += cell.beams(band).group_count();
        }
        posterior_.span(cell.bands(), cell.bands() > 1
                                          ? std::make_shared<const FineDelays>(subspaces.arrivals())
                                          : nullptr);
        signatures_.assign(
            static_cast<std::size_t>(subspaces.count()),
            Signature<Real>{posterior_, std::vector<Cavity<Real>>(static_cast<std::size_t>(groups)),
                            all_lanes<Real>(0)});
        log_priors_.reset(cell.beams().devices(), subspaces.count());
        lane_priors_.reset(log_priors_.width());
    }

    void allow_moves(bool allowed) {
        for (Signature<Real>& signature : signatures_) {
            signature.posterior.allow_moves(allowed);
        }
    }

    /// Makes device k's frequency offset likelier near `mean`. A tenth of the prior stays uniform.
    void expect_frequency(const BeamCell<Real>& cell, Index k, double mean, double variance) {
        const Arrivals& ways = cell.subspaces()->arrivals();
        const double spread = variance + 3 * ways.frequency.rounding(k);
        const auto density = [&](Index j) {
            return spread > 0
                       ? std::exp(-std::min(
                             squared(ways.on_grid(k, j).frequency - mean) / (2 * spread), 50.0))
                       : 1;
        };
        double total = 0;
        for (Index j = 0; j < ways.count(); ++j) {
            total += density(j) / static_cast<double>(ways.count());
        }
        for (Index j = 0; j < ways.count(); ++j) {
            log_priors_.row(k)[j] = static_cast<Real>(std::log(0.1 + 0.9 * density(j) / total));
        }
    }

    /// See SubspaceCavities.
    void start_block(const PreparedCell<Real>& cell, const PerBand<Sites<Real>>& sites,
                     DeviceList block, bool is_unchanged) {
        for (Index band = 0; cell.beams().subspaces() && band < cell.bands(); ++band) {
            bands_[band].cavities().start_block(cell.beams(band), sites[band], block, is_unchanged);
        }
    }

    void take_sites_out(const PreparedCell<Real>& cell, const PerBand<Sites<Real>>& sites,
                        DeviceList pack) {
        for (Index band = 0; band < cell.bands(); ++band) {
            bands_[band].cavities().form(cell.beams(band), sites[band], pack);
            bands_[band].narrow(cell.beams(band), pack, signatures_);
        }
    }

    const Evidence<Real>& weigh(DeviceList pack) {
        for (Signature<Real>& signature : signatures_) {
            signature.posterior.weigh(signature.cavities);
        }
        lane_priors_.gather([&](Index lane) { return log_priors_.row(pack.in_lane(lane)); });
        evidence_ = mix_evidence<Real>(signatures_, [this](Signature<Real>& each) {
            Evidence<Real> evidence = each.posterior.evidence();
            evidence.log_ratio += lane_priors_[&each - signatures_.data()];
            return evidence;
        });
        evidence_.log_ratio -= static_cast<Real>(std::log(static_cast<double>(signatures_.size())));
        return evidence_;
    }

    Pack<Real> site_log_ratio(const BeamCell<Real>& cell, Index band) {
        return bands_[band].cavities().site_log_ratio(cell);
    }

    LinkFit<Real> link_fit(Index i) const {
        LinkFit<Real> fit;
        for (const Signature<Real>& signature : signatures_) {
            signature.posterior.add_fit(signature.cavities.data()[i], signature.weight, fit);
        }
        return fit;
    }

    const Lanes<Real>& match_moments(const BeamCell<Real>& cell, Index band,
                                     const Activity<Real>& activity, const Pack<Real>& damping) {
        return bands_[band].match_moments(cell, signatures_, activity, damping);
    }

    Pack<Real> write_mean_changes(const BeamCell<Real>& cell, Index band, const Pack<Real>& damping,
                                  Real* const* rows) {
        return bands_[band].write_mean_changes(cell, damping, rows);
    }

    void write_channels(const BeamCell<Real>& cell, Index band, Real* const* rows,
                        Pack<Real>* variances) {
        bands_[band].write_channels(cell, signatures_, rows, variances);
    }

    /// After weigh: the most likely way in which device k, in that lane, arrived.
    Arrival arrival(const BeamCell<Real>& cell, Index k, Index lane) const {
        const auto value = [&](Index j) {
            return static_cast<double>(signatures_.data()[j].posterior.evidence().log_ratio[lane]);
        };
        Index best = 0;
        for (Index j = 1; j < cell.subspaces()->count(); ++j) {
            best = value(j) > value(best) ? j : best;
        }
        const Arrivals& ways = cell.subspaces()->arrivals();
        Arrival found = ways.peak(k, best, value);
        // Known channels tie the subbands' phases together, and those show the delay far better.
        if (bands_.count() > 1 && cell.link(k, 0).known_power > 0 &&
            evidence_.moved[lane] < Real(0.5)) {
            found.delay =
                ways.on_grid(k, best).delay + signatures_.data()[best].posterior.fine_delay(lane);
        }
        return found;
    }

private:
    ActivityPosterior<Real> posterior_;
    PerBand<SubspaceStep<Real>> bands_;
    RealRows<Real> log_priors_; // of each device's signatures, over the uniform one
    Lanes<Real> lane_priors_;
    std::vector<Signature<Real>> signatures_;
    Evidence<Real> evidence_{};
};

} // namespace grantfree::detail
