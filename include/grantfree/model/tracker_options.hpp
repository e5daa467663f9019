/// @file
/// Another path to track/tracker_options.hpp.
#pragma once

#include <grantfree/track/tracker_options.hpp> // released here
