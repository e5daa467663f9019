#include "common/detectors_impl.hpp"

template struct app::Detectors<float>;
