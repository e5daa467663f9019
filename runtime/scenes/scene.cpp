#include "scene.hpp"
#include "pusch_variables.hpp"

#include <algorithm>

namespace runtime {

namespace {

VariableNames variables_with(Needs needs, bool has_grid, bool has_format, bool has_pusch,
                             bool has_framing) {
    VariableNames names{{"pilots", "S"},
                        {"known_channel", "G"},
                        {"uncertainty", "lambda", "lam"},
                        {"noise_variance", "sigma2"},
                        {"received", "Y"},
                        {"activity"},
                        {"power"},
                        {"true_gamma"},
                        {"antennas_per_point"},
                        {"max_frequency_offset"},
                        {"frequency_centre"},
                        {"max_delay"},
                        {"delay_centre"},
                        {"signatures"},
                        {"channel_history"}};
    const auto add = [&names](bool is_wanted, const VariableNames& more) {
        names.insert(names.end(), more.begin(), is_wanted ? more.end() : more.begin());
    };
    add(has_grid, {{"grid"},
                   {"pilot_mask"},
                   {"data_mask"},
                   {"subcarriers"},
                   {"max_timing_error"},
                   {"selectivity"}});
    add(has_framing, {{"samples"}});
    add(has_framing, framing_variables());
    add(has_format, {{"packet_length"}, {"bits_per_symbol"}});
    add(has_pusch, pusch_variables());
    add(has_pusch, {{"slot_number"}});
    add(needs >= Needs::payloads, {{"payload"}});
    add(needs == Needs::packets,
        {{"true_packet_slot"}, {"true_packet_device"}, {"true_packet_bytes"}});
    return names;
}

} // namespace

VariableNames scene_variables(Needs needs) {
    return variables_with(needs, true, true, true, true);
}

VariableNames wanted_variables(Needs needs, const Contents& listed) {
    const auto holds = [&](const char* variable) {
        return std::any_of(listed.names.begin(), listed.names.end(), [&](const std::string& name) {
            return in_lower_case(name.substr(name.rfind('.') + 1)) == variable;
        });
    };
    const bool has_received = holds("received") || holds("y");
    // Both languages pass a grid where they pass `received`.
    const bool has_capture = listed.capture != nullptr;
    const bool has_grid =
        has_capture ||
        (holds("pilot_mask")
             ? holds("grid") || !has_received || !listed.is_file
             : (holds("grid") || (holds("samples") && holds("fft_size"))) && !has_received);
    // Beside pilots and no grid, these names are those of something else.
    const bool has_pilots = holds("pilots") || holds("s");
    const bool is_pusch =
        has_pilots ? has_grid && holds("mcs") && holds("rnti") : holds("mcs") || holds("rnti");
    // A file that has its slots may hold anything under these names.
    const bool has_slots = has_received || holds("grid");
    const bool names_format = has_slots
                                  ? !listed.is_file && holds("fft_size") && holds("cyclic_prefix")
                                  : holds("fft_size") || holds("samples");
    const bool has_framing = has_capture || ((has_grid || is_pusch) && names_format);
    VariableNames names =
        variables_with(needs, has_grid || is_pusch, needs >= Needs::payloads || !listed.is_file,
                       is_pusch, has_framing);
    if (has_capture) {
        names.erase(
            std::remove_if(names.begin(), names.end(),
                           [](const auto& each) {
                               return Names{"received", "grid", "samples"}.count(each.front()) > 0;
                           }),
            names.end());
    }
    if (is_pusch) { // the first tells which struct holds the scene
        names.front() = {"pilots"};
        std::swap(names.front(), *std::find(names.begin(), names.end(), pusch_variables().front()));
    }
    return names;
}

void require_within_limit(const char* what, Index first, Index second) {
    if (static_cast<double>(first) * static_cast<double>(second) > value_limit) {
        fail(what, " is ", first, " x ", second, ", over the limit of ", value_limit);
    }
}

void require_within_limits(Index devices, Index antennas, Index pilot_length, Index points,
                           Index slots) {
    const auto require = require_within_limit;
    // Each point's share of a row is padded to whole SIMD registers.
    constexpr Index padding = 16;
    require("devices x antennas", devices, std::max(antennas, padding * points));
    require("devices x pilot length", devices, pilot_length);
    require("devices x slots", devices, slots);
    require("pilot length x antennas", pilot_length, antennas);
    require("pilot length squared x points", pilot_length * pilot_length, points);
}

const Cell& KnownCell::sized() const {
    if (!has_antennas) {
        fail("cell: expected known_channel or antennas_per_point, to tell the number of antennas");
    }
    return declared.cell();
}

const Cell& KnownCell::whole() const {
    if (!declared.is_complete()) {
        fail("cell: expected one with uncertainty and noise_variance, but they were left to be "
             "learnt");
    }
    return sized();
}

std::optional<grantfree::ResourceGrid> KnownCell::grid() const {
    const Cell& cell = declared.cell();
    return grantfree::detail::grid_of(cell) ? std::optional(grantfree::detail::required_grid(cell))
                                            : std::nullopt;
}

Recording KnownCell::recording(Array slots, Convention convention, const Array* slot_number) const {
    const auto own = grid();
    const auto from_samples = [&](const Framing& used, const grantfree::ResourceGrid& on) {
        const auto listed = static_cast<Index>(slot_number != nullptr ? slot_number->size() : 0);
        return Recording(within("samples",
                                [&] {
                                    return demodulated(
                                        capture_of(std::move(slots), used.format.slot_samples()),
                                        used, listed);
                                }),
                         on);
    };
    Recording made = !own ? Recording(std::move(slots), convention)
                     : framing && are_samples(slots, *framing)
                         ? from_samples(*framing, *own)
                         : Recording(std::move(slots), convention, *own);
    if (packets.pusch.has_value() != (slot_number != nullptr)) {
        fail(packets.pusch ? "slot_number: expected it, since PUSCH's pilots change with it"
                           : "slot_number: expected it only for a cell with mcs");
    }
    if (slot_number != nullptr) {
        made.set_numbers(read_slot_numbers(*slot_number, made));
    }
    return made;
}

Recording& Scene::slots() {
    if (!received) {
        fail("detector: auto learns from slots, so expected some; use grantfree.learn");
    }
    return *received;
}

bool is_complex(const Cell& cell) {
    return !cell.pilots().imag().isZero(0) || !cell.known_channel().imag().isZero(0);
}

} // namespace runtime
