#include "io/formats.hpp"
#include "io/npy.hpp"
#include "io/staging.hpp"

#include <fstream>

namespace io {
namespace {

template <class Read>
auto read_file(const Path& path, const Read& read) {
    std::ifstream file(path, std::ios::binary);
    if (!file || !std::filesystem::is_regular_file(path)) {
        fail("it is not a file that can be read; check its permissions");
    }
    return read(ByteSource{std::filesystem::file_size(path), [&](char* buffer, std::size_t count) {
                               if (!file.read(buffer, static_cast<std::streamsize>(count))) {
                                   fail("reading it failed");
                               }
                           }});
}

} // namespace

Contents read_npy_folder(const Path& path, const Names& wanted) {
    Contents contents;
    for (const auto& entry : std::filesystem::directory_iterator(path)) {
        if (extension_of(entry.path()) != ".npy") {
            continue;
        }
        const std::string name = entry.path().stem();
        if (!contents.names.insert(name).second) {
            fail("two files hold '", name, "'; remove one");
        }
        if (wanted.count(name) > 0) {
            contents.arrays[name] =
                within(entry.path().filename(), [&] { return read_file(entry.path(), read_npy); });
        } else if (entry.is_regular_file() && std::ifstream(entry.path())) {
            contents.shapes[name] = read_file(entry.path(), read_npy_shape);
        }
    }
    return contents;
}

void write_npy_folder(const Path& path, const Arrays& arrays) {
    std::filesystem::create_directory(path);
    for (const auto& [name, array] : arrays) {
        write_bytes(path / (name + ".npy"), encode_npy(array));
    }
}

} // namespace io
