// The trackers, and the stream.
#include <grantfree/packet/stream.hpp>

namespace grantfree {

template class ChannelTracker<float>;
template class ChannelTracker<double>;
template class TrackingReceiver<float>;
template class TrackingReceiver<double>;
template class Stream<float>;
template class Stream<double>;

} // namespace grantfree

namespace grantfree::detail {

template class Tracker<float>;
template class Tracker<double>;
template decltype(find_restart<double>) find_restart<double>;

} // namespace grantfree::detail
