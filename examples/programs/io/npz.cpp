#include "io/formats.hpp"
#include "io/npy.hpp"

#include <zip.h>

#include <list>
#include <memory>

namespace io {
namespace {

using Archive = std::unique_ptr<zip_t, decltype(&zip_discard)>;

Archive open_archive(const Path& path, int flags, const char* advice) {
    int code = 0;
    Archive archive(zip_open(path.c_str(), flags, &code), zip_discard);
    if (!archive) {
        zip_error_t error;
        zip_error_init_with_code(&error, code);
        const std::string cause = zip_error_strerror(&error);
        zip_error_fini(&error);
        fail(advice, " (", cause, ")");
    }
    return archive;
}

/// An archive's directory can claim any size, so it is held against the bytes really there.
void check_size(const zip_stat_t& entry, std::uint64_t archive_size) {
    if (entry.comp_method != ZIP_CM_STORE && entry.comp_method != ZIP_CM_DEFLATE) {
        fail("its compression method is not NumPy's; save it with np.savez or np.savez_compressed");
    }
    const std::uint64_t ratio = entry.comp_method == ZIP_CM_STORE ? 1 : deflate_ratio_limit;
    if (entry.comp_size > archive_size || entry.size > entry.comp_size * ratio) {
        fail("it claims ", entry.size, " bytes, more than the file holds; copy or save it again");
    }
}

Array read_entry(zip_t* archive, const zip_stat_t& entry) {
    const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(
        zip_fopen_index(archive, entry.index, 0), zip_fclose);
    if (!file) {
        fail("it cannot be unpacked (", zip_strerror(archive), "); save it again with np.savez");
    }
    const auto damaged = [&] {
        fail("its data is damaged (", zip_file_strerror(file.get()), "); copy or save it again");
    };
    Array array =
        read_npy({entry.size, [&](char* buffer, std::size_t count) {
                      if (zip_fread(file.get(), buffer, count) != static_cast<zip_int64_t>(count)) {
                          damaged();
                      }
                  }});
    // libzip compares the checksum on reaching the end.
    char beyond = 0;
    if (zip_fread(file.get(), &beyond, 1) != 0) {
        damaged();
    }
    return array;
}

Shape entry_shape(zip_t* archive, const zip_stat_t& entry) {
    const std::unique_ptr<zip_file_t, decltype(&zip_fclose)> file(
        zip_fopen_index(archive, entry.index, 0), zip_fclose);
    return read_npy_shape({entry.size, [&](char* buffer, std::size_t count) {
                               if (!file || zip_fread(file.get(), buffer, count) !=
                                                static_cast<zip_int64_t>(count)) {
                                   fail("it cannot be unpacked");
                               }
                           }});
}

} // namespace

Contents read_npz(const Path& path, const Names& wanted) {
    const Archive archive = open_archive(
        path, ZIP_RDONLY, "the .npz archive is truncated or damaged; copy or save it again");
    Contents contents;
    const auto count = static_cast<zip_uint64_t>(zip_get_num_entries(archive.get(), 0));
    for (zip_uint64_t index = 0; index < count; ++index) {
        zip_stat_t entry;
        if (zip_stat_index(archive.get(), index, 0, &entry) != 0 || entry.name == nullptr) {
            fail("the .npz archive is damaged; copy or save it again");
        }
        const Path inner = entry.name;
        const std::string name =
            extension_of(inner) == ".npy" ? Path(inner).replace_extension() : inner;
        contents.names.insert(name);
        contents.shapes[name] = entry_shape(archive.get(), entry);
        if (wanted.count(name) > 0) {
            contents.arrays[name] = within(name, [&] {
                check_size(entry, std::filesystem::file_size(path));
                return read_entry(archive.get(), entry);
            });
        }
    }
    return contents;
}

void write_npz(const Path& path, const Arrays& arrays) {
    Archive archive = open_archive(path, ZIP_CREATE | ZIP_TRUNCATE, "cannot create the archive");
    std::list<std::string> buffers; // libzip reads them only when it closes the archive
    for (const auto& [name, array] : arrays) {
        const std::string& bytes = buffers.emplace_back(encode_npy(array));
        zip_source_t* source = zip_source_buffer(archive.get(), bytes.data(), bytes.size(), 0);
        const zip_int64_t index = zip_file_add(archive.get(), (name + ".npy").c_str(), source, 0);
        if (index < 0) {
            zip_source_free(source);
            fail(zip_strerror(archive.get()));
        }
        zip_set_file_compression(archive.get(), static_cast<zip_uint64_t>(index), ZIP_CM_STORE, 0);
    }
    zip_t* closing = archive.release();
    if (zip_close(closing) != 0) {
        archive.reset(closing);
        fail(zip_strerror(closing));
    }
}

} // namespace io
