#include "detect/report.hpp"

#include <grantfree/simulate/metrics.hpp>

#include <cstdio>
#include <numeric>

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

void print_timing(const SceneResult& result, double slots) {
    std::printf("Time:      %.3g ms per slot, after %.3g ms to prepare\n",
                1e3 * result.detect_seconds / slots, 1e3 * result.prepare_seconds);
    const double sweeps = std::accumulate(result.sweeps.begin(), result.sweeps.end(), 0.0) / slots;
    const auto converged =
        std::count(result.status.begin(), result.status.end(), grantfree::Status::converged);
    if (sweeps > 0 && converged > 0) {
        std::printf("Sweeps:    %.3g per slot; %td of %.0f slots converged\n", sweeps, converged,
                    slots);
    } else if (sweeps > 0) {
        std::printf("Sweeps:    %.3g per slot\n", sweeps);
    } else if (converged < static_cast<Index>(slots)) {
        std::printf("Warning:   the estimate stopped at its iteration limit\n");
    }
}

void print_findings(const SceneResult& result) {
    const auto& slots = result.findings;
    const auto mean = [&](const auto& of) {
        double total = 0;
        for (const auto& findings : slots) {
            total += static_cast<double>(of(findings));
        }
        return total / static_cast<double>(slots.size());
    };
    if (const double misfit = mean([](const auto& found) { return found.misfit; }); misfit > 0) {
        std::printf("Misfit:    %.3g on average; near 1 when the model holds\n", misfit);
    }
    if (slots.front().interferer_power.size() > 0) {
        std::printf("Foreign:   %.3g interferers per slot, with a total power of %.3g per antenna "
                    "and symbol\n",
                    mean([](const auto& found) { return found.interferers(); }),
                    mean([](const auto& found) { return found.interferer_power.sum(); }));
    }
    if (slots.front().moved.size() > 0) {
        std::printf("Moved:     %.3g active devices per slot\n",
                    mean([](const auto& found) { return found.moved.sum(); }));
    }
    if (slots.front().receiver_phase.size() > 0) {
        std::printf("Phases:    the receiver's are off by %.3g rad rms\n",
                    std::sqrt(mean([](const auto& found) {
                        return found.receiver_phase.cwiseAbs2().mean();
                    })));
    }
}

void print_active_devices(const SceneResult& result, const grantfree::ActivityMask& active) {
    constexpr Index most_listed = 20;
    const Index count = active.col(0).count();
    const auto for_each_column = [&](const auto& use) {
        result.findings.front().for_each(
            [&](const char* name, const Eigen::VectorXd& values, bool is_per_device) {
                if (is_per_device && values.size() > 0) {
                    use(name, values);
                }
            });
    };
    if (active.cols() > 1) {
        std::printf("Active:    %.4g devices per slot\n",
                    static_cast<double>(active.count()) / static_cast<double>(active.cols()));
    }
    std::printf("\n%td active in %s (devices count from 0)\n", count,
                active.cols() > 1 ? "the first slot" : "the slot");
    if (count > 0) {
        std::printf("  device   amplitude  phase (rad)       score");
        for_each_column(
            [](const char* name, const Eigen::VectorXd&) { std::printf("  %16s", name); });
        std::printf("\n");
    }
    for (Index k = 0, listed = 0; k < active.rows() && listed < most_listed; ++k) {
        if (active(k, 0)) {
            const auto gamma = result.gamma(k, 0);
            std::printf("  %6td  %10.4g  %11.3f  %10.5g", k, std::abs(gamma), std::arg(gamma),
                        result.score(k, 0));
            for_each_column([k](const char*, const Eigen::VectorXd& values) {
                std::printf("  %16.3f", values(k));
            });
            std::printf("\n");
            ++listed;
        }
    }
    if (count > most_listed) {
        std::printf("  and %td more; --output writes them all\n", count - most_listed);
    }
}

void print_errors(const SceneResult& result, const grantfree::ActivityMask& declared,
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
                        100 * rate, result.with_scores([&](const auto& score) {
                            return grantfree::miss_rate_at(score, truth, rate);
                        }));
        }
    }
}

} // namespace

void print_summary(const DetectArguments& arguments, const Scene& scene,
                   const std::optional<Learnt>& learnt, const SceneResult& result,
                   const Decisions& decisions) {
    const auto& cell = scene.declared.cell();
    std::printf("Scene:     %td devices, %td antennas", cell.devices(), cell.antennas());
    if (cell.points() > 1) {
        std::printf(" at %td points", cell.points());
    }
    std::printf(", %td pilot symbols, %td slot%s%s\n", cell.pilot_length(), scene.slots,
                scene.slots == 1 ? "" : "s", cell.known_channel().isZero(0) ? ", no CSI" : "");
    std::printf("Priors:    activity %s, power %s, uncertainty %s, noise variance %s\n",
                range_of(cell.activity()).c_str(), range_of(cell.power()).c_str(),
                scene.declared.has_uncertainty() ? range_of(cell.uncertainty()).c_str()
                                                 : "not given",
                scene.declared.has_noise_variance() ? range_of(cell.noise_variance()).c_str()
                                                    : "not given");
    if (learnt) {
        std::printf("%sLearning:  %.3g s%s\n", learnt->model.text().c_str(), learnt->seconds,
                    arguments.detector == "auto" ? "" : "; only --detector auto uses the remedies");
    }
    std::printf("Detector:  %s in %s; active from %s\n", arguments.detector.c_str(),
                arguments.precision.c_str(), decisions.rule.c_str());
    print_timing(result, static_cast<double>(scene.slots));
    print_findings(result);
    if (result.tracking) {
        std::printf(
            "Tracking:  correlation %.6g and scatter %.3g; the uncertainty is now %.3g rms\n",
            result.tracking->status.correlation, result.tracking->status.scatter,
            std::sqrt(result.tracking->cell.uncertainty().cwiseAbs2().mean()));
    }
    print_active_devices(result, decisions.active);
    if (scene.truth) {
        print_errors(result, decisions.active, *scene.truth);
    }
}

} // namespace app
