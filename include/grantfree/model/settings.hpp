/// @file
/// Options by name, for front ends: command lines, files and other languages. A table of Setting
/// rows describes each option once, and flags, help, CSV columns and keyword arguments follow.
#pragma once

#include <grantfree/detail/hide_macros.hpp>

#include <grantfree/detail/checks.hpp>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

namespace grantfree {

/// A number or a word. True and false are 1 and 0.
class SettingValue {
public:
    template <class Number, class = std::enable_if_t<std::is_arithmetic_v<Number>>>
    SettingValue(Number value) : number_(static_cast<double>(value)) {
        if constexpr (std::is_integral_v<Number>) {
            whole_ = static_cast<std::uint64_t>(value);
        }
    }
    SettingValue(std::string word) : word_(std::move(word)) {}
    SettingValue(const char* word) : word_(word) {}

    bool is_word() const { return word_.has_value(); }
    /// Empty for a number.
    std::string word() const { return word_.value_or(""); }
    double number() const { return number_; }
    /// Whether it is a whole number from 0 to 2⁶⁴ − 1.
    bool is_whole() const {
        return !word_ && number_ >= 0 &&
               (whole_ || (number_ < 0x1p64 && number_ == std::floor(number_)));
    }
    /// Exact, if is_whole().
    std::uint64_t whole() const { return whole_ ? *whole_ : static_cast<std::uint64_t>(number_); }
    Index count() const { return static_cast<Index>(whole()); }

private:
    double number_ = 0;
    std::optional<std::uint64_t> whole_;
    std::optional<std::string> word_;
};

/// The options that were given, by name.
using Settings = std::map<std::string, SettingValue>;

/// The values that a setting takes.
struct SettingRange {
    enum class Type { boolean, whole, real, word };

    Type type;
    /// Follows "expected" in a message.
    std::string description;
    double least = 0;
    double most = 0;
    std::vector<std::string> words = {};

    static SettingRange boolean() { return {Type::boolean, "true or false", 0, 1}; }
    static SettingRange whole(double least, double most) {
        return {Type::whole, detail::message("a whole number from ", least, " to ", most), least,
                most};
    }
    static SettingRange real(double least, double most, const char* unit = "") {
        return {Type::real, detail::message("a value from ", least, " to ", most, unit), least,
                most};
    }
    static SettingRange non_negative() {
        return {Type::real, "a finite value of at least 0", 0, 1e300};
    }
    static SettingRange one_of(const std::vector<std::string>& words) {
        std::string description;
        for (const std::string& word : words) {
            description += (description.empty() ? "one of " : ", ") + word;
        }
        return {Type::word, description, 0, 0, words};
    }

    /// The position of a word among the allowed ones.
    Index position(const SettingValue& value) const {
        return std::find(words.begin(), words.end(), value.word()) - words.begin();
    }

    bool contains(const SettingValue& value) const {
        if (type == Type::word) {
            return position(value) < static_cast<Index>(words.size());
        }
        return (type == Type::real ? !value.is_word() : value.is_whole()) &&
               value.number() >= least && value.number() <= most;
    }

    /// Throws std::invalid_argument unless it contains the value.
    void require(const std::string& name, const SettingValue& value) const {
        if (!contains(value)) {
            detail::reject(name, ": expected ", description, ", got ",
                           value.is_word() ? "'" + value.word() + "'"
                                           : detail::message(value.number()));
        }
    }
};

/// One row of a table of the options in a `Target`.
template <class Target>
struct Setting {
    /// The keyword argument and the CSV column.
    std::string name;
    /// For a boolean it takes no value, and chooses the opposite of the default.
    std::string flag;
    SettingRange range;
    /// Unset where it depends on the detector or the cell; the help then says how.
    std::optional<SettingValue> default_value;
    std::string help;
    /// Gets a value within the range. A word comes as its position among the allowed ones.
    void (*set)(Target&, const SettingValue&);
    /// What it has an effect on: the detectors by name, or "slots" for a scenario's setting that
    /// does not shape the cell. Empty is every detector, or the cell.
    std::vector<std::string> users = {};

    /// The help, with the range and the default.
    std::string description() const {
        std::string text = help + ". Takes " + range.description;
        if (!default_value) {
            return text;
        }
        const double usual = default_value->number();
        const char* truth = usual != 0 ? "true" : "false";
        return text + "; default " +
               (default_value->is_word()                    ? default_value->word()
                : range.type == SettingRange::Type::boolean ? truth
                                                            : detail::message(usual));
    }
};

/// Sets the given options, and leaves the others as they are. An unknown name or a value out of
/// range throws std::invalid_argument.
template <class Target>
void apply_settings(const std::vector<Setting<Target>>& table, const Settings& settings,
                    Target& target) {
    std::vector<std::string> names;
    for (const Setting<Target>& row : table) {
        names.push_back(row.name);
        if (const auto given = settings.find(row.name); given != settings.end()) {
            row.range.require(row.name, given->second);
            row.set(target,
                    given->second.is_word() ? row.range.position(given->second) : given->second);
        }
    }
    for (const auto& given : settings) {
        SettingRange::one_of(names).require("setting", given.first);
    }
}

} // namespace grantfree

#include <grantfree/detail/restore_macros.hpp>
