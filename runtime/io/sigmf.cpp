#include "sigmf.hpp"

#include "sha512.hpp"

#include <nlohmann/json.hpp>

#include <algorithm>
#include <cmath>
#include <iomanip>
#include <utility>

namespace runtime::io {
namespace {

using Json = nlohmann::json;

constexpr std::uint64_t largest_header = 1U << 24U;
constexpr int deepest_header = 32;
constexpr std::int64_t most_channels = 1 << 12;
constexpr std::int64_t most_instants = std::int64_t{1} << 40U;

/// Copying a value takes a call for each level.
void require_shallow(std::string_view text) {
    int depth = 0;
    bool is_quoted = false;
    for (std::size_t i = 0; i < text.size(); ++i) {
        if (is_quoted) {
            is_quoted = text[i] != '"';
            i += text[i] == '\\' ? 1 : 0;
            continue;
        }
        is_quoted = text[i] == '"';
        depth += text[i] == '[' || text[i] == '{' ? 1 : text[i] == ']' || text[i] == '}' ? -1 : 0;
        if (depth > deepest_header) {
            fail("its JSON is nested deeper than the limit of ", deepest_header, " levels");
        }
    }
}

Json parse_header(const FilePart& part) {
    if (part.size > largest_header) {
        fail("the header has ", part.size, " bytes, over the limit of ", largest_header);
    }
    PartReader reader(part);
    const std::string_view text = reader.read(0, part.size);
    if (text.find('\0') != std::string::npos) {
        fail("it is not JSON in UTF-8: it is damaged, or was saved as UTF-16");
    }
    require_shallow(text);
    try {
        return Json::parse(text);
    } catch (const Json::exception& error) {
        const std::string what = error.what();
        fail("its JSON is damaged or truncated: ", what.substr(what.find("] ") + 2, 200));
    }
}

/// Null if it has none.
const Json* member(const Json& object, const char* key, bool (Json::*is_kind)() const,
                   const char* kind) {
    if (!object.is_object()) {
        fail("expected a JSON object with ", key, ", got ", object.type_name());
    }
    const auto found = object.find(key);
    if (found == object.end() || found->is_null()) {
        return nullptr;
    }
    if (!((*found).*is_kind)()) {
        fail(key, ": expected ", kind, ", got ", found->type_name());
    }
    return &*found;
}

const Json& object_in(const Json& object, const char* key) {
    const Json* found = member(object, key, &Json::is_object, "an object");
    if (found == nullptr) {
        fail("it is not SigMF: it has no \"", key, "\"");
    }
    return *found;
}

const Json& list_in(const Json& object, const char* key) {
    static const Json none = Json::array();
    const Json* found = member(object, key, &Json::is_array, "a list");
    return found != nullptr ? *found : none;
}

std::optional<std::string> string_in(const Json& object, const char* key) {
    const Json* found = member(object, key, &Json::is_string, "a string");
    return found != nullptr ? std::optional(found->get<std::string>()) : std::nullopt;
}

std::optional<double> real_in(const Json& object, const char* key, double lowest) {
    const Json* found = member(object, key, &Json::is_number, "a number");
    if (found != nullptr && !(found->get<double>() > lowest)) {
        fail(key, ": expected a number above ", lowest, ", got ", found->get<double>());
    }
    return found != nullptr ? std::optional(found->get<double>()) : std::nullopt;
}

std::optional<std::int64_t> count_in(const Json& object, const char* key, std::int64_t lowest = 0,
                                     std::int64_t highest = std::int64_t{1} << 62U) {
    const Json* found = member(object, key, &Json::is_number, "a whole number");
    if (found == nullptr) {
        return std::nullopt;
    }
    const auto value = found->get<double>();
    if (value < static_cast<double>(lowest) || value > static_cast<double>(highest) ||
        value != std::floor(value)) {
        fail(key, ": expected a whole number from ", lowest, " to ", highest, ", got ", value);
    }
    return found->get<std::int64_t>();
}

void require_version(const Json& object) {
    const auto version = string_in(object, "core:version");
    // Those before 1.0 differ in nothing that is read here.
    const std::string major = version ? version->substr(0, version->find('.')) : "";
    if (Names{"0", "1", "v0", "v1"}.count(major) == 0) {
        fail("core:version: expected SigMF 1.x, got ", version ? version->substr(0, 32) : "none");
    }
}

/// A file that a header names, from that header's folder.
Path named_beside(const Path& header, const std::string& name, const char* key) {
    const Path own = name;
    if (name.empty() || own.is_absolute() || std::count(own.begin(), own.end(), "..") > 0 ||
        name.find_first_of(std::string_view("\\\0", 2)) != std::string::npos) {
        fail(key, ": expected a file in the header's own folder, and none outside it, got '",
             name.substr(0, 100), "'");
    }
    return (header.parent_path() / own).lexically_normal();
}

/// In more than what editors add: a byte-order mark, and carriage returns.
bool is_edited(const FilePart& header, const std::string& stated) {
    if (stated.empty() || in_lower_case(stated) == sha512_of(header)) {
        return false;
    }
    std::string text(PartReader(header).read(0, header.size));
    text.erase(std::remove(text.begin(), text.end(), '\r'), text.end());
    Sha512 sum;
    sum.add(std::string_view(text).substr(text.rfind("\xEF\xBB\xBF", 0) == 0 ? 3 : 0));
    return in_lower_case(stated) != sum.finish();
}

/// Each capture may have bytes of its own before its samples, and may follow a gap.
void read_segments(const Json& header, SampleFile& file) {
    const Json& global = object_in(header, "global");
    const Json& captures = list_in(header, "captures");
    const std::int64_t offset = count_in(global, "core:offset").value_or(0);
    const auto most_bytes = static_cast<std::int64_t>(file.data.size);
    std::int64_t other_bytes = count_in(global, "core:trailing_bytes", 0, most_bytes).value_or(0);
    for (const Json& capture : captures) {
        other_bytes += count_in(capture, "core:header_bytes", 0, most_bytes).value_or(0);
    }
    const std::int64_t stored = file.count_instants(
        static_cast<std::uint64_t>(std::max<std::int64_t>(most_bytes - other_bytes, 0)));
    const std::uint64_t instant_bytes = file.type.bytes * static_cast<std::uint64_t>(file.channels);
    // Writers differ on whether places include the offset.
    const bool has_offset =
        !captures.empty() && count_in(captures.front(), "core:sample_start").value_or(0) >= offset;
    const auto place_in = [&](const Json& part) {
        return count_in(part, "core:sample_start").value_or(0) - (has_offset ? offset : 0);
    };
    file.segments = {{0, 0, stored}};
    std::int64_t before = 0;
    for (const Json& capture : captures) {
        const std::int64_t place = place_in(capture);
        if (place < before || place >= stored) {
            fail("core:sample_start: expected captures in order within the ", stored,
                 " samples, got ", place, place >= stored ? "; the data may be truncated" : "");
        }
        Segment& last = file.segments.back();
        last.count = place - std::exchange(before, place);
        Segment next{
            last.byte + static_cast<std::uint64_t>(last.count) * instant_bytes +
                static_cast<std::uint64_t>(count_in(capture, "core:header_bytes").value_or(0)),
            last.instant + last.count, stored - place};
        const auto index = count_in(capture, "core:global_index");
        if (&capture == &captures.front() && index) {
            file.global_index = *index - place;
        } else if (index) {
            const std::int64_t instant =
                *index - file.global_index.value_or(has_offset ? offset : 0);
            if (instant < next.instant || instant > most_instants) {
                fail("core:global_index: expected one that rises with the samples, to at most ",
                     most_instants, " after the first, got ", *index, " at sample ", place);
            }
            next.instant = instant;
        }
        file.segments.push_back(next);
    }
    for (const Json& annotation : list_in(header, "annotations")) {
        if (const std::int64_t count = count_in(annotation, "core:sample_count").value_or(0);
            place_in(annotation) > stored - count) {
            fail("an annotation reaches beyond the ", stored,
                 " samples; the data may be truncated");
        }
    }
}

void read_frequency(const Json& header, SampleFile& file) {
    for (const Json& capture : list_in(header, "captures")) {
        const auto own = real_in(capture, "core:frequency", -HUGE_VAL);
        if (own && file.frequency && std::abs(*own - *file.frequency) > 1e-7 * std::abs(*own)) {
            fail(std::setprecision(12), "core:frequency: the radio was tuned from ",
                 *file.frequency, " to ", *own,
                 " Hz; expected one frequency, so split the capture");
        }
        file.frequency = own ? own : file.frequency;
    }
}

} // namespace

SampleFile read_recording(const Folder& folder, const Path& name) {
    const Json header = parse_header(folder(name));
    const Json& global = object_in(header, "global");
    require_version(global);
    if (const Json* alone =
            member(global, "core:metadata_only", &Json::is_boolean, "true or false");
        alone != nullptr && alone->get<bool>()) {
        fail("core:metadata_only: the recording has no samples");
    }
    const std::string type = string_in(global, "core:datatype").value_or("");
    const auto dataset = string_in(global, "core:dataset");
    const Path data = dataset ? named_beside(name, *dataset, "core:dataset")
                              : Path(name).replace_extension(sigmf_data);
    const SampleType known = within("core:datatype", [&] { return sample_type(type); });
    SampleFile file{within(data.string(), [&] { return folder(data); }), known,
                    count_in(global, "core:num_channels", 1, most_channels).value_or(1)};
    file.sample_rate = real_in(global, "core:sample_rate", 0);
    file.full_scale = real_in(global, "grantfree:full_scale", 0);
    read_frequency(header, file);
    read_segments(header, file);
    if (const auto stated = string_in(global, "core:sha512");
        stated && in_lower_case(*stated) != sha512_of(file.data)) {
        fail(data.string(),
             " does not have the checksum of core:sha512: it is damaged, truncated or changed");
    }
    return file;
}

std::vector<SampleFile> read_collection(const Folder& folder, const Path& name) {
    const Json header = parse_header(folder(name));
    const Json& collection = object_in(header, "collection");
    require_version(collection);
    const Json& streams = list_in(collection, "core:streams");
    if (streams.empty() || streams.size() > most_channels) {
        fail("core:streams: expected from 1 to ", most_channels, " recordings, got ",
             streams.size());
    }
    std::vector<SampleFile> files;
    std::set<Path> named;
    for (const Json& given : streams) {
        // Before 1.1 each was a pair.
        const Json stream = given.is_array() && given.size() == 2
                                ? Json{{"name", given[0]}, {"hash", given[1]}}
                                : given;
        Path own = named_beside(name, string_in(stream, "name").value_or(""), "core:streams");
        own += own.extension() == sigmf_meta ? "" : sigmf_meta;
        if (!named.insert(own).second) {
            fail("core:streams: it names ", own.string(), " twice");
        }
        files.push_back(within(own.string(), [&] { return read_recording(folder, own); }));
        files.back().is_edited = is_edited(folder(own), string_in(stream, "hash").value_or(""));
    }
    return files;
}

std::string recording_header(const Capture& capture, double full_scale, const std::string& sha512) {
    Json global{{"core:datatype", "ci16_le"},
                {"core:version", "1.2.0"},
                {"core:num_channels", capture.antennas},
                {"core:recorder", "grantfree"},
                {"core:sha512", sha512},
                {"core:extensions",
                 Json::array({{{"name", "grantfree"}, {"version", "1.0.0"}, {"optional", true}}})},
                {"grantfree:full_scale", full_scale}};
    Json segment{{"core:sample_start", 0}};
    if (capture.sample_rate) {
        global["core:sample_rate"] = *capture.sample_rate;
    }
    if (capture.frequency) {
        segment["core:frequency"] = *capture.frequency;
    }
    return Json{{"global", global},
                {"captures", Json::array({segment})},
                {"annotations", Json::array()}}
               .dump(2) +
           "\n";
}

} // namespace runtime::io
