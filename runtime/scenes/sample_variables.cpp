#include "sample_variables.hpp"

#include "growing.hpp"

#include <algorithm>
#include <utility>

namespace runtime {
namespace {

/// What the rest of a scene says of the number of slots.
struct Expected {
    Index slots = 0;
    const char* variable = nullptr;
    /// The last slots may have no packets.
    bool is_exact = true;
};

Expected expected_slots(const VariableReader& scene, Index devices) {
    for (const auto& [name, each] :
         {std::pair("slot_number", Index{1}), std::pair("true_gamma", devices)}) {
        if (const Array* given = scene.find(name);
            is_complete(given) && static_cast<Index>(given->size()) >= 2 * each) {
            return {static_cast<Index>(given->size()) / each, name};
        }
    }
    const char* name = "true_packet_slot";
    if (const Array* given = scene.find(name); is_complete(given) && given->size() > 0) {
        const auto last =
            static_cast<Index>(scene.whole_numbers(name, 0, streamed_value_limit).maxCoeff());
        return {last + (scene.is_numpy() ? 1 : 0), name, false}; // MATLAB may count from 1
    }
    return {};
}

/// Now, or the refusal of that variable would hide the cause.
void require_slots(const Demodulated& slots, const Expected& expected) {
    const Index count = extent(slots.grid, 0);
    const grantfree::CaptureCheck& check = slots.sampling.check;
    if (!check.fits && expected.slots > 0 &&
        (count < expected.slots || (expected.is_exact && count > expected.slots))) {
        fail(check.warnings.back());
    }
    if (count < expected.slots) {
        fail("it holds ", count, " slots from sample ", check.first_sample, " on, but ",
             expected.variable, " has ", expected.slots, "; it may be truncated");
    }
}

} // namespace

const char* samples_variable(const VariableReader& scene, const char* name_of_grid) {
    const Array* slots = scene.find(name_of_grid);
    if (slots == nullptr) {
        return scene.contents().capture != nullptr || scene.find("samples") != nullptr ? "samples"
                                                                                       : nullptr;
    }
    const Array* mask = scene.find("pilot_mask");
    const bool is_grid =
        slots->shape.size() > 2 || (mask != nullptr && mask->shape == slots->shape);
    return scene.find("fft_size") != nullptr && !is_grid ? name_of_grid : nullptr;
}

Demodulated read_samples(const VariableReader& scene, const char* name, const Framing& framing,
                         Index devices) {
    const Capture* file = scene.contents().capture;
    const Array array = file == nullptr ? scene.required(name) : Array{};
    const char* source = file != nullptr ? "the capture" : "samples";
    const Expected expected = expected_slots(scene, devices);
    Demodulated slots = within(source, [&] {
        return demodulated(file != nullptr ? *file
                                           : capture_of(array, framing.format.slot_samples()),
                           framing, expected.slots);
    });
    const Index antennas = extent(slots.grid, 3);
    // MATLAB drops a last axis of 1.
    if (const Array* known = scene.find("known_channel");
        known != nullptr && (antennas > 1 || known->shape.size() > 2) &&
        std::count(known->shape.begin(), known->shape.end(), antennas) == 0) {
        fail(source, " has ", antennas, " antennas, but known_channel is ", describe(known->shape),
             ", with the antennas last",
             file != nullptr ? "; check core:num_channels, or the files" : "");
    }
    within(source, [&] { require_slots(slots, expected); });
    return slots;
}

} // namespace runtime
