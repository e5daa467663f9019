#include "capture_file.hpp"

#include "sha512.hpp"
#include "sigmf.hpp"
#include "staging.hpp"
#include "tar.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace runtime::io {
namespace {

/// Links may not lead out of it either.
Folder folder_of(const Path& header, std::vector<Path>& read) {
    return [folder = std::filesystem::canonical(header).parent_path(), &read](const Path& name) {
        const Path path = std::filesystem::weakly_canonical(folder / name);
        if (std::mismatch(folder.begin(), folder.end(), path.begin(), path.end()).first !=
            folder.end()) {
            fail("it is a link to a file outside the header's folder");
        }
        read.push_back(path);
        return whole_file(path);
    };
}

std::vector<SampleFile> read_archive(const FilePart& archive) {
    const std::map<Path, FilePart> members = tar_members(archive);
    const auto names = [&](const char* extension) {
        std::vector<Path> found;
        for (const auto& member : members) {
            // macOS adds a hidden twin to each.
            if (member.first.extension() == extension &&
                member.first.filename().string().rfind("._", 0) != 0) {
                found.push_back(member.first);
            }
        }
        return found;
    };
    const std::vector<Path> collections = names(sigmf_collection);
    const std::vector<Path> headers = collections.empty() ? names(sigmf_meta) : collections;
    if (headers.size() != 1) {
        fail("expected one recording, or one collection that orders the antennas, but the archive "
             "has ",
             headers.size(), collections.empty() ? " recordings" : " collections");
    }
    const Folder folder = [&](const Path& name) {
        // Each recording may have a folder of its own.
        for (const Path& tried : {name, name.parent_path() / name.stem() / name.filename()}) {
            if (members.count(tried) > 0) {
                return members.at(tried);
            }
        }
        fail("the archive has no such file");
    };
    return within(headers.front().string(), [&] {
        return collections.empty() ? std::vector{read_recording(folder, headers.front())}
                                   : read_collection(folder, headers.front());
    });
}

SampleFile read_raw(const Path& path, const std::string& given) {
    static const std::map<std::string, const char*> by_extension{
        {".cf64", "cf64_le"},  {".fc64", "cf64_le"}, {".cf32", "cf32_le"}, {".fc32", "cf32_le"},
        {".cfile", "cf32_le"}, {".ci16", "ci16_le"}, {".cs16", "ci16_le"}, {".sc16", "ci16_le"},
        {".ci8", "ci8"},       {".cs8", "ci8"},      {".sc8", "ci8"},      {".cu8", "cu8"}};
    const FilePart data = whole_file(path);
    const auto usual = by_extension.find(extension_of(path));
    if (extension_of(path.stem()) == sigmf_archive) {
        fail("it is a compressed archive; unpack it first");
    }
    if (given.empty() && usual == by_extension.end()) {
        fail("expected a .sigmf-meta, .sigmf-collection or .sigmf file. For raw samples give "
             "--capture-type, such as ci16_le or cf32_le, or that extension: .ci16 or .cf32");
    }
    SampleFile file{data, within("--capture-type", [&] {
                        return sample_type(given.empty() ? usual->second : given);
                    })};
    file.segments = {{0, 0, file.count_instants(data.size)}};
    return file;
}

std::vector<SampleFile> read_files(Path path, const std::string& raw_type,
                                   std::vector<Path>& read) {
    if (!std::filesystem::exists(path) && std::filesystem::exists(path.string() + sigmf_meta)) {
        path += sigmf_meta;
    }
    read.push_back(path);
    const std::string extension = extension_of(path);
    if (extension == sigmf_archive) {
        return read_archive(whole_file(path));
    }
    const bool is_raw_data =
        !raw_type.empty() && !std::filesystem::exists(Path(path).replace_extension(sigmf_meta));
    if (extension == sigmf_data && !is_raw_data) {
        within(path.replace_extension(sigmf_meta).filename().string(), [&] { whole_file(path); });
    } else if (extension != sigmf_meta && extension != sigmf_collection) {
        return {read_raw(path, raw_type)};
    }
    const Path name = std::filesystem::canonical(whole_file(path).path).filename();
    return extension == sigmf_collection ? read_collection(folder_of(path, read), name)
                                         : std::vector{read_recording(folder_of(path, read), name)};
}

/// Gives I and Q piece by piece, and at the end none.
std::function<const std::vector<std::complex<double>>&()> pieces_of(const Capture& capture) {
    return [
        &capture, read = capture.open(), next = std::ptrdiff_t{0},
        values = std::vector<std::complex<double>>()
    ]() mutable -> const auto& {
        constexpr std::ptrdiff_t piece = 1024;
        const std::ptrdiff_t count = std::min(piece, capture.instants - next);
        values.resize(static_cast<std::size_t>(count * capture.antennas));
        read(std::exchange(next, next + count), count, values.data());
        return values;
    };
}

double full_scale_for(const Capture& capture) {
    double largest = 0;
    const auto next = pieces_of(capture);
    for (const auto* values = &next(); !values->empty(); values = &next()) {
        for (const std::complex<double> value : *values) {
            largest = std::max({largest, std::abs(value.real()), std::abs(value.imag())});
        }
    }
    return largest > 0 ? largest * (INT16_MAX + 1.0) / INT16_MAX : 1;
}

/// Gives the data's bytes piece by piece, and then makes the header.
class CaptureEncoder {
public:
    explicit CaptureEncoder(const Capture& capture)
        : capture_(capture), full_scale_(full_scale_for(capture)), next_(pieces_of(capture)) {}

    std::uint64_t size() const {
        return static_cast<std::uint64_t>(4 * capture_.instants * capture_.antennas);
    }

    std::string_view next() {
        bytes_.clear();
        for (const std::complex<double> value : next_()) {
            for (const double part : {value.real(), value.imag()}) {
                const auto bits =
                    static_cast<std::uint16_t>(std::lround(part / full_scale_ * (INT16_MAX + 1.0)));
                bytes_.push_back(static_cast<char>(bits % 256));
                bytes_.push_back(static_cast<char>(bits / 256));
            }
        }
        sum_.add(bytes_);
        return bytes_;
    }

    std::string header() { return recording_header(capture_, full_scale_, sum_.finish()); }

private:
    const Capture& capture_;
    double full_scale_;
    std::function<const std::vector<std::complex<double>>&()> next_;
    std::string bytes_;
    Sha512 sum_;
};

void write_archive(const Path& path, const std::string& name, CaptureEncoder& encoder) {
    std::string text = tar_header(name + sigmf_data, encoder.size());
    bool has_begun = false;
    bool has_ended = false;
    write_pieces(path, [&]() -> std::string_view {
        if (!std::exchange(has_begun, true)) {
            return text;
        }
        if (const std::string_view bytes = encoder.next();
            !bytes.empty() || std::exchange(has_ended, true)) {
            return bytes;
        }
        const std::string header = encoder.header();
        return text = tar_padding(encoder.size()) + tar_header(name + sigmf_meta, header.size()) +
                      header + tar_padding(header.size()) + std::string(2 * tar_block, '\0');
    });
}

} // namespace

CaptureFiles read_capture(const std::vector<Path>& paths, const std::string& raw_type) {
    std::vector<SampleFile> files;
    std::vector<Path> read;
    for (auto path = paths.begin(); path != paths.end(); ++path) {
        // A pattern that matches a recording's two files names it once.
        if (const Path header = Path(*path).replace_extension(sigmf_meta);
            extension_of(*path) == sigmf_data &&
            std::count(paths.begin(), paths.end(), header) > 0) {
            continue;
        }
        if (std::any_of(paths.begin(), path,
                        [&](const Path& other) { return same_place(other, *path); })) {
            fail("--capture names ", path->string(), " twice");
        }
        const auto own = within(path->string(), [&] { return read_files(*path, raw_type, read); });
        files.insert(files.end(), own.begin(), own.end());
    }
    return {joined(std::move(files)), read};
}

std::vector<Path> capture_paths(const Path& path) {
    const std::string extension = extension_of(path);
    if (extension == sigmf_meta || extension == sigmf_data) {
        return {Path(path).replace_extension(sigmf_data), Path(path).replace_extension(sigmf_meta)};
    }
    if (extension != sigmf_archive) {
        fail("cannot write ", path.string(),
             ": expected .sigmf-meta for a recording, or .sigmf for an archive");
    }
    return {path};
}

void write_capture(const Path& path, const Capture& capture) {
    const std::vector<Path> paths = capture_paths(path);
    CaptureEncoder encoder(capture);
    if (paths.size() == 1) {
        constexpr std::size_t longest = 40; // so that the name fits a plain tar header
        const std::string stem =
            path.stem().string().size() > longest ? "capture" : path.stem().string();
        return replace_whole(
            path, [&](const Path& fresh) { write_archive(fresh, stem + "/" + stem, encoder); });
    }
    // Should the second fail, the older header's checksum refuses the new data.
    replace_whole(paths[0],
                  [&](const Path& fresh) { write_pieces(fresh, [&] { return encoder.next(); }); });
    replace_text(paths[1], encoder.header());
}

} // namespace runtime::io
