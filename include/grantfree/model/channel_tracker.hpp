/// @file
/// Another path to track/channel_tracker.hpp.
#pragma once

#include <grantfree/track/channel_tracker.hpp> // released here
