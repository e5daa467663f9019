// ML, and the linear estimates that it starts from.
#include <grantfree/detect/batch_runner.hpp>

namespace grantfree {

template class LinearDetector<float>;
template class LinearDetector<double>;
template class MlDetector<float>;
template class MlDetector<double>;

} // namespace grantfree

namespace grantfree::detail {

template class EitherPrecision<float, CellSolver>;
template class EitherPrecision<double, CellSolver>;
template struct BatchRunner<LinearDetector<float>>;
template struct BatchRunner<LinearDetector<double>>;
template struct BatchRunner<MlDetector<float>>;
template struct BatchRunner<MlDetector<double>>;

} // namespace grantfree::detail
