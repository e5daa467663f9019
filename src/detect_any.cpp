// The baselines, and detectors by name.
#include <grantfree/detect/any_detector.hpp>

namespace grantfree {

template class AmpDetector<float>;
template class AmpDetector<double>;
template class ClmpDetector<float>;
template class ClmpDetector<double>;
template class NnlsDetector<float>;
template class NnlsDetector<double>;
template class SompDetector<float>;
template class SompDetector<double>;
template class AnyDetector<float>;
template class AnyDetector<double>;

} // namespace grantfree
