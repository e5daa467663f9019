#include "sample_variables.hpp"

#include <algorithm>

namespace runtime {
namespace {

/// By the variables that have something for each slot; 0 if there are none.
Index expected_slots(const VariableReader& scene, Index devices) {
    if (const Array* numbers = scene.find("slot_number");
        numbers != nullptr && numbers->size() > 1) {
        return static_cast<Index>(numbers->size());
    }
    const Array* gamma = scene.find("true_gamma");
    return gamma != nullptr ? static_cast<Index>(gamma->size()) / devices : 0;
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
    Demodulated slots = within(source, [&] {
        return demodulated(file != nullptr ? *file
                                           : capture_of(array, framing.format.slot_samples()),
                           framing, expected_slots(scene, devices));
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
    return slots;
}

} // namespace runtime
