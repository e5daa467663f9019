#include "checkpoint.hpp"

#include <grantfree/track/detail/checksum.hpp>

#include <charconv>
#include <locale>
#include <sstream>

namespace runtime {
namespace {

constexpr const char* checkpoint_magic = "grantfree-checkpoint";
constexpr int format_version = 1;

std::string checksum_line(const std::string& body) {
    return "crc32 " + std::to_string(grantfree::detail::checksum_of_text(body)) + "\n";
}

[[noreturn]] void damaged() {
    fail("it is truncated or damaged");
}

/// Words between white space. Nothing is allocated for a count until its items have been read.
class Words {
public:
    explicit Words(const std::string& text) : stream_(text) {}

    std::string next() {
        std::string word;
        if (!(stream_ >> word)) {
            damaged();
        }
        return word;
    }

    std::uint64_t whole() {
        const std::string word = next();
        std::uint64_t value = 0;
        const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
        if (error != std::errc{} || end != word.data() + word.size()) {
            damaged();
        }
        return value;
    }

    /// Not by from_chars, which libc++ has for doubles only from version 20.
    double real() {
        const std::string word = next();
        if (word == "inf" || word == "-inf") {
            return word == "inf" ? HUGE_VAL : -HUGE_VAL;
        }
        std::istringstream text(word);
        text.imbue(std::locale::classic());
        double value = 0;
        if (!(text >> value) || !text.eof()) {
            damaged();
        }
        return value;
    }

    std::uint64_t count(const char* label) {
        if (next() != label) {
            damaged();
        }
        return whole();
    }

private:
    std::istringstream stream_;
};

template <class Values>
void write_line(std::ostream& text, const Values& values) {
    for (const double value : values) {
        text << exact(value) << ' ';
    }
    text << '\n';
}

grantfree::Tally read_tally(Words& words) {
    std::vector<std::uint64_t> values;
    for (auto left = words.count("words"); left > 0; --left) {
        values.push_back(words.whole());
    }
    try {
        return grantfree::Tally::from_words(values);
    } catch (const std::invalid_argument&) {
        damaged();
    }
}

/// Older checkpoints spell a large number of sweeps as 1e+05.
bool same_word(const std::string& saved, const std::string& wanted) {
    const std::string sweeps = "sweeps=";
    return saved == wanted || (wanted.rfind(sweeps, 0) == 0 && wanted != sweeps + "default" &&
                               saved == sweeps + exact(std::stod(wanted.substr(sweeps.size()))));
}

void require_same(const std::vector<std::string>& saved, const std::vector<std::string>& wanted) {
    const auto [old, now] =
        std::mismatch(saved.begin(), saved.end(), wanted.begin(), wanted.end(), same_word);
    if (old != saved.end() && now != wanted.end()) {
        fail("it was made with other settings (", *old, ", but now ", *now, ")");
    }
    if (saved.size() != wanted.size()) {
        fail("it was made with other settings (",
             old != saved.end() ? *old + ", but now not" : "now also " + *now, ")");
    }
}

} // namespace

std::string encode_checkpoint(const std::vector<std::string>& identity, const RunState& state) {
    std::ostringstream text;
    text << checkpoint_magic << ' ' << format_version << "\nsettings " << identity.size() << '\n';
    for (const std::string& word : identity) {
        text << word << ' ';
    }
    text << "\nrows " << state.rows.size() << '\n';
    for (const Row& row : state.rows) {
        write_line(text, row.values);
    }
    text << "cells_done " << state.cells_done << "\ntallies " << state.tallies.size() << '\n';
    for (const grantfree::Tally& tally : state.tallies) {
        const auto words = tally.to_words();
        text << "words " << words.size() << '\n';
        for (const std::uint64_t word : words) {
            text << word << ' ';
        }
        text << '\n';
    }
    if (!state.rows.empty() && state.rows.front().packets) {
        text << "packets\n";
        for (const Row& row : state.rows) {
            write_line(text, row.packets.value());
        }
    }
    const std::string body = text.str();
    return body + checksum_line(body);
}

Checkpoint decode_checkpoint(const std::string& text) {
    if (text.rfind(checkpoint_magic, 0) != 0) {
        fail("it is not a grantfree checkpoint");
    }
    Words words(text);
    if (const auto version = words.count(checkpoint_magic); version != format_version) {
        fail("it has format version ", version, ", and this program reads version ",
             format_version);
    }
    const std::size_t body_size = std::min(text.size(), text.rfind("crc32 "));
    if (text.substr(body_size) != checksum_line(text.substr(0, body_size))) {
        damaged();
    }
    Checkpoint checkpoint;
    for (auto left = words.count("settings"); left > 0; --left) {
        checkpoint.identity.push_back(words.next());
    }
    for (auto left = words.count("rows"); left > 0; --left) {
        for (double& value : checkpoint.state.rows.emplace_back().values) {
            value = words.real();
        }
    }
    checkpoint.state.cells_done = static_cast<grantfree::Index>(words.count("cells_done"));
    for (auto left = words.count("tallies"); left > 0; --left) {
        checkpoint.state.tallies.push_back(read_tally(words));
    }
    if (words.next() == "packets") {
        for (Row& row : checkpoint.state.rows) {
            for (double& value : row.packets.emplace()) {
                value = words.real();
            }
        }
    }
    return checkpoint;
}

bool predates_blocks(const std::string& text) {
    const std::vector<std::string> identity = decode_checkpoint(text).identity;
    return std::none_of(identity.begin(), identity.end(),
                        [](const std::string& word) { return word.rfind("block_size=", 0) == 0; });
}

RunState load_checkpoint(const std::string& text, const std::vector<std::string>& identity) {
    Checkpoint checkpoint = decode_checkpoint(text);
    require_same(checkpoint.identity, identity);
    return std::move(checkpoint.state);
}

} // namespace runtime
