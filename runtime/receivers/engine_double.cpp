#include "engine_impl.hpp"

#include <grantfree/packet/learn_from_payloads.hpp>

namespace runtime {

template struct Engine<double>;

std::vector<DetectorKind> detector_kinds() {
    std::vector<DetectorKind> kinds;
    for (const auto& kind : grantfree::AnyDetector<double>::kinds()) {
        kinds.push_back({kind.name, kind.help, kind.decision, kind.is_bayesian, kind.is_greedy,
                         kind.may_diverge});
    }
    return kinds;
}

grantfree::DetectorOptions options_of(const std::string& name, const Settings& settings) {
    return grantfree::AnyDetector<double>::options(with_settings_of(name), settings);
}

grantfree::LearntModel learn_model(const Recipe& recipe, const SlotStack& slots, int threads,
                                   const Progress& progress) {
    const grantfree::DetectorOptions options = options_of("auto", detector_part(recipe.settings));
    return learn(declared_with<double>(recipe, options), numbered(slots), {options.bayes, threads},
                 progress)
        .model();
}

std::optional<std::string> slip_on_grid(const Cell& cell, const SlotStack& slots) {
    if (grantfree::detail::grid_of(cell) == nullptr || !grantfree::detail::shows_slips(cell)) {
        return std::nullopt;
    }
    const SlotStack usable = usable_sample(view_of(slots), cell.antennas(), checked_slots);
    const auto slip = grantfree::detail::find_slip(cell, usable);
    return slip && !slip->may_be_silence ? std::optional(slip->text) : std::nullopt;
}

grantfree::LearntModel with_payloads(const Recipe& recipe, const SlotStack& slots,
                                     const SlotStack& payloads, const grantfree::PacketCode& code,
                                     int threads, const Progress& progress) {
    const grantfree::DetectorOptions options = options_of("auto", detector_part(recipe.settings));
    return grantfree::detail::with_payloads(
        recipe.model.value(), declared_with<double>(recipe, options), view_of(slots),
        view_of(payloads), code, {options.bayes, threads}, progress);
}

} // namespace runtime
