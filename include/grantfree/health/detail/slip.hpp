// A mistake in what the user has handed over.
#pragma once

#include <grantfree/detail/checks.hpp>
#include <grantfree/health/health_report.hpp>

#include <string>

namespace grantfree::detail {

struct Slip {
    Cause cause;
    std::string text;
    /// Slots without any sender would look the same.
    bool may_be_silence = false;
};

/// One of PilotSchedule::mistakes.
inline Slip slip_in(const std::string& setting) {
    return {Cause::pilot_settings, message("the devices arrive with the pilots of another ",
                                           setting, "; check ", setting)};
}

} // namespace grantfree::detail
