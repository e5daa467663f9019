// PUSCH's decoder.
#include <grantfree/nr/pusch.hpp>

namespace grantfree::nr {

template PacketCode Pusch::code<float>() const;

} // namespace grantfree::nr
