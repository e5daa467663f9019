// The Bayesian detector's work on one slot, in one precision.
#pragma once

#include <grantfree/detail/cell/prior_shift.hpp>
#include <grantfree/detect/detail/bayes/channel_report.hpp>
#include <grantfree/detect/detail/bayes/interferers.hpp>
#include <grantfree/detect/detail/bayes/receiver_phases.hpp>
#include <grantfree/detect/detail/bayes/schedule.hpp>
#include <grantfree/detect/detail/bayes/slot_evidence.hpp>

#include <algorithm>
#include <cmath>
#include <memory>

namespace grantfree::detail {

/// How well the sites explain the slot.
struct Assessment {
    double misfit = 0;
    double evidence = 0;
};

/// `Options` is BayesOptions, and `Result` below is a BayesDetection.
template <class Real, class Options>
class Propagation {
public:
    using SharedCell = std::shared_ptr<const WhitenedCell<Real>>;

    Propagation(const SharedCell& cell, const Options& options, const Corrections& corrections = {})
        : cell_(cell), options_(options), plan_(options.order == decltype(options.order)::random,
                                                options.seed, options.strongest_points),
          sweep_(ActivityPosterior<Real>(
              options.power_range_db,
              power_level_count(options.power_range_db, options.power_levels),
              options.moved_probability)) {
        set_cell(cell, corrections);
    }

    void set_cell(const SharedCell& cell, const Corrections& corrections) {
        const WhitenedCell<Real>& source = *cell;
        beams_.prepare_subspaces(source); // first, as only this can refuse the cell
        cell_ = cell;
        cancelled_ = {};
        plan_.prepare(source);
        beams_.prepare(source, {options_.beams, options_.beam_width_db}, plan_,
                       options_.error_shape);
        if (!corrections.empty()) {
            beams_.correct(BeamCell<Real>(beams_), corrections);
        }
        schedule_.prepare(beams_, options_.block_size, options_.tolerance);
        sweep_.prepare(beams_);
        evidence_.prepare(source);
        sites_.prepare(beams_, source.activity * sweep_.mean_power(), schedule_.largest_block());
        received_.reset(source.pilot_length, source.channel.width());
        turned_ = received_;
        // No evidence outweighs a prior of 0 or 1.
        beliefs_.prior_log_odds = source.activity.unaryExpr([](double p) {
            return static_cast<Real>(is_certain(p) ? std::copysign(1e30, p - 0.5) : logit(p));
        });
        beliefs_.log_odds.setZero(source.devices);
        beliefs_.probability.setZero(source.devices);
        reported_.setZero(source.devices);
        beliefs_.gamma.setZero(source.devices);
        beliefs_.moved_if_active.setZero(source.devices);
        beliefs_.remnant.setOnes(source.devices);
        if (options_.interference) {
            interferers_.prepare(beams_, options_.moved_probability > 0
                                             ? source.median_power(false) * sweep_.mean_power()
                                             : 0);
        }
        if (has_phases()) {
            phases_.prepare(source, beams_, options_.receiver_phase == ReceiverPhase::antenna);
        }
        channels_.prepare(beams_);
    }

    bool is_moved_from() const { return !cell_; }

    /// After the cell's owner has changed device k's known channel in place.
    void reload_channel(Index k) { beams_.reload_channel(whitened(), k); }
    /// Likewise for all devices' λ².
    void reload_errors(double error_shape) {
        beams_.shape_errors(error_shape);
        beams_.reload_errors(whitened());
        sites_.reload_priors(beams_);
    }
    /// After report(): above 0 if the errors lie more along the strong beams than was assumed.
    double misfit_slope() const { return misfit_slope_; }

    void expect_frequency(Index k, double mean, double variance) {
        sweep_.signature_step().expect_frequency(beams_, k, mean, variance);
    }

    template <class Received>
    void load(const Eigen::MatrixBase<Received>& received) {
        if (is_moved_from()) {
            reject("detector: it has been moved from; give it a cell with set_cell");
        }
        whitened().whiten(view_of(received), received_);
        cancelled_ = {};
    }

    /// Loads what is left of a slot, in beams and with the receiver's phases taken out. What
    /// `cancelled` points to must last until the runs have ended.
    void load_rest(const SplitMatrix<Real>& rest, const Cancelled<Real>& cancelled) {
        beams_.slot_to_antennas(received_, rest);
        cancelled_ = cancelled;
    }

    const WhitenedCell<Real>& whitened() const { return *cell_; }
    const BeamCell<Real>& cell() const { return beams_; }
    BeamCell<Real>& cell() { return beams_; }
    const Options& options() const { return options_; }

    // For learning, which changes the model between the sweeps of a run:
    void correct(const BeamCell<Real>& declared, const Corrections& corrections,
                 double prior_shift) {
        beams_.correct(declared, corrections);
        sites_.reload_noise(beams_);
        rule_.prior_shift = prior_shift;
    }
    Sites<Real>& sites() { return sites_; }
    BlockSweep<Real>& steps() { return sweep_; }
    const Beliefs<Real>& beliefs() const { return beliefs_; }

    /// Those of the loaded slot. It ends the present run.
    Index unmistakable_interferers() {
        restart(0);
        beams_.slot_to_beams(sites_.residual(), received_);
        return interferers_.count_unmistakable(
            beams_, sites_, whitened().largest_gain * std::pow(10.0, options_.power_range_db / 10));
    }
    Index interferers() const { return interferers_.count(); }
    bool is_an_interferer_left() { return interferers_.is_one_left(beams_, sites_); }

    /// The expected number of senders that have moved.
    double moved_devices() const {
        return static_cast<double>(beliefs_.probability.dot(beliefs_.moved_if_active));
    }

    /// Whether several devices seem to have moved at once, and are a far larger share than the
    /// prior's.
    bool are_moves_implausible() const {
        if (options_.moved_probability == 0) {
            return false;
        }
        const double moved = moved_devices();
        const auto active = static_cast<double>(beliefs_.probability.sum());
        return moved > 1.5 && moved > (0.25 + options_.moved_probability) * active &&
               !whitened().with_csi.empty();
    }

    bool can_tie_antennas() const {
        return has_phases() && options_.receiver_phase == ReceiverPhase::antenna &&
               whitened().point_count() > 1 && whitened().point_count() < whitened().antennas;
    }

    /// Every run must end with them allowed; see ActivityPosterior::allow_moves.
    void allow_moves(bool allowed) {
        if (allowed != allows_moves_ && options_.moved_probability > 0) {
            sweep_.allow_moves(allowed);
        }
        allows_moves_ = allowed;
    }

    /// Starts a run of the loaded slot from the prior.
    void start(const RunPlan& run) {
        restart(run.most_interferers);
        allow_moves(run.allows_moves);
        if (has_phases()) {
            turned_ = received_;
            if (options_.interference) {
                beams_.slot_to_beams(sites_.residual(), turned_);
                interferers_.estimate(beams_, sites_, false);
            }
            phases_.align(whitened(), beams_, sites_, turned_,
                          options_.receiver_phase == ReceiverPhase::antenna && !run.ties_antennas);
        }
        beams_.slot_to_beams(sites_.residual(), has_phases() ? turned_ : received_);
        sweeps_ = 0;
        settled_ = false;
        plan_.start_slot(whitened().visible);
        schedule_.start_run(run);
        rule_ = {run.damping, 0, schedule_.negligible_log_odds()};
        // Invisible devices keep their prior.
        beliefs_.log_odds = beliefs_.prior_log_odds;
        beliefs_.probability = whitened().activity.template cast<Real>();
        for (const Index k : cancelled_.devices) {
            beliefs_.probability(k) = 0;
        }
        beliefs_.remnant.setOnes();
        activity_ = whitened().activity.mean();
    }

    /// Sweeps until the tolerance is met, at most so many more times. Returns false if it has given
    /// up, since the run has come to the decisions that were last reported.
    bool converge(int most, bool gives_up = false) {
        converged_ = false;
        for (int left = most; left > 0 && !converged_; --left) {
            const double change = sweep(left == 1);
            converged_ = sweeps_ > 1 && change < options_.tolerance &&
                         schedule_.prior_left() < options_.tolerance;
            if (gives_up && sweeps_ > 1 &&
                (beliefs_.probability - reported_).cwiseAbs().maxCoeff() < Real(same_decision)) {
                return false;
            }
        }
        return true;
    }

    /// Returns the largest change that is still to be expected. A sweep that is the last, or might
    /// be, visits every device.
    double sweep(bool is_last) {
        if (options_.learn_activity && sweeps_ > 0) {
            learn_activity();
        }
        if (has_phases() && sweeps_ > 0) {
            phases_.update(whitened(), beams_, sites_, turned_);
        }
        interferers_.withdraw(sites_);
        silence(schedule_.ruled_out(sites_, beliefs_));
        sites_.refresh(beams_);
        const bool waits =
            options_.interference && interferers_.estimate(beams_, sites_, settled_ || is_last);
        rule_.damping = schedule_.damping();
        schedule_.start_sweep(plan_.next_order(), sites_);
        double change = visit(schedule_.live());
        ++sweeps_;
        settled_ = settled_ || change < 0.05 || sweeps_ >= 8;
        if (waits) {
            change = std::max(change, options_.tolerance);
        }
        const double expected = waits ? change : schedule_.change_left(change);
        const bool visits_silent =
            is_last || expected < options_.tolerance || schedule_.are_silent_due();
        const double of_silent = visits_silent ? visit(schedule_.silent()) : 0;
        schedule_.end_sweep(std::max(change, of_silent), visits_silent);
        return std::max(expected, of_silent);
    }

    Assessment assess() {
        return assess([](auto&, DeviceList) {});
    }

    /// The run's result, in the user's units. Only the detected devices' channels are written.
    template <class Result>
    Assessment report(Result& result) {
        report_beliefs(result);
        const Assessment assessment = assess([&](auto& step, DeviceList pack) {
            channels_.report(whitened(), beams_, step, pack, result);
        });
        result.findings.misfit = assessment.misfit;
        result.findings.evidence = assessment.evidence;
        if (cancelled_.devices.count == 0) {
            misfit_slope_ = beams_.has_beams() ? sites_.misfit_slope(beams_) : 0;
        }
        return assessment;
    }

private:
    using ReceiverPhase = decltype(Options::receiver_phase);

    /// Runs whose probabilities are all this close end at the same fixed point.
    static constexpr double same_decision = 0.2;

    template <class Then>
    Assessment assess(const Then& then) {
        const double misfit = sites_.misfit(beams_);
        return {misfit, evidence_.of(beams_, sites_, sweep_, beliefs_, whitened().visible,
                                     rule_.prior_shift, misfit, then) -
                            fitted_values()};
    }

    template <class Result>
    void report_beliefs(Result& result) {
        using Out = typename decltype(result.score)::Scalar;
        const Vector<double>& amplitude = whitened().amplitude;
        const Complex turn = has_phases() ? std::conj(phases_.common_turn()) : 1;
        for (Index k = 0; k < amplitude.size(); ++k) {
            result.score(k) = static_cast<Out>(beliefs_.log_odds(k));
            result.probability(k) = static_cast<Out>(beliefs_.probability(k));
            if (const double prior = whitened().activity(k); is_certain(prior)) {
                result.score(k) = static_cast<Out>(logit(prior));
                result.probability(k) = static_cast<Out>(prior);
            }
            result.gamma(k) =
                std::complex<Out>(times(Complex(beliefs_.gamma(k)), turn) * amplitude(k));
        }
        reported_ = beliefs_.probability;
        result.sweeps = sweeps_;
        using Status = decltype(result.status);
        result.status = converged_ ? Status::converged : Status::sweep_limit;
        result.activity = activity_;
        auto& findings = result.findings;
        if (options_.moved_probability > 0) {
            for (const Index k : whitened().with_csi) {
                findings.moved(k) =
                    static_cast<Out>(beliefs_.probability(k) * beliefs_.moved_if_active(k));
            }
        }
        if (options_.interference) {
            interferers_.report(findings.interferer_power);
        }
        for (Index k = 0; whitened().arrivals && k < amplitude.size(); ++k) {
            report_arrival(k, whitened().arrivals->nominal(k), findings);
        }
        if (has_phases()) {
            phases_.report(whitened(), findings.receiver_phase);
        }
    }

    bool has_phases() const {
        return options_.receiver_phase != ReceiverPhase::known && cancelled_.devices.count == 0;
    }

    void restart(Index most_interferers) {
        sites_.start();
        if (cancelled_.devices.count > 0) {
            sites_.cancel(beams_, cancelled_);
        }
        interferers_.start_run(most_interferers);
    }

    /// One EM step: shifts all prior log-odds so that the mean prior meets the mean posterior.
    void learn_activity() {
        double posterior = 0;
        for (const Index k : whitened().visible) {
            posterior += static_cast<double>(beliefs_.probability(k));
        }
        // Half a device either way keeps an empty or a full slot from locking the rate.
        activity_ = (posterior + 0.5) / (static_cast<double>(whitened().visible.size()) + 1);
        rule_.prior_shift = shift_for_mean(whitened().activity, whitened().visible, activity_);
    }

    /// Real numbers that were fitted to the slot, not integrated over. Each costs the evidence 1.
    double fitted_values() const {
        const Index of_interferer = 2 * beams_.pilot_length() + beams_.group_count();
        return static_cast<double>(interferers_.count() * of_interferer +
                                   (has_phases() ? phases_.chains() - 1 : 0) +
                                   (options_.learn_activity ? 1 : 0));
    }

    void silence(DeviceList list) {
        if (list.count > 0) {
            sites_.silence(beams_, list);
        }
        for (const Index k : list) {
            beliefs_.remnant(k) = 0;
        }
    }

    double visit(DeviceList list) {
        return sweep_.visit(beams_, sites_, beliefs_, rule_, list, schedule_.block_size());
    }

    SharedCell cell_;
    Options options_;
    VisitPlan plan_;
    BeamCell<Real> beams_;
    Schedule schedule_;
    BlockSweep<Real> sweep_;
    Sites<Real> sites_;
    Beliefs<Real> beliefs_;
    Vector<Real> reported_; // probabilities
    Interferers<Real> interferers_;
    ReceiverPhases<Real> phases_;
    SlotEvidence<Real> evidence_;
    ChannelReport<Real> channels_;
    StepRule rule_;
    Cancelled<Real> cancelled_;
    int sweeps_ = 0;
    bool settled_ = false; // the devices have had their chance to claim the slot
    bool converged_ = false;
    bool allows_moves_ = true;
    double activity_ = 0;
    double misfit_slope_ = 0;

    SplitMatrix<Real> received_;
    SplitMatrix<Real> turned_; // by the receiver phases
};

} // namespace grantfree::detail
