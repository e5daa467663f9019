// Settings as command lines and CSV files spell them.
#pragma once

#include <grantfree/model/settings.hpp>

#include <string>
#include <vector>

namespace app {

/// The values given for each setting, by name. Only grantfree-simulate takes more than one.
using SettingLists = std::map<std::string, std::vector<grantfree::SettingValue>>;

/// Reads a decimal number or a word. Throws std::runtime_error unless it is within the range.
grantfree::SettingValue parse_value(const std::string& text, const grantfree::SettingRange& range);

/// Values between commas, where a:b and a:step:b stand for runs of numbers as in MATLAB.
std::vector<grantfree::SettingValue> parse_list(const std::string& text,
                                                const grantfree::SettingRange& range);

std::string value_text(const grantfree::SettingValue& value, const grantfree::SettingRange& range);

} // namespace app
