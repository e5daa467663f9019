/// @file
/// Another path to track/tracking_receiver.hpp.
#pragma once

#include <grantfree/track/tracking_receiver.hpp> // released here
