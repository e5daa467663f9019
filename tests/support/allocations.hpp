#pragma once

#include <functional>

namespace support {

/// How often `action` calls operator new, or malloc as Eigen does.
long count_allocations(const std::function<void()>& action);

} // namespace support
