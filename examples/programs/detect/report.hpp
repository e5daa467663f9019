// What grantfree-detect prints and writes.
#pragma once

#include "common/detectors.hpp"
#include "detect/arguments.hpp"

namespace app {

struct Decisions {
    grantfree::ActivityMask active;
    std::string rule;
};

void print_summary(const DetectArguments& arguments, const Scene& scene,
                   const std::optional<Learnt>& learnt, const SceneResult& result,
                   const Decisions& decisions);

void warn_of_divergence(const SceneResult& result);

/// Says on stderr when the slots do not behave as slots of their cell would.
void warn_of_poor_fit(const DetectArguments& arguments, const Scene& scene,
                      const SceneResult& result);

void write_result(const DetectArguments& arguments, const SceneResult& result,
                  const grantfree::ActivityMask& active);

} // namespace app
