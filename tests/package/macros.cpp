// Compiles only if the headers keep clear of Qt's and Windows' macros, and give them back.
#include <cstddef>

#define slots
#define signals public
#define min(a, b) ((a) < (b) ? (a) : (b))
#define max(a, b) ((a) > (b) ? (a) : (b))

#include <grantfree/detect/any_detector.hpp>
#include <grantfree/grantfree.hpp>
#include <grantfree/simulate/scenario_settings.hpp>

static_assert(min(1, 2) + max(1, 2) slots == 3);

#undef slots
#undef signals
#undef min
#undef max
