// A slot is suspect if its misfit or its number of detections is far from what the model gives. How
// far depends on the detector, the sizes and the SNR, so suspects are compared with a rehearsal on
// slots drawn from the scene's own cell.
#include "common/program.hpp"
#include "detect/report.hpp"
#include "runtime/io/scene_file.hpp"
#include "runtime/options.hpp"
#include "runtime/study.hpp"

#include <grantfree/learn/remedies.hpp>
#include <grantfree/simulate/metrics.hpp>

namespace app {
namespace {

constexpr Index rehearsed_slots = 100;

struct Rehearsal {
    Eigen::ArrayXd misfit;
    grantfree::ActivityMask declared;
    grantfree::ActivityMask truth;
};

struct Seen {
    const Run& run;
    Cell cell;
    Index slots;
    grantfree::ActivityMask active;
    grantfree::BayesOptions bayes;

    Rehearsal rehearse() const {
        grantfree::Scenario scenario;
        scenario.power_spread_db = bayes.power_range_db;
        const Record drawn = draw_slots(cell, scenario, {rehearsed_slots, ~std::uint64_t{0}});
        Recording received(io::arrays_of(drawn, Convention::matlab)["received"],
                           Convention::matlab);
        const Record found = run.receiver->detect(received, {{}, run.request.threads}).record;
        return {found["misfit"].real().transpose(), found["active"].mask(),
                drawn["true_active"].mask()};
    }
};

struct Limits {
    double misfit;
    double fewest;
    double most;
    Index interferers;
};

struct Excess {
    Index poor_fit = 0;
    Index too_many = 0;
    Index too_few = 0;
    Index jammed = 0;
};

Eigen::ArrayXd counts_of(const grantfree::ActivityMask& active) {
    return active.colwise().count().transpose().cast<double>();
}

/// What a detector that makes no errors stays within.
Limits ideal_limits(const grantfree::Cell<double>& cell, bool learns_activity) {
    const Eigen::ArrayXd activity = cell.activity();
    const double margin =
        learns_activity ? HUGE_VAL : 2 + 4 * std::sqrt((activity * (1 - activity)).sum());
    return {1.4 + 5 / std::sqrt(cell.antennas() * cell.pilot_length()), activity.sum() - margin,
            activity.sum() + margin, std::max<Index>(3, cell.pilot_length() / 2)};
}

Limits widened(const Limits& limits, const Rehearsal& rehearsal) {
    const Eigen::ArrayXd counts = counts_of(rehearsal.declared);
    const double margin = 2 + 1.5 * std::sqrt((counts - counts.mean()).square().mean());
    return {std::max(limits.misfit, 1.25 * rehearsal.misfit.maxCoeff()),
            std::min(limits.fewest, counts.minCoeff() - margin),
            std::max(limits.most, counts.maxCoeff() + margin), limits.interferers};
}

/// Where the model's own misfit has rare high values, most slots must still stay below those.
double usual_misfit_limit(const Limits& ideal, const Rehearsal& rehearsal) {
    Eigen::ArrayXd sorted = rehearsal.misfit;
    std::sort(sorted.begin(), sorted.end());
    return std::max(ideal.misfit, 1.25 * sorted(sorted.size() * 9 / 10));
}

Excess excess_over(const Limits& limits, const Seen& scene) {
    const Eigen::ArrayXd counts = counts_of(scene.active);
    Excess excess{0, (counts > limits.most).count(), (counts < limits.fewest).count()};
    const Record& result = scene.run.outcome.record;
    excess.poor_fit = (result["misfit"].real() > limits.misfit).count();
    if (result.has("interferers")) {
        excess.jammed =
            (result["interferers"].real() > static_cast<double>(limits.interferers)).count();
    }
    return excess;
}

/// One slot in a hundred may pass the rehearsal's limits by chance.
bool is_beyond_chance(Index count, Index slots) {
    const double expected = static_cast<double>(slots) / rehearsed_slots;
    return 2 * count >= slots ||
           static_cast<double>(count) > 2 + 2 * expected + 4 * std::sqrt(expected);
}

std::string rounded(double value) {
    std::ostringstream text;
    text.precision(3);
    text << value;
    return text.str();
}

std::string symptoms(const Excess& excess, const Seen& scene) {
    std::string text;
    const auto add = [&](Index count, const std::string& what) {
        if (is_beyond_chance(count, scene.slots)) {
            text += (text.empty() ? "" : "; ") + what + " in " + std::to_string(count) + " of " +
                    std::to_string(scene.slots) + " slots";
        }
    };
    const std::string numbers = " (" + rounded(counts_of(scene.active).mean()) +
                                " a slot, against " + rounded(scene.cell.activity().sum()) + ")";
    add(excess.poor_fit, "the fit is poor");
    add(excess.jammed, "most of the signal is taken for interference");
    add(excess.too_many, "far more devices are active than the prior allows" + numbers);
    add(excess.too_few, "far fewer devices are active than the prior expects" + numbers);
    return text;
}

/// Axes of equal length can be swapped without a mismatch of shapes.
std::string swappable_axes(const Seen& scene) {
    const auto& cell = scene.cell;
    std::string text;
    const auto add = [&](Index first, Index second, const char* what) {
        text += first == second && first > 1 ? std::string(text.empty() ? "" : "; ") + what : "";
    };
    add(cell.devices(), cell.antennas(), "known_channel may be transposed (devices and antennas)");
    add(cell.devices(), cell.pilot_length(), "pilots may be transposed (devices and symbols)");
    add(cell.pilot_length(), cell.antennas(), "received may be transposed (symbols and antennas)");
    add(scene.slots, cell.pilot_length(), "received may have its slots and symbols swapped");
    add(scene.slots, cell.antennas(), "received may have its slots and antennas swapped");
    return text;
}

/// Where axes could be swapped, the slots together may show it although no single one does.
void warn_of_swapped_axes(const Seen& scene, std::optional<Rehearsal> done = std::nullopt) {
    const std::string axes = swappable_axes(scene);
    const auto slots = static_cast<double>(scene.slots);
    const Eigen::ArrayXd activity = scene.cell.activity();
    const double count = counts_of(scene.active).mean();
    const auto most_misfits_exceed = [&](double limit) {
        return slots >= 4 && 2 * excess_over({limit, 0, 0, 0}, scene).poor_fit > scene.slots;
    };
    const bool has_many =
        count > activity.sum() + 3 * std::sqrt((activity * (1 - activity)).sum() / slots);
    if (axes.empty() || !(has_many || most_misfits_exceed(1.4))) {
        return;
    }
    const Rehearsal rehearsal = done ? *std::move(done) : scene.rehearse();
    const Eigen::ArrayXd counts = counts_of(rehearsal.declared);
    const double error =
        std::sqrt((counts - counts.mean()).square().mean() * (1 / slots + 1.0 / rehearsed_slots));
    if ((has_many && count > std::max(1.3 * counts.mean(), counts.mean() + 2.5 * error)) ||
        most_misfits_exceed(usual_misfit_limit({1.4, 0, 0, 0}, rehearsal))) {
        warn({"taken together the slots are far from the model, and equal sizes hide the order of "
              "axes: " +
              axes});
    }
}

std::string likely_causes(const Seen& scene) {
    const grantfree::BayesOptions& options = scene.bayes;
    std::string text;
    const auto add = [&](bool applies, const std::string& cause) {
        text += applies ? "\n  - " + cause : "";
    };
    const std::string axes = swappable_axes(scene);
    add(!axes.empty(), "equal sizes hide the order of axes: " + axes);
    add(scene.run.receiver->recipe.name != "auto",
        "wrong numbers, or any fault below: --detector auto learns them from the slots");
    add(!options.interference || options.moved_probability == 0,
        "a foreign transmitter, or devices that have moved: --detector robust");
    add(options.receiver_phase == grantfree::ReceiverPhase::known && scene.cell.points() > 1,
        "access points that are not synchronised: --detector robust --receiver-phase point");
    add(options.receiver_phase != grantfree::ReceiverPhase::antenna,
        "phase errors of the antennas: --detector robust --receiver-phase antenna");
    add(true, "frequency or timing offsets beyond those allowed for: --max-frequency-offset 0.3, "
              "--max-delay 0.5");
    add(true, "wrong priors: check that activity is a probability, and that power and "
              "noise_variance are linear, "
              "not in dB; --learn-activity and --power-range allow for doubt");
    add(true, "an uncertainty that is too small, or a conjugated channel or pilot");
    return text;
}

/// The slots fit, but the detector's default decision does not suit their cell.
void warn_of_unsuited_detector(const DetectArguments& arguments, const Seen& scene,
                               const Rehearsal& rehearsal) {
    const auto& cell = scene.cell;
    const auto errors = grantfree::count_errors(rehearsal.declared, rehearsal.truth);
    const Index samples = cell.antennas() * cell.pilot_length();
    if (scene.run.receiver->recipe.name == "ml" && cell.devices() > samples &&
        errors.miss_rate() > 0.95) {
        warn({"the cell has too many devices for ML, which fits a value to each of the " +
              std::to_string(cell.devices()) + " from " + std::to_string(samples) +
              " samples, and so declares almost none active; use --detector bayes"});
    }
    const Eigen::ArrayXd strength = cell.snr().cwiseProduct(cell.power());
    const bool uses_default = !arguments.threshold && !arguments.false_alarm;
    if (uses_default && errors.false_alarm_rate() > 0.05 &&
        strength.maxCoeff() > 100 * strength.minCoeff()) {
        warn({"the devices' gains differ widely, and on slots drawn from this cell the default "
              "decision gives " +
              rounded(100 * errors.false_alarm_rate()) +
              "% false alarms; set the rate with --false-alarm 0.01, or use --detector bayes"});
    }
}

} // namespace

void warn_of_poor_fit(const DetectArguments& arguments, const Run& run) {
    const Recipe& recipe = run.receiver->recipe;
    const Field& active = run.outcome.record["active"];
    Seen scene{run, run.receiver->cell(), active.count, active.mask(),
               options_of(recipe.name, detector_part(recipe.settings)).bayes};
    if (recipe.model && recipe.name == "auto") {
        scene.bayes = grantfree::detail::with_remedies(scene.bayes, recipe.model->remedies());
    }
    if (auto* tracker = dynamic_cast<Tracker*>(run.receiver.get())) {
        const Record status = tracker->status();
        if (status["is_losing_track"].mask().any()) {
            warn({"the tracker is losing the channels: the detector expects to get " +
                  rounded(100 * status["doubt"].at(0).real()) +
                  "% of the active devices wrong, with a misfit of " +
                  rounded(status["misfit"].at(0).real()) +
                  ". Too many devices may be active for these antennas and pilots, or:" +
                  likely_causes(scene)});
        }
        return;
    }
    const Limits ideal = ideal_limits(scene.cell, scene.bayes.learn_activity);
    if (symptoms(excess_over(ideal, scene), scene).empty()) {
        warn_of_swapped_axes(scene);
        return;
    }
    const Rehearsal rehearsal = scene.rehearse();
    Excess excess = excess_over(widened(ideal, rehearsal), scene);
    Limits usual = ideal;
    usual.misfit = usual_misfit_limit(ideal, rehearsal);
    if (const Index unusual = excess_over(usual, scene).poor_fit;
        unusual >= 4 && 2 * unusual > scene.slots) {
        excess.poor_fit = unusual;
    }
    const std::string found = symptoms(excess, scene);
    if (!found.empty()) {
        warn({"the slots do not fit the model: " + found +
              ". Likely causes, and flags to try:" + likely_causes(scene)});
    } else {
        warn_of_swapped_axes(scene, rehearsal);
    }
    warn_of_unsuited_detector(arguments, scene, rehearsal);
}

} // namespace app
