#pragma once

#include <functional>

namespace support {

/// How often `action` calls operator new. An allocation by Eigen inside it aborts the test program.
long count_allocations(const std::function<void()>& action);

} // namespace support
