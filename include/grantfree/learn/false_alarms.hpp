/// @file
/// Another path to health/false_alarms.hpp.
#pragma once

#include <grantfree/health/false_alarms.hpp> // released here
