// The text of --help: the flags that most users need first, and the rest by subject.
#pragma once

#include <CLI/CLI.hpp>

#include <algorithm>
#include <sstream>
#include <string>
#include <utility>
#include <vector>

namespace app {

struct FlagGroup {
    std::string title;
    /// Their names, with spaces between.
    std::string flags;
};

/// A line that starts with `name`, with `text` wrapped in a column beside it.
inline std::string help_row(const std::string& name, const std::string& text) {
    constexpr std::size_t column = 28;
    constexpr std::size_t width = 100;
    std::string rows;
    std::string line = "  " + name;
    const auto end_line = [&] { rows += std::exchange(line, "") + '\n'; };
    if (line.size() > column) {
        end_line();
    }
    std::istringstream words(text);
    for (std::string word; words >> word;) {
        if (line.size() + word.size() >= width) {
            end_line();
        }
        line.resize(std::max(line.size(), column), ' ');
        line += ' ' + word;
    }
    end_line();
    return rows;
}

inline std::string help_row(const CLI::Option& flag) {
    const std::string value = flag.get_items_expected_max() == 0 ? "" : " " + flag.get_type_name();
    return help_row(flag.get_name() + value + (flag.get_expected_max() > 1 ? ",..." : ""),
                    flag.get_description());
}

/// A flag that no group names is listed after them all.
inline void set_help(CLI::App& program, const std::string& start,
                     const std::vector<FlagGroup>& groups, const std::string& end) {
    program.formatter_fn([=](const CLI::App* self, const std::string&, CLI::AppFormatMode) {
        std::vector<const CLI::Option*> left =
            self->get_options([](const CLI::Option* flag) { return flag->nonpositional(); });
        std::string text = self->get_description() + "\n\n" + start;
        for (const FlagGroup& group : groups) {
            text += "\n" + group.title + ":\n";
            std::istringstream names(group.flags);
            for (std::string name; names >> name;) {
                const CLI::Option* flag = self->get_option(name);
                text += help_row(*flag);
                left.erase(std::remove(left.begin(), left.end(), flag), left.end());
            }
        }
        text += "\nOther:\n";
        for (const CLI::Option* flag : left) {
            text += help_row(*flag);
        }
        return text + end;
    });
}

} // namespace app
