// What grantfree-detect prints.
#pragma once

#include "detect/arguments.hpp"
#include "runtime/receiver.hpp"

namespace app {

struct Run {
    std::unique_ptr<Receiver> receiver;
    Request request;
    Outcome outcome;
    double learn_seconds = 0;
    double prepare_seconds = 0;
};

void print_summary(const DetectArguments& arguments, const Scene& scene, const Run& run);

/// Says on stderr when the slots do not behave as slots of their cell would.
void warn_of_poor_fit(const DetectArguments& arguments, const Run& run);

} // namespace app
