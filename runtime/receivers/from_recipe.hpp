// The library's cell and detector for a recipe.
#pragma once

#include "options.hpp"
#include "receiver.hpp"

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/learn/learnt_detector.hpp>

namespace runtime {

template <class Real>
grantfree::DeclaredCell<Real> declared_with(const Recipe& recipe,
                                            const grantfree::DetectorOptions& options) {
    const auto& declared = recipe.cell.declared;
    return declared.with_cell(options.applied_to(declared.cell().template cast<Real>()));
}

template <class Real>
grantfree::BayesDetector<Real> learnt_detector(const Recipe& recipe) {
    const grantfree::DetectorOptions options = options_of("auto", detector_part(recipe.settings));
    return grantfree::LearntDetector<Real>(declared_with<Real>(recipe, options), *recipe.model,
                                           options.bayes);
}

/// A detector other than auto gets the learnt numbers, and none of the remedies.
template <class Real>
grantfree::Cell<Real> cell_for(const Recipe& recipe) {
    const Cell& declared = recipe.cell.declared.cell();
    if (!recipe.model) {
        return declared.cast<Real>();
    }
    const grantfree::Cell<Real> learnt = learnt_detector<Real>(recipe).cell();
    return recipe.name == "auto" ? learnt : learnt.with_offsets(declared.offsets());
}

template <class Real>
grantfree::AnyDetector<Real> any_detector(const Recipe& recipe) {
    using Any = grantfree::AnyDetector<Real>;
    if (recipe.own) {
        return Any(OwnDetector<Real>(
            options_of(recipe.name, recipe.settings).applied_to(cell_for<Real>(recipe)),
            recipe.own));
    }
    return recipe.name == "auto" ? Any(learnt_detector<Real>(recipe))
                                 : Any(cell_for<Real>(recipe), recipe.name, recipe.settings);
}

} // namespace runtime
