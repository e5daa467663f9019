// Learning.
#include <grantfree/learn/learn.hpp>

namespace grantfree {

template class DeclaredCell<float>;
template class DeclaredCell<double>;
template class LearntDetector<float>;
template class LearntDetector<double>;

} // namespace grantfree

namespace grantfree::detail {

template decltype(steadiness<double>) steadiness<double>;
template decltype(find_turns<double>) find_turns<double>;
template decltype(remaining_turns<double>) remaining_turns<double>;
template decltype(learn_behind<double>) learn_behind<double>;
template decltype(learn_detector<float>) learn_detector<float>;
template decltype(learn_detector<double>) learn_detector<double>;

} // namespace grantfree::detail
