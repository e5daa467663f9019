/// @file
/// Another path to health/health_report.hpp.
#pragma once

#include <grantfree/health/health_report.hpp> // released here
