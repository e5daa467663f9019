// The four steps of expectation propagation that detect/bayes.hpp lists; see visit(). All devices
// of a block look at the same C and R, a pack of them at a time, and then their changes are applied
// together.
#pragma once

#include <grantfree/detail/compiled.hpp>
#include <grantfree/detect/detail/bayes/signature_step.hpp>

#include <algorithm>

namespace grantfree::detail {

/// Each device's present posterior, in whitened units.
template <class Real>
struct Beliefs {
    Vector<Real> prior_log_odds;
    Vector<Real> log_odds;
    Vector<Real> probability;
    ComplexVector<Real> gamma;
    Vector<Real> moved_if_active;
    /// The share of the site that remains from the last visit at which the device mattered.
    Vector<Real> remnant;
};

struct StepRule {
    double damping = 1;
    /// Added to every prior log-odds.
    double prior_shift = 0;
    /// A device with lower log-odds gets m = 0 and v = 0, and then costs no update.
    double negligible_log_odds = 0;
    /// See RunPlan.
    double faded_site = 0;
};

template <class Real>
class BlockSweep {
public:
    explicit BlockSweep(const ActivityPosterior<Real>& posterior)
        : mean_power_(posterior.mean_power()), pilot_step_(posterior), signature_step_(posterior) {}

    void prepare(const PreparedCell<Real>& cell);
    double mean_power() const { return mean_power_; }
    void allow_moves(bool allowed) {
        pilot_step_.allow_moves(allowed);
        signature_step_.allow_moves(allowed);
    }

    /// Returns the largest change: of a probability, or of a mean over the noise that it sees.
    double visit(const PreparedCell<Real>& cell, PerBand<Sites<Real>>& sites,
                 Beliefs<Real>& beliefs, const StepRule& rule, DeviceList list, Index block_size) {
        largest_change_ = all_lanes<Real>(0);
        with_step(cell, [&](auto& step) {
            bool is_unchanged = false;
            for (Index start = 0; start < list.count; start += block_size) {
                const DeviceList block = list.part(start, block_size);
                signature_step_.start_block(cell, sites, block, is_unchanged);
                for (Index first = 0; first < block.count; first += lanes) {
                    const DeviceList pack = block.part(first, lanes);
                    step.take_sites_out(cell, sites, pack);
                    const Verdict verdict = weigh_against_prior(step, beliefs, rule, pack);
                    put_sites_back(step, cell, sites, verdict, rule, pack);
                }
                is_unchanged = !sites[0].has_changes();
                for (Index band = 0; band < cell.bands(); ++band) {
                    sites[band].apply_changes(cell.beams(band));
                }
            }
        });
        Real largest = 0;
        for (Index lane = 0; lane < lanes; ++lane) {
            largest = std::max<Real>(largest, largest_change_[lane]);
        }
        return std::sqrt(largest);
    }

    /// Weighs a pack of devices, and changes no site. The next four ask about that pack.
    const Evidence<Real>& inspect(const PreparedCell<Real>& cell, const PerBand<Sites<Real>>& sites,
                                  DeviceList pack);
    Pack<Real> site_log_ratio(const PreparedCell<Real>& cell) {
        Values total = all_lanes<Real>(0);
        for (Index band = 0; band < cell.bands(); ++band) {
            total += with_step(
                cell, [&](auto& step) { return step.site_log_ratio(cell.beams(band), band); });
        }
        return total;
    }
    LinkFit<Real> link_fit(const PreparedCell<Real>& cell, Index group);
    /// Only for a cell with subspaces.
    Arrival arrival(const PreparedCell<Real>& cell, Index k, Index lane);
    /// See PilotStep. It uses the inspection up.
    void write_channels(const PreparedCell<Real>& cell, Index band, Real* const* rows,
                        Pack<Real>* variances) {
        with_step(cell, [&](auto& step) {
            step.write_channels(cell.beams(band), band, rows, variances);
        });
    }

    SignatureStep<Real>& signature_step() { return signature_step_; }

private:
    using Values = Pack<Real>;
    static constexpr Index lanes = pack_size<Real>;

    template <class Use>
    decltype(auto) with_step(const PreparedCell<Real>& cell, const Use& use) {
        return cell.beams().subspaces() ? use(signature_step_) : use(pilot_step_);
    }

    /// What weighing leaves for the new sites.
    struct Verdict {
        Activity<Real> activity;
        Values remnant;
        Values in_use; // 1 in the lanes that hold a device
    };

    /// Also records the devices' beliefs.
    template <class Step>
    Verdict weigh_against_prior(Step& step, Beliefs<Real>& beliefs, const StepRule& rule,
                                DeviceList pack) {
        const Values zero = all_lanes<Real>(0);
        Values prior = zero;
        Values old_probability = zero;
        Values in_use = zero;
        Values remnant = zero;
        for (Index lane = 0; lane < pack.count; ++lane) {
            const Index k = pack.devices[lane];
            prior[lane] = beliefs.prior_log_odds(k);
            old_probability[lane] = beliefs.probability(k);
            in_use[lane] = 1;
            remnant[lane] = beliefs.remnant(k);
        }
        const Evidence<Real>& evidence = step.weigh(pack);
        const Values log_odds = prior + static_cast<Real>(rule.prior_shift) + evidence.log_ratio;
        const Activity<Real> activity(log_odds, rule.negligible_log_odds);
        remnant = where_less<Real>(zero, activity.share, all_lanes<Real>(1),
                                   remnant * static_cast<Real>(1 - rule.damping));

        const auto gamma = evidence.phase.scaled(activity.probability * evidence.amplitude);
        for (Index lane = 0; lane < pack.count; ++lane) {
            const Index k = pack.devices[lane];
            beliefs.log_odds(k) = log_odds[lane];
            beliefs.probability(k) = activity.probability[lane];
            beliefs.gamma(k) = {gamma.re[lane], gamma.im[lane]};
            beliefs.moved_if_active(k) = evidence.moved[lane];
            beliefs.remnant(k) = remnant[lane];
        }
        const Values rise = activity.probability - old_probability;
        note_change(in_use * rise * rise);
        return {activity, remnant, in_use};
    }

    template <class Step>
    void put_sites_back(Step& step, const PreparedCell<Real>& cell, PerBand<Sites<Real>>& sites,
                        const Verdict& verdict, const StepRule& rule, DeviceList pack) {
        const bool were_silent =
            std::all_of(pack.begin(), pack.end(), [&](Index k) { return sites[0].is_silent(k); });
        if (were_silent && sum<Real>(verdict.in_use * verdict.activity.share) == 0) {
            return;
        }
        // A damped site would only decay, so its last step is taken whole.
        const Values faded = all_lanes<Real>(rule.faded_site);
        const Values silenced =
            where_less<Real>(verdict.remnant, faded, verdict.in_use, all_lanes<Real>(0));
        const Values damping = where_less<Real>(verdict.remnant, faded, all_lanes<Real>(1),
                                                all_lanes<Real>(rule.damping));
        for (Index band = 0; band < cell.bands(); ++band) {
            const BeamCell<Real>& beams = cell.beams(band);
            sites[band].change(pack, silenced, verdict.activity.share,
                               step.match_moments(beams, band, verdict.activity, damping),
                               [&](Real* const* rows) {
                                   note_change(verdict.in_use *
                                               step.write_mean_changes(beams, band, damping, rows));
                               });
        }
    }

    void note_change(const Values& squared_change) {
        largest_change_ = at_least<Real>(squared_change, largest_change_);
    }

    double mean_power_;
    PilotStep<Real> pilot_step_;
    SignatureStep<Real> signature_step_;
    Values largest_change_{};
};

template <class Real>
void BlockSweep<Real>::prepare(const PreparedCell<Real>& cell) {
    with_step(cell, [&](auto& step) { step.prepare(cell); });
}

template <class Real>
const Evidence<Real>& BlockSweep<Real>::inspect(const PreparedCell<Real>& cell,
                                                const PerBand<Sites<Real>>& sites,
                                                DeviceList pack) {
    signature_step_.start_block(cell, sites, {nullptr, 0}, false);
    return with_step(cell, [&](auto& step) -> const Evidence<Real>& {
        step.take_sites_out(cell, sites, pack);
        return step.weigh(pack);
    });
}

template <class Real>
LinkFit<Real> BlockSweep<Real>::link_fit(const PreparedCell<Real>& cell, Index group) {
    return with_step(cell, [&](auto& step) { return step.link_fit(group); });
}

template <class Real>
Arrival BlockSweep<Real>::arrival(const PreparedCell<Real>& cell, Index k, Index lane) {
    return signature_step_.arrival(cell.beams(), k, lane);
}

GRANTFREE_EXTERN(class BlockSweep<double>)

} // namespace grantfree::detail
