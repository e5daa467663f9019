// The detectors that are timed by name.
#pragma once

#include <array>

namespace bench {

inline constexpr std::array detector_names{"ml", "bayes",      "robust", "amp",  "lmmse", "zf",
                                           "mf", "covariance", "nnls",   "clmp", "somp"};

} // namespace bench
