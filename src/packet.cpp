// The packet receivers, and the built-in code.
#include <grantfree/packet/learn_from_payloads.hpp>
#include <grantfree/packet/one_pass_receiver.hpp>

namespace grantfree {

template PacketCode PacketFormat::code<float>() const;

} // namespace grantfree

namespace grantfree::detail {

template class EitherPrecision<float, ReceptionParts>;
template class EitherPrecision<double, ReceptionParts>;
template class Reception<float>;
template class Reception<double>;
template class EitherPrecision<float, OnePassParts>;
template class EitherPrecision<double, OnePassParts>;
template class OnePass<float>;
template class OnePass<double>;
template class PayloadLearner<double>;

} // namespace grantfree::detail
