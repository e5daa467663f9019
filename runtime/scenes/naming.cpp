#include "naming.hpp"

#include <algorithm>

namespace runtime {
namespace {

using NameList = std::vector<std::string>;

/// The file's names that fit one variable best, within a struct or with an empty `scope` outside.
NameList best_matches(const Names& held, const std::string& scope, const NameList& names,
                      bool any_case) {
    std::map<std::size_t, NameList> by_rank;
    for (const std::string& name : held) {
        for (std::size_t i = 0; i < names.size() && name.rfind(scope, 0) == 0; ++i) {
            const std::string own = name.substr(scope.size());
            if (own == names[i]) {
                by_rank[i == 0 ? 0 : 1].push_back(name);
            } else if (any_case && in_lower_case(own) == in_lower_case(names[i])) {
                by_rank[i == 0 ? 2 : 3].push_back(name);
            }
        }
    }
    return by_rank.empty() ? NameList() : by_rank.begin()->second;
}

/// Takes out the structs that hold the first variable, and returns the one to look in, with its
/// dot.
std::string choose_scope(Names& held, const NameList& first, bool any_case) {
    NameList structs;
    for (const std::string& name : held) {
        const auto next = held.lower_bound(name + ".");
        if (next != held.end() && next->rfind(name + ".", 0) == 0 &&
            !best_matches(held, name + ".", first, any_case).empty()) {
            structs.push_back(name);
        }
    }
    for (const std::string& name : structs) {
        held.erase(name);
    }
    if (structs.empty() || !best_matches(held, "", first, any_case).empty()) {
        return "";
    }
    if (structs.size() > 1) {
        fail(listed(structs, " and "), " each hold ", first.front(),
             "; save one, as in save(file, '-struct', '", structs.front(), "')");
    }
    return structs.front() + ".";
}

} // namespace

Names all_names(const VariableNames& variables) {
    Names all;
    for (const auto& names : variables) {
        all.insert(names.begin(), names.end());
    }
    return all;
}

std::string listed(const NameList& names, const char* separator) {
    std::string text;
    for (const std::string& name : names) {
        if (text.size() > 300) {
            return text + separator + "...";
        }
        text += (text.empty() ? "" : separator) + ("'" + name.substr(0, 64) + "'");
    }
    return text.empty() ? "nothing" : text;
}

NamedContents read_variables(const Source& source, const VariableNames& variables, bool any_case,
                             const Names& in_pieces) {
    NamedContents named{source({}, {}), {}};
    Names held = named.contents.names;
    const std::string scope = choose_scope(held, variables.front(), any_case);
    std::map<std::string, NameList> chosen;
    Names wanted;
    Names streamed;
    for (const NameList& names : variables) {
        NameList matches = best_matches(held, scope, names, any_case);
        if (matches.empty()) {
            matches = best_matches(held, "", names, any_case);
        }
        if (matches.empty()) {
            continue;
        }
        const std::string own = matches.front().substr(matches.front().rfind('.') + 1);
        if (std::count(names.begin(), names.end(), own) == 0) {
            named.guessed[names.front()] = matches.front();
        }
        wanted.insert(matches.begin(), matches.end());
        if (in_pieces.count(names.front()) > 0 && matches.size() == 1) {
            streamed.insert(matches.front());
        }
        chosen[names.front()] = matches;
    }
    Arrays arrays = source(wanted, streamed).arrays;
    for (const auto& [variable, matches] : chosen) {
        for (std::size_t i = 1; i < matches.size(); ++i) {
            if (arrays[matches[i]].values != arrays[matches.front()].values) {
                fail(listed(matches, " and "), " could each be ", variable,
                     ", and they differ; name the right one '", variable, "'");
            }
        }
        named.contents.arrays[variable] = std::move(arrays[matches.front()]);
        named.contents.shapes.erase(matches.front());
    }
    return named;
}

} // namespace runtime
