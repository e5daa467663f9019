/// @file
/// Another path to health/health.hpp.
#pragma once

#include <grantfree/health/health.hpp> // released here
