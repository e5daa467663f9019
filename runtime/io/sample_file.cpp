#include "sample_file.hpp"

#include "bytes.hpp"

#include <algorithm>
#include <iomanip>
#include <limits>
#include <memory>

namespace runtime::io {
namespace {

template <class Part>
void decode_samples(std::string_view bytes, bool big_endian, double unit, std::ptrdiff_t run,
                    std::ptrdiff_t stride, std::complex<double>* values) {
    constexpr double full_scale =
        std::is_integral_v<Part> ? static_cast<double>(std::uint64_t{1} << (8 * sizeof(Part) - 1))
                                 : 1;
    constexpr double middle = std::is_unsigned_v<Part> ? full_scale : 0;
    const double factor = unit / full_scale;
    const auto decode_all = [&](auto is_big_endian) {
        for (const char* next = bytes.data(); next < bytes.data() + bytes.size();
             values += stride) {
            auto* parts = reinterpret_cast<double*>(values);
            for (std::ptrdiff_t i = 0; i < 2 * run; ++i) {
                parts[i] =
                    factor *
                    (decode<Part>(next + i * std::ptrdiff_t{sizeof(Part)}, is_big_endian) - middle);
            }
            next += 2 * run * std::ptrdiff_t{sizeof(Part)};
        }
    };
    big_endian ? decode_all(std::true_type()) : decode_all(std::false_type());
}

template <class Part>
SampleType sample_type_of() {
    return {2 * sizeof(Part), std::is_integral_v<Part>, false, decode_samples<Part>};
}

std::ptrdiff_t end_of(const SampleFile& file) {
    return file.segments.back().instant + file.segments.back().count;
}

void take_stated(std::optional<double>& common, const std::optional<double>& own, const char* field,
                 const Path& path) {
    if (common && own && std::abs(*own - *common) > 1e-7 * std::abs(*common)) {
        fail(std::setprecision(12), path.string(), ": its ", field, " is ", *own,
             ", but the antennas before it have ", *common);
    }
    common = common ? common : own;
}

std::vector<Capture::Gap> gaps_in(const std::vector<SampleFile>& files) {
    std::vector<Capture::Gap> gaps;
    for (const SampleFile& file : files) {
        std::ptrdiff_t end = 0;
        for (const Segment& segment : file.segments) {
            if (segment.instant > end) {
                gaps.push_back({end, segment.instant});
            }
            end = segment.instant + segment.count;
        }
    }
    std::sort(gaps.begin(), gaps.end(), [](auto a, auto b) { return a.first < b.first; });
    return gaps;
}

/// Writes its own antennas' values in each instant of `antennas`.
void read_samples(const SampleFile& file, PartReader& reader, std::ptrdiff_t first,
                  std::ptrdiff_t count, std::ptrdiff_t antennas, std::complex<double>* values) {
    const std::uint64_t instant_bytes = file.type.bytes * static_cast<std::uint64_t>(file.channels);
    const auto bytes = [&](std::ptrdiff_t instants) {
        return static_cast<std::uint64_t>(instants) * instant_bytes;
    };
    auto segment =
        std::partition_point(file.segments.begin(), file.segments.end(), [&](const Segment& each) {
            return each.instant + each.count <= first;
        });
    for (const std::ptrdiff_t end = first + count; first < end; ++segment) {
        for (; first < std::min(end, segment->instant); ++first, values += antennas) {
            std::fill_n(values, file.channels, std::numeric_limits<double>::quiet_NaN());
        }
        if (const std::ptrdiff_t part = std::min(end, segment->instant + segment->count) - first;
            first < end) {
            file.type.decode(
                reader.read(segment->byte + bytes(first - segment->instant), bytes(part)),
                file.type.is_big_endian, file.full_scale.value_or(1), file.channels, antennas,
                values);
            first += part;
            values += part * antennas;
        }
    }
}

} // namespace

FilePart whole_file(const Path& path) {
    if (!std::filesystem::is_regular_file(path)) {
        fail(std::filesystem::exists(path) ? "it is not a regular file" : "there is no such file");
    }
    return {path, 0, std::filesystem::file_size(path)};
}

PartReader::PartReader(FilePart part)
    : part_(std::move(part)), file_(part_.path, std::ios::binary) {
    if (!file_) {
        fail(part_.path.string(),
             " cannot be opened; check its permissions, and the limit on open files");
    }
}

std::string_view PartReader::read(std::uint64_t from, std::uint64_t count) {
    if (from > part_.size || count > part_.size - from) {
        fail("it is truncated; copy it again");
    }
    bytes_.resize(count);
    file_.seekg(static_cast<std::streamoff>(part_.offset + from));
    if (!file_.read(bytes_.data(), static_cast<std::streamsize>(count))) {
        fail("reading ", part_.path.string(), " failed; it may have changed meanwhile");
    }
    return bytes_;
}

SampleType sample_type(const std::string& name) {
    static const std::map<std::string, SampleType> types{
        {"cf64", sample_type_of<double>()},       {"cf32", sample_type_of<float>()},
        {"ci32", sample_type_of<std::int32_t>()}, {"cu32", sample_type_of<std::uint32_t>()},
        {"ci16", sample_type_of<std::int16_t>()}, {"cu16", sample_type_of<std::uint16_t>()},
        {"ci8", sample_type_of<std::int8_t>()},   {"cu8", sample_type_of<std::uint8_t>()}};
    const std::size_t mark = std::min(name.find('_'), name.size());
    const std::string order = name.substr(mark);
    const auto found = types.find(name.substr(0, mark));
    if (found == types.end() ||
        !(order == "_le" || order == "_be" || (order.empty() && found->second.bytes == 2))) {
        fail("expected a complex type: cf64, cf32, ci32, cu32, ci16 or cu16 with _le or _be, or "
             "ci8 or cu8; got '",
             name.substr(0, 32), name.rfind('r', 0) == 0 ? "', which is real" : "'");
    }
    SampleType type = found->second;
    type.is_big_endian = order == "_be";
    return type;
}

std::ptrdiff_t SampleFile::count_instants(std::uint64_t bytes) const {
    const std::uint64_t each = type.bytes * static_cast<std::uint64_t>(channels);
    if (bytes == 0) {
        fail("it holds no samples; the data are empty or truncated");
    }
    if (bytes % each != 0) {
        fail("its ", bytes, " bytes of data are not whole samples of ", each, " bytes, for ",
             channels, channels == 1 ? " channel" : " channels",
             "; it is truncated, or the type or the number of channels is wrong");
    }
    return static_cast<std::ptrdiff_t>(bytes / each);
}

Capture joined(std::vector<SampleFile> files) {
    const SampleFile& first = files.front();
    Capture capture{end_of(first)};
    for (const SampleFile& file : files) {
        if (end_of(file) != capture.instants) {
            fail(file.data.path.string(), " has ", end_of(file), " samples, and ",
                 first.data.path.string(), " has ", capture.instants,
                 "; expected the same length for each antenna, so one may be truncated");
        }
        if (file.global_index && first.global_index && file.global_index != first.global_index) {
            fail(file.data.path.string(), ": it starts at core:global_index ", *file.global_index,
                 ", but the first antenna at ", *first.global_index);
        }
        take_stated(capture.sample_rate, file.sample_rate, "core:sample_rate", file.data.path);
        take_stated(capture.frequency, file.frequency, "core:frequency", file.data.path);
        if (file.is_edited) {
            capture.warnings.push_back(
                "the header of antenna " + std::to_string(capture.antennas) +
                " does not have its collection's hash: it was edited or replaced");
        }
        capture.antennas += file.channels;
        capture.has_scale = capture.has_scale && (!file.type.is_whole || file.full_scale);
    }
    capture.gaps = gaps_in(files);
    capture.open = [all = std::make_shared<const std::vector<SampleFile>>(std::move(files)),
                    antennas = capture.antennas]() -> SampleReader {
        const auto readers = std::make_shared<std::vector<PartReader>>();
        for (const SampleFile& file : *all) {
            readers->emplace_back(file.data);
        }
        return [all, readers, antennas](std::ptrdiff_t from, std::ptrdiff_t count,
                                        std::complex<double>* values) {
            for (std::size_t i = 0; i < all->size(); values += (*all)[i++].channels) {
                read_samples((*all)[i], (*readers)[i], from, count, antennas, values);
            }
        };
    };
    return capture;
}

} // namespace runtime::io
