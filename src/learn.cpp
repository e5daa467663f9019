// Learning.
#include <grantfree/learn/learn.hpp>

namespace grantfree {

template class DeclaredCell<float>;
template class DeclaredCell<double>;
template class LearntDetector<float>;
template class LearntDetector<double>;

} // namespace grantfree

namespace grantfree::detail {

template decltype(learn_detector<float>) learn_detector<float>;
template decltype(learn_detector<double>) learn_detector<double>;

} // namespace grantfree::detail
