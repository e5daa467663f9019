// A learnt model in words.
#pragma once

#include <grantfree/learn/detail/hypothesis.hpp>
#include <grantfree/learn/model_summary.hpp>

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <string>

namespace grantfree::detail {

template <class... Parts>
std::string rounded_message(Parts... parts) {
    return message(std::setprecision(3), std::move(parts)...);
}

inline void add_item(std::string& list, bool applies, const std::string& item) {
    list += !applies ? "" : list.empty() ? item : "; " + item;
}

GRANTFREE_COLD inline std::string remedies_text(const Remedies& taken, bool is_on_grid) {
    std::string text;
    const auto add = [&](bool applies, const std::string& what) { add_item(text, applies, what); };
    const auto range = [](double reach, double centre) {
        return rounded_message(" from ", centre - reach, " to ", centre + reach);
    };
    add(taken.interference, "interference");
    add(taken.moved_probability > 0,
        rounded_message("moved devices, ", 100 * taken.moved_probability, "% of the active ones"));
    add(taken.receiver_phase == ReceiverPhase::point, "a phase for each access point");
    add(taken.receiver_phase == ReceiverPhase::antenna, "a phase for each antenna");
    add(taken.power_range_db > 0, "transmit power" + range(taken.power_range_db, 0) + " dB");
    add(taken.max_frequency_offset > 0,
        "frequency offsets" + range(taken.max_frequency_offset, taken.frequency_centre) +
            " rad a symbol");
    const std::string delays = range(taken.max_delay, taken.delay_centre);
    add(taken.max_delay > 0, is_on_grid ? "timing errors" + delays + " rad a subcarrier"
                                        : "delays" + delays + " symbols");
    return text.empty() ? "none" : text;
}

/// Empty if payloads have added nothing.
GRANTFREE_COLD inline std::string payload_text(const ModelSummary& summary,
                                               const Hypothesis& model) {
    const PayloadModel& payload = model.payload;
    std::string text;
    add_item(
        text, payload.level != 1,
        rounded_message("a level of ", 20 * std::log10(payload.level), " dB against the pilots"));
    add_item(text, payload.error > 0,
             rounded_message("an EVM of ", 100 * std::sqrt(payload.error), "%"));
    add_item(text, payload.noise != 1,
             rounded_message("a noise variance of ", payload.noise * summary.noise_variance));
    add_item(text, !model.device_gains.empty(),
             message("gains of their own for ", model.device_gains.size(), " of the devices"));
    return text.empty() ? "" : "  payloads        " + text + "\n";
}

/// A heading, and then a value for each antenna in lines of sixteen. Empty if there are none.
GRANTFREE_COLD inline std::string antenna_text(const char* heading,
                                               const std::vector<double>& values) {
    constexpr std::size_t in_a_line = 16;
    std::string text = values.empty() ? "" : heading;
    for (std::size_t m = 0; m < values.size(); ++m) {
        text += message(m % in_a_line == 0 ? "\n  " : "", ' ', std::fixed, std::setprecision(2),
                        std::setw(5), std::round(100 * values[m]) / 100 + 0.0,
                        m + 1 == values.size() ? "\n" : "");
    }
    return text;
}

GRANTFREE_COLD inline std::string turns_text(const AntennaTurns& turns) {
    std::vector<double> delays;
    for (const double delay : turns.whole_delay()) {
        delays.push_back(GridLayout::block * delay);
    }
    const bool has_delays =
        std::any_of(delays.begin(), delays.end(), [](double x) { return x != 0; });
    return antenna_text("  antenna phases  against the known channels, in rad", turns.phase) +
           (has_delays
                ? antenna_text("  antenna delays  likewise, in rad over 12 subcarriers", delays)
                : "");
}

GRANTFREE_COLD inline std::string front_end_text(const FrontEnd& front_end, bool is_on_grid) {
    std::string noisy;
    for (std::size_t m = 0; m < front_end.weights.size(); ++m) {
        add_item(noisy, front_end.weights[m] < 1,
                 message(m, " by ", std::lround(-20 * std::log10(front_end.weights[m])), " dB"));
    }
    double power = 0;
    for (const Complex dc : front_end.dc) {
        power += squared(dc) / static_cast<double>(front_end.dc.size());
    }
    return (noisy.empty() ? "" : "  noisy antennas  " + noisy + "\n") +
           (power == 0 ? ""
                       : rounded_message(
                             "  DC offset       ", std::sqrt(power), " rms",
                             is_on_grid ? message(" on subcarrier ", front_end.dc_subcarrier) : "",
                             ", which is removed\n"));
}

GRANTFREE_COLD inline std::string model_text(const ModelSummary& model, const Remedies& remedies,
                                             bool is_on_grid) {
    const auto origin = [](bool is_learnt) { return is_learnt ? "" : " (unchanged)"; };
    return message("Learnt from ", model.slots, model.slots == 1 ? " slot" : " slots", " with ",
                   std::llround(model.sightings), " active devices",
                   model.is_tentative ? ", too few to learn everything; give it more" : "", "\n") +
           rounded_message("  gain            ", std::round(10 * model.gain_db) / 10 + 0.0,
                           " dB on the known channels", origin(model.has_learnt_channel), "\n") +
           rounded_message(
               "  uncertainty     ", model.uncertainty, origin(model.has_learnt_channel), "; ",
               std::round(1000 * model.known_share) / 10, "% of a channel's power is known",
               model.groups > 1 ? message(", learnt in ", model.groups, " groups of beams") : "",
               "\n") +
           rounded_message(
               "  noise variance  ", model.noise_variance, origin(model.has_learnt_noise),
               model.is_noise_hidden ? "; rough, as a busy cell hides it behind the uncertainty"
                                     : "",
               "\n") +
           rounded_message("  activity        ", model.activity, origin(model.has_learnt_activity),
                           "\n") +
           (is_on_grid
                ? rounded_message("  selectivity     ", model.selectivity,
                                  " of a channel's power lies in its slope across a subband\n")
                : "") +
           "  remedies        " + remedies_text(remedies, is_on_grid) + "\n";
}

} // namespace grantfree::detail
