// What grantfree-detect prints.
#pragma once

#include "detect/arguments.hpp"
#include "runtime/receivers/receiver.hpp"

namespace app {

struct Run {
    std::unique_ptr<Receiver> receiver;
    Request request;
    Outcome outcome;
    std::optional<grantfree::Estimate> measured_rate;
    bool is_resumed = false;
    double learn_seconds = 0;
    double prepare_seconds = 0;
};

void print_summary(const DetectArguments& arguments, const Scene& scene, const Run& run);

} // namespace app
