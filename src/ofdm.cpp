// From samples to slots, and back.
#include <grantfree/ofdm/capture_check.hpp>
#include <grantfree/ofdm/demodulator.hpp>
#include <grantfree/ofdm/modulator.hpp>

namespace grantfree {

template class OfdmModulator<float>;
template class OfdmModulator<double>;
template class OfdmDemodulator<float>;
template class OfdmDemodulator<double>;

} // namespace grantfree

namespace grantfree::detail {

template decltype(check_source<double>) check_source<double>;

} // namespace grantfree::detail
