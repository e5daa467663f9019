// From a run to a BayesDetection, in the user's units and precision.
#pragma once

#include <grantfree/detect/detail/bayes/channel_report.hpp>
#include <grantfree/detect/detail/bayes/propagation.hpp>

namespace grantfree::detail {

/// Sizes it for a cell. The channels are left to the caller.
template <class Real, class Out>
void clear_detection(const PreparedCell<Real>& prepared, const BayesOptions& options,
                     BayesDetection<Out>& result) {
    const WhitenedCell<Real>& cell = prepared.whitened();
    const Index length = prepared.grid() ? prepared.grid()->most_pilots : cell.pilot_length;
    Findings<Out>& findings = result.findings = {};
    if (cell.arrivals) {
        cell.arrivals->resize(findings, cell.devices);
    }
    findings.moved.setZero(options.moved_probability > 0 ? cell.devices : 0);
    findings.interferer_power.setZero(options.interference ? length : 0);
    findings.receiver_phase.setZero(options.receiver_phase == ReceiverPhase::known ? 0
                                                                                   : cell.antennas);
    result.gamma.setZero(cell.devices);
    result.score.setZero(cell.devices);
    result.probability.setZero(cell.devices);
}

template <class Real, class Out>
void report_devices(const WhitenedCell<Real>& cell, const RunState<Real>& run,
                    BayesDetection<Out>& result) {
    const Beliefs<Real>& beliefs = run.beliefs;
    const Complex turn = run.has_phases() ? std::conj(run.phases.common_turn()) : 1;
    for (Index k = 0; k < cell.devices; ++k) {
        result.score(k) = static_cast<Out>(beliefs.log_odds(k));
        result.probability(k) = static_cast<Out>(beliefs.probability(k));
        if (const double prior = run.prior_activity(k); is_certain(prior)) {
            result.score(k) = static_cast<Out>(logit(prior));
            result.probability(k) = static_cast<Out>(prior);
        }
        result.gamma(k) =
            std::complex<Out>(times(Complex(beliefs.gamma(k)), turn) * cell.amplitude(k));
    }
    if (run.options.moved_probability > 0) {
        for (const Index k : cell.with_csi) {
            result.findings.moved(k) =
                static_cast<Out>(beliefs.probability(k) * beliefs.moved_if_active(k));
        }
    }
    for (Index k = 0; cell.arrivals && k < cell.devices; ++k) {
        report_arrival(k, cell.arrivals->nominal(k), result.findings);
    }
}

/// Only the detected devices' channels are written.
template <class Real, class Out>
Assessment report_run(PreparedCell<Real>& cell, RunState<Real>& run, ChannelReport<Real>& channels,
                      BayesDetection<Out>& result) {
    report_devices(cell.whitened(), run, result);
    result.sweeps = run.sweeps;
    result.status = run.has_converged ? Status::converged : Status::sweep_limit;
    result.activity = run.activity;
    if (run.options.interference) {
        result.findings.interferer_power.setZero();
        for (const Interferers<Real>& found : run.interferers) {
            found.report(result.findings.interferer_power);
        }
    }
    if (run.has_phases()) {
        run.phases.report(cell.whitened(), result.findings.receiver_phase);
    }
    const Assessment assessment = Propagation<Real>(cell, run).assess(
        [&](DeviceList pack) { channels.report(cell, run.steps, pack, result); });
    result.findings.misfit = assessment.misfit;
    result.findings.evidence = assessment.evidence;
    return assessment;
}

} // namespace grantfree::detail
