#include "common/setting_text.hpp"

#include "runtime/io/formats.hpp"

#include <charconv>
#include <cstdlib>

namespace app {
namespace {

using grantfree::SettingRange;
using grantfree::SettingValue;
using runtime::fail;

std::string trimmed(const std::string& text) {
    const std::size_t first = text.find_first_not_of(" \t");
    return first == std::string::npos
               ? ""
               : text.substr(first, text.find_last_not_of(" \t") + 1 - first);
}

std::vector<std::string> split(const std::string& text, char separator) {
    std::vector<std::string> parts(1);
    for (const char letter : text) {
        if (letter == separator) {
            parts.emplace_back();
        } else {
            parts.back() += letter;
        }
    }
    return parts;
}

/// Whole numbers stay exact up to 2⁶⁴ − 1. Text that is no number comes back as a word.
SettingValue read(const std::string& text) {
    std::uint64_t whole = 0;
    const char* last = text.data() + text.size();
    if (const auto [end, error] = std::from_chars(text.data(), last, whole);
        end == last && error == std::errc{}) {
        return whole;
    }
    char* end = nullptr;
    const double number = std::strtod(text.c_str(), &end);
    return !text.empty() && end == last ? SettingValue(number) : SettingValue(text);
}

void append_run(const std::string& text, const SettingRange& range,
                std::vector<SettingValue>& values) {
    const std::vector<std::string> parts = split(text, ':');
    const double first = parse_value(parts.front(), range).number();
    const double last = parse_value(parts.back(), range).number();
    const double step = parts.size() == 3 ? read(trimmed(parts[1])).number() : 1;
    const double steps = (last - first) / step + 1e-9;
    if (parts.size() > 3 || !std::isfinite(step) || !(steps >= 0 && steps < 1e5)) {
        fail("expected first:last or first:step:last with 1 to 100000 values, got '", text, "'");
    }
    for (int i = 0; i <= static_cast<int>(steps); ++i) {
        // Rounded, so that 0.1:0.1:0.3 gives the numbers that 0.1,0.2,0.3 does.
        const double value = first + i * step;
        std::ostringstream rounded;
        rounded.precision(13);
        rounded << (std::abs(value) < 1e-9 * std::abs(step) ? 0 : value);
        values.push_back(parse_value(rounded.str(), range));
    }
}

} // namespace

SettingValue parse_value(const std::string& text, const SettingRange& range) {
    SettingValue value =
        range.type == SettingRange::Type::word ? trimmed(text) : read(trimmed(text));
    if (!range.contains(value)) {
        fail("expected ", range.description, ", got '", text, "'");
    }
    return value;
}

std::vector<SettingValue> parse_list(const std::string& text, const SettingRange& range) {
    std::vector<SettingValue> values;
    for (const std::string& part : split(text, ',')) {
        if (part.find(':') != std::string::npos && range.type != SettingRange::Type::word) {
            append_run(part, range, values);
        } else if (!trimmed(part).empty()) {
            values.push_back(parse_value(part, range));
        }
    }
    if (values.empty()) {
        fail("expected ", range.description, ", got '", text, "'");
    }
    return values;
}

std::string value_text(const SettingValue& value, const SettingRange& range) {
    if (value.is_word()) {
        return value.word();
    }
    return range.type == SettingRange::Type::real ? runtime::exact(value.number())
                                                  : std::to_string(value.whole());
}

} // namespace app
