#include "../scenes/pieces.hpp"
#include "formats.hpp"
#include "npy.hpp"
#include "staging.hpp"

#include <fstream>
#include <memory>

namespace runtime::io {
namespace {

ByteSource open_file(const Path& path) {
    const auto file = std::make_shared<std::ifstream>(path, std::ios::binary);
    if (!*file || !std::filesystem::is_regular_file(path)) {
        fail("it is not a file that can be read; check its permissions");
    }
    return {std::filesystem::file_size(path),
            [file](char* buffer, std::size_t count) {
                if (!file->read(buffer, static_cast<std::streamsize>(count))) {
                    fail("reading it failed");
                }
            },
            {},
            [file](std::uint64_t count) {
                file->seekg(static_cast<std::streamoff>(count), std::ios::cur);
            }};
}

} // namespace

Contents read_npy_folder(const Path& path, const Names& wanted, const Names& in_pieces) {
    Contents contents;
    for (const auto& entry : std::filesystem::directory_iterator(path)) {
        if (extension_of(entry.path()) != ".npy") {
            continue;
        }
        const std::string name = entry.path().stem();
        if (!contents.names.insert(name).second) {
            fail("two files hold '", name, "'; remove one");
        }
        const auto open = [file = entry.path()] { return open_file(file); };
        if (wanted.count(name) > 0) {
            contents.arrays[name] = within(entry.path().filename(), [&] {
                return is_read_in_pieces(in_pieces, name, read_npy_shape(open()))
                           ? open_npy(open)
                           : read_npy(open());
            });
        } else if (entry.is_regular_file() && std::ifstream(entry.path())) {
            contents.shapes[name] = read_npy_shape(open());
        }
    }
    return contents;
}

void write_npy_folder(const Path& path, const Arrays& arrays) {
    std::filesystem::create_directory(path);
    for (const auto& [name, array] : arrays) {
        NpyEncoder encoder(array);
        write_pieces(path / (name + ".npy"), [&] { return encoder.next(); });
    }
}

} // namespace runtime::io
