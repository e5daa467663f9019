#include "../scenes/pieces.hpp"
#include "formats.hpp"
#include "npy.hpp"

#include <zip.h>

#include <list>
#include <memory>

namespace runtime::io {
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

/// It keeps the archive open.
ByteSource open_entry(const std::shared_ptr<zip_t>& archive, const zip_stat_t& entry) {
    zip_file_t* opened = zip_fopen_index(archive.get(), entry.index, 0);
    if (opened == nullptr) {
        fail("it cannot be unpacked (", zip_strerror(archive.get()),
             "); save it again with np.savez");
    }
    const std::shared_ptr<zip_file_t> file(opened, [archive](zip_file_t* own) { zip_fclose(own); });
    const auto read = [file](char* buffer, std::size_t count, std::size_t expected) {
        if (zip_fread(file.get(), buffer, count) != static_cast<zip_int64_t>(expected)) {
            fail("its data is damaged (", zip_file_strerror(file.get()),
                 "); copy or save it again");
        }
    };
    ByteSource source{entry.size,
                      [read](char* buffer, std::size_t count) { read(buffer, count, count); },
                      [read] { // libzip compares the checksum on reaching the end
                          char beyond = 0;
                          read(&beyond, 1, 0);
                      }};
    if (entry.comp_method == ZIP_CM_STORE) {
        source.skip = [file](std::uint64_t count) {
            if (zip_fseek(file.get(), static_cast<zip_int64_t>(count), SEEK_CUR) != 0) {
                fail("its data is damaged; copy or save it again");
            }
        };
    }
    return source;
}

Shape entry_shape(const std::shared_ptr<zip_t>& archive, const zip_stat_t& entry) {
    try {
        return read_npy_shape(open_entry(archive, entry));
    } catch (const std::runtime_error&) {
        return {};
    }
}

/// Feeds libzip from an NpyEncoder.
zip_int64_t encode_entry(void* state, void* data, zip_uint64_t length, zip_source_cmd_t command) {
    auto& encoder = *static_cast<NpyEncoder*>(state);
    switch (command) {
    case ZIP_SOURCE_READ:
        try {
            return static_cast<zip_int64_t>(
                encoder.next(length).copy(static_cast<char*>(data), length));
        } catch (const std::bad_alloc&) {
            return -1;
        }
    case ZIP_SOURCE_STAT: {
        auto* entry = static_cast<zip_stat_t*>(data);
        zip_stat_init(entry);
        entry->size = encoder.size();
        entry->valid |= ZIP_STAT_SIZE;
        return sizeof(zip_stat_t);
    }
    case ZIP_SOURCE_ERROR: {
        zip_error_t error;
        zip_error_init_with_code(&error, ZIP_ER_MEMORY);
        return zip_error_to_data(&error, data, length);
    }
    case ZIP_SOURCE_SUPPORTS:
        return ZIP_SOURCE_SUPPORTS_READABLE;
    default:
        return 0;
    }
}

} // namespace

Contents read_npz(const Path& path, const Names& wanted, const Names& in_pieces) {
    const std::shared_ptr<zip_t> archive = open_archive(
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
        contents.shapes[name] = entry_shape(archive, entry);
        if (wanted.count(name) > 0) {
            contents.arrays[name] = within(name, [&] {
                check_size(entry, std::filesystem::file_size(path));
                const auto open = [archive, entry] { return open_entry(archive, entry); };
                return is_read_in_pieces(in_pieces, name, contents.shapes[name]) ? open_npy(open)
                                                                                 : read_npy(open());
            });
        }
    }
    return contents;
}

void write_npz(const Path& path, const Arrays& arrays) {
    std::list<NpyEncoder> encoders; // libzip reads them only when it closes the archive
    Archive archive = open_archive(path, ZIP_CREATE | ZIP_TRUNCATE, "cannot create the archive");
    for (const auto& [name, array] : arrays) {
        zip_source_t* source =
            zip_source_function(archive.get(), encode_entry, &encoders.emplace_back(array));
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

} // namespace runtime::io
