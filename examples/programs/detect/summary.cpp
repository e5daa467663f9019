#include "detect/report.hpp"
#include "runtime/receivers/options.hpp"

#include <grantfree/simulate/metrics.hpp>

#include <cmath>
#include <cstdio>

namespace app {
namespace {

std::string range_of(const Eigen::MatrixXd& values) {
    std::ostringstream text;
    text.precision(3);
    text << values.minCoeff();
    if (values.maxCoeff() > values.minCoeff()) {
        text << " to " << values.maxCoeff();
    }
    return text.str();
}

// Three digits, and more where three would need an exponent.
std::string milliseconds(double seconds) {
    const double value = 1e3 * seconds;
    std::ostringstream text;
    text.precision(3);
    if (value < 100) {
        text << value;
    } else {
        text << std::llround(value);
    }
    return text.str();
}

void print_timing(const Run& run) {
    const Record& result = run.outcome.record;
    const auto slots = static_cast<double>(result["score"].count);
    std::printf("Time:      %s ms per slot, after %s ms to prepare\n",
                milliseconds(run.outcome.seconds / slots).c_str(),
                milliseconds(run.prepare_seconds).c_str());
    const double sweeps = result["sweeps"].real().mean();
    const Index converged = result["converged"].mask().count();
    if (sweeps > 0 && converged > 0) {
        std::printf("Sweeps:    %.3g per slot; %td of %.0f slots converged\n", sweeps, converged,
                    slots);
    } else if (sweeps > 0) {
        std::printf("Sweeps:    %.3g per slot\n", sweeps);
    } else if (converged < static_cast<Index>(slots)) {
        std::printf("Warning:   the estimate stopped at its iteration limit\n");
    }
}

void print_sampling(const Sampling& sampling) {
    const grantfree::OfdmFormat& format = sampling.framing.format;
    std::printf(
        "Samples:   %td on each antenna, with an FFT of %td; a slot every %td from sample %td\n",
        sampling.instants, format.fft_size, sampling.framing.options.slot_period,
        sampling.check.first_sample);
    if (format.carrier_frequency > 0) {
        std::printf("Carrier:   each symbol's phase at %.10g MHz is undone\n",
                    format.carrier_frequency / 1e6);
    }
    if (const auto& dc = sampling.check.dc_offset; dc.size() > 0) {
        std::printf("DC offset: %.3g rms, which is removed\n", std::sqrt(dc.cwiseAbs2().mean()));
    }
}

void print_tracking(Tracker& tracker) {
    const Record status = tracker.status();
    std::printf("Tracking:  correlation %.6g and scatter %.3g; the uncertainty is now %.3g rms\n",
                status["correlation"].at(0).real(), status["scatter"].at(0).real(),
                std::sqrt(tracker.cell().uncertainty().cwiseAbs2().mean()));
    if (const double restarts = status["restarts"].at(0).real(); restarts > 0) {
        const auto values = [&](const char* name) {
            return std::get<std::vector<double>>(status[name].values);
        };
        std::printf(
            "Restarts:  %.0f of the radios so far\n%s", restarts,
            grantfree::detail::turns_text({values("antenna_phase"), values("antenna_delay")})
                .c_str());
    }
}

void print_findings(const Record& result) {
    const auto per_slot = [&](const char* name) {
        return result[name].real().colwise().sum().mean();
    };
    if (per_slot("misfit") > 0) {
        std::printf("Misfit:    %.3g on average; near 1 when the model holds\n",
                    per_slot("misfit"));
    }
    if (result.has("interferers")) {
        std::printf("Foreign:   %.3g interferers per slot, with a total power of %.3g per antenna "
                    "and symbol\n",
                    per_slot("interferers"), per_slot("interferer_power"));
    }
    if (result.has("moved")) {
        std::printf("Moved:     %.3g active devices per slot\n", per_slot("moved"));
    }
    if (result.has("receiver_phase")) {
        std::printf("Phases:    the receiver's are off by %.3g rad rms\n",
                    std::sqrt(result["receiver_phase"].real().square().mean()));
    }
}

void print_active_devices(const Record& result, const grantfree::ActivityMask& active) {
    constexpr Index most_listed = 20;
    const Index count = active.col(0).count();
    const auto for_each_column = [&](const auto& use) {
        for (const Field& field : result.fields) {
            if (field.is_per_device) {
                use(field);
            }
        }
    };
    if (active.cols() > 1) {
        std::printf("Active:    %.4g devices per slot\n",
                    static_cast<double>(active.count()) / static_cast<double>(active.cols()));
    }
    std::printf("\n%td active in %s (devices count from 0)\n", count,
                active.cols() > 1 ? "the first slot" : "the slot");
    if (count > 0) {
        std::printf("  device   amplitude  phase (rad)       score");
        for_each_column([](const Field& field) { std::printf("  %16s", field.name.c_str()); });
        std::printf("\n");
    }
    for (Index k = 0, listed = 0; k < active.rows() && listed < most_listed; ++k) {
        if (active(k, 0)) {
            const auto gamma = result["gamma"].at(k);
            std::printf("  %6td  %10.4g  %11.3f  %10.5g", k, std::abs(gamma), std::arg(gamma),
                        result["score"].at(k).real());
            for_each_column(
                [k](const Field& field) { std::printf("  %16.3f", field.at(k).real()); });
            std::printf("\n");
            ++listed;
        }
    }
    if (count > most_listed) {
        std::printf("  and %td more; --output writes them all\n", count - most_listed);
    }
}

void print_errors(const Field& scores, const grantfree::ActivityMask& declared,
                  const grantfree::ActivityMask& truth) {
    const auto errors = grantfree::count_errors(declared, truth);
    std::printf("\nMissed:       %td of %td active devices (%.3g)\n", errors.misses, errors.active,
                errors.miss_rate());
    std::printf("False alarms: %td of %td silent devices (%.3g)\n", errors.false_alarms,
                errors.silent, errors.false_alarm_rate());
    for (const double rate : {0.1, 0.01, 0.001}) {
        // A rate means little until it stands for a few false alarms.
        if (errors.active > 0 && rate * static_cast<double>(errors.silent) >= 3) {
            std::printf("Miss rate with the threshold set for %g%% false alarms: %.4g\n",
                        100 * rate, scores.with_reals([&](const auto& score) {
                            return grantfree::miss_rate_at(score, truth, rate);
                        }));
        }
    }
}

void print_packets(const Outcome& outcome) {
    const Record& result = outcome.record;
    const grantfree::Account account = outcome.account.value_or(grantfree::Account{});
    std::printf("Packets:   %td of %s%td bytes, in %.3g rounds per slot; %td more senders were "
                "detected, and failed\n",
                result["packet_bytes"].rows, result.has("packet_length") ? "up to " : "",
                result["packet_bytes"].columns, result["rounds"].real().mean(), account.failed);
    std::printf(
        "Account:   estimated share lost %.3g; %td senders are unexplained in the payloads\n",
        account.lost_share(), account.unexplained);
}

void print_packet_errors(const grantfree::PacketErrors& errors) {
    std::printf(
        "\nLost packets:  %td of %td sent (%.3g)\nWrong packets: %td\n", errors.lost, errors.sent,
        static_cast<double>(errors.lost) / static_cast<double>(std::max<Index>(errors.sent, 1)),
        errors.wrong);
}

std::string decision_rule(const DetectArguments& arguments, const Run& run) {
    if (run.request.threshold) {
        return "score " + exact(*run.request.threshold) +
               (arguments.false_alarm
                    ? ", calibrated for false alarms of " + exact(*arguments.false_alarm)
                    : "");
    }
    const Recipe& recipe = run.receiver->recipe;
    const DetectorKind kind = kind_of(recipe.name);
    const Index count = options_of(recipe.name, detector_part(recipe.settings)).active_count;
    return count > 0 && !kind.is_greedy
               ? "being among the " + std::to_string(count) + " highest scores"
               : kind.decision;
}

} // namespace

void print_summary(const DetectArguments& arguments, const Scene& scene, const Run& run) {
    const Recipe& recipe = run.receiver->recipe;
    const Record& result = run.outcome.record;
    const auto& declared = scene.cell.declared;
    const Cell& cell = declared.cell();
    const grantfree::ActivityMask active = result["active"].mask();
    std::printf("Scene:     %td devices, %td antennas", cell.devices(),
                cell.antennas() / cell.subbands());
    if (cell.points() > cell.subbands()) {
        std::printf(" at %td points", cell.points() / cell.subbands());
    }
    std::printf(", %td pilot symbols, %td slot%s%s\n", cell.pilots().rows(), active.cols(),
                active.cols() == 1 ? "" : "s", cell.known_channel().isZero(0) ? ", no CSI" : "");
    if (const Sampling* sampling = scene.received ? scene.received->sampling() : nullptr) {
        print_sampling(*sampling);
    }
    if (const auto grid = scene.cell.grid()) {
        std::printf(
            "Grid:      %td symbols of %td subcarriers, in %td subband%s; %td data elements\n",
            grid->pilot_mask().rows(), grid->pilot_mask().cols(), grid->subbands(),
            grid->subbands() == 1 ? "" : "s", grid->data_count());
    }
    if (const auto& pusch = scene.cell.packets.pusch) {
        std::printf("PUSCH:     5G NR at MCS %td, %td bytes in %s\n", pusch->settings().mcs,
                    pusch->bytes(), pusch->constellation().bits() == 2 ? "QPSK" : "16-QAM");
    }
    std::printf("Priors:    activity %s, power %s, uncertainty %s, noise variance %s\n",
                range_of(cell.activity()).c_str(), range_of(cell.power()).c_str(),
                declared.has_uncertainty() ? range_of(cell.uncertainty()).c_str() : "not given",
                declared.has_noise_variance() ? range_of(cell.noise_variance()).c_str()
                                              : "not given");
    if (recipe.model) {
        std::printf("%sLearning:  %.3g s%s\n", recipe.model->text().c_str(), run.learn_seconds,
                    recipe.name == "auto" ? "" : "; only --detector auto uses the remedies");
    }
    std::printf("Detector:  %s in %s; active from %s\n", recipe.name.c_str(),
                recipe.precision.c_str(), decision_rule(arguments, run).c_str());
    if (arguments.false_alarm) {
        std::printf("Threshold: %s\n", run.measured_rate
                                           ? "from decoys in the recording's own slots"
                                           : "from drawn slots, as the recording is too short for "
                                             "this rate; it holds as far as the model does");
    }
    if (run.is_resumed) {
        std::printf("State:     resumed from %s, in place of the scene's CSI\n",
                    arguments.state.c_str());
    }
    print_timing(run);
    if (const auto& health = run.outcome.health; health && health->slots > 0) {
        const auto [value, low, high] = run.measured_rate.value_or(health->false_alarm_rate);
        std::printf(
            "Health:    estimated false-alarm rate %.2g (%.2g to %.2g)%s; the check took %s ms\n",
            value, low, high, scene.payload ? " on the pilots alone" : "",
            milliseconds(run.outcome.check_seconds).c_str());
    }
    print_findings(result);
    if (auto* tracker = dynamic_cast<Tracker*>(run.receiver.get())) {
        print_tracking(*tracker);
    }
    if (arguments.decode) {
        print_packets(run.outcome);
    }
    if (arguments.equalise) {
        std::printf("Symbols:   %td from each of %td senders, in %.3g rounds per slot\n",
                    result["symbols"].columns, result["symbols"].rows,
                    result["rounds"].real().mean());
    }
    print_active_devices(result, active);
    if (scene.truth) {
        print_errors(result["score"], active, *scene.truth);
    }
    if (scene.sent) {
        print_packet_errors(scene.sent->count_errors(result));
    }
}

} // namespace app
