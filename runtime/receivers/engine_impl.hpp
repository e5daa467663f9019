// Engine's definitions. Including this compiles every detector.
#pragma once

#include "typed_detector.hpp"
#include "typed_experiment.hpp"
#include "typed_tracker.hpp"

namespace runtime {

template <class Real>
std::unique_ptr<Receiver> Engine<Real>::receiver(const Recipe& recipe) {
    if (!recipe.tracks) {
        return std::make_unique<TypedDetector<Real>>(recipe);
    }
    recipe.cell.sized();
    return std::make_unique<TypedTracker<Real>>(recipe);
}

} // namespace runtime
