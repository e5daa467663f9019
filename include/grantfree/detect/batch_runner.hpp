/// @file
/// Lets the library's detectors share work between the slots of a batch. detect/batch.hpp uses it.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detect/detail/linear/linear_batch.hpp>
#include <grantfree/detect/detail/ml/ml_batch.hpp>
#include <grantfree/detect/linear.hpp>
#include <grantfree/detect/ml.hpp>

namespace grantfree::detail {

GRANTFREE_EXTERN(struct BatchRunner<LinearDetector<float>>)
GRANTFREE_EXTERN(struct BatchRunner<LinearDetector<double>>)
GRANTFREE_EXTERN(struct BatchRunner<MlDetector<float>>)
GRANTFREE_EXTERN(struct BatchRunner<MlDetector<double>>)

} // namespace grantfree::detail

#include <grantfree/detail/restore_macros.hpp>
