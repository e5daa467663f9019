#include "hdf5_file.hpp"

#include "../scenes/pieces.hpp"
#include "hdf5_dataset.hpp"

#include <fcntl.h>
#include <sys/file.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <utility>

namespace runtime::io {
namespace {

/// Negative if it cannot be opened. Links to other files are not followed.
hid_t open_inside(hid_t parent, const std::string& name, bool& leads_outside) {
    // Kept, since closing it would clear the reason for a failure.
    static const hid_t access = H5Pcreate(H5P_LINK_ACCESS);
    const H5L_elink_traverse_t refuse = [](const char*, const char*, const char*, const char*,
                                           unsigned*, hid_t, void* flag) {
        *static_cast<bool*>(flag) = true;
        return herr_t{-1};
    };
    H5Pset_elink_cb(access, refuse, &leads_outside);
    return H5Oopen(parent, name.c_str(), access);
}

hid_t open_object(hid_t parent, const std::string& name) {
    bool leads_outside = false;
    const hid_t object = open_inside(parent, name, leads_outside);
    if (leads_outside) {
        fail(elsewhere_advice);
    }
    return object;
}

bool is_sparse(hid_t object) {
    return H5Aexists(object, "MATLAB_sparse") > 0;
}

Array read_object(hid_t object, const std::string& full_name, const Names& in_pieces,
                  std::uint64_t file_size) {
    if (H5Iget_type(object) == H5I_DATASET) {
        return read_dataset(object, file_size,
                            is_read_in_pieces(in_pieces, full_name, shape_of(object)));
    }
    if (!is_sparse(object)) {
        fail(not_numeric_advice);
    }
    // A matrix of zeros has only its column starts.
    const auto part = [&](const char* name) {
        return H5Lexists(object, name, H5P_DEFAULT) > 0
                   ? read_dataset(Handle(open_object(object, name)), file_size)
                   : Array{{}, {}, Array::Kind::real};
    };
    const auto indices = [&](const char* name) {
        std::vector<double> values;
        for (const auto& value : part(name).values) {
            values.push_back(value.real());
        }
        return values;
    };
    const std::vector<double> starts = indices("jc");
    Array entries = part("data");
    entries.shape = {number_attribute(object, "MATLAB_sparse"),
                     std::max<std::size_t>(starts.size(), 1) - 1};
    return from_sparse(entries, indices("ir"), starts);
}

/// A file that a recorder writes with SWMR stays marked as open, also after the recorder has died.
/// In the middle of a flush it looks damaged to any other reader.
hid_t open_for_reading(const Path& path) {
    hid_t id = H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT);
    if (id >= 0) {
        return id;
    }
    const std::string error = hdf5_error();
    // HDF5 waits 2ⁿ ns before it reads a bad checksum again, and by default 100 times.
    constexpr unsigned attempts = 25;
    const Handle access(H5Pcreate(H5P_FILE_ACCESS));
    H5Pset_metadata_read_attempts(access, attempts);
    id = H5Fopen(path.c_str(), H5F_ACC_RDONLY | H5F_ACC_SWMR_READ, access);
    if (id >= 0) {
        return id;
    }
    if (error.find("unable to lock") != std::string::npos) {
        require_lockable(path);
        fail("it is locked by another program that has it open; close it there first");
    }
    if (error.find("already open for write") != std::string::npos) {
        fail("the program that wrote it has not closed it; if that has ended, run h5clear -s on "
             "the file");
    }
    fail_in_hdf5(error);
}

Names names_in(hid_t group) {
    Names names;
    const auto add = [](hid_t, const char* name, const H5L_info_t*, void* all) {
        if (name[0] != '#') { // MATLAB's own bookkeeping
            static_cast<Names*>(all)->insert(name);
        }
        return herr_t{0};
    };
    if (H5Literate(group, H5_INDEX_NAME, H5_ITER_NATIVE, nullptr, add, &names) < 0) {
        fail_in_hdf5();
    }
    return names;
}

/// Lists a group's members and reads the wanted ones. Returns the names of those that are structs.
Names read_group(hid_t group, const std::string& prefix, const Names& wanted,
                 const Names& in_pieces, std::uint64_t file_size, Contents& contents) {
    Names structs;
    const bool is_matlab = contents.convention == Convention::matlab;
    for (const std::string& member : names_in(group)) {
        const std::string name = prefix + member;
        contents.names.insert(name);
        if (wanted.count(name) > 0) {
            Array array = within(name, [&] {
                return read_object(Handle(open_object(group, member)), name, in_pieces, file_size);
            });
            contents.arrays[name] = is_matlab ? std::move(array) : transposed(array);
        }
        bool leads_outside = false;
        const hid_t id = open_inside(group, member, leads_outside);
        if (id < 0) {
            continue;
        }
        const Handle object(id);
        if (H5Aexists(object, "OCTAVE_NEW_FORMAT") > 0) {
            fail("it is in Octave's HDF5 format; save it with save('-v7', ...)");
        }
        if (H5Iget_type(object) == H5I_DATASET) {
            contents.shapes[name] = shape_of(object);
        } else if (H5Iget_type(object) == H5I_GROUP && !is_sparse(object)) {
            structs.insert(member);
        }
    }
    return structs;
}

} // namespace

void configure_hdf5() {
    // HDF5's exit handler crashes on a file that a full disk kept it from closing.
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

void require_lockable(const Path& path) {
    const int descriptor = open(path.c_str(), O_RDONLY);
    if (descriptor < 0) {
        return;
    }
    const int error = flock(descriptor, LOCK_SH | LOCK_NB) == 0 ? 0 : errno;
    close(descriptor);
    if (error != 0 && error != EWOULDBLOCK) {
        fail("HDF5 cannot lock it on this file system (", std::generic_category().message(error),
             "); set HDF5_USE_FILE_LOCKING=FALSE in the environment");
    }
}

bool is_hdf5(const Path& path) {
    configure_hdf5();
    return H5Fis_hdf5(path.c_str()) > 0;
}

Contents read_hdf5(const Path& path, const Names& wanted, const Names& in_pieces,
                   Convention convention) {
    configure_hdf5();
    const Handle file(open_for_reading(path));
    const std::uint64_t size = std::filesystem::file_size(path);
    Contents contents;
    contents.convention = convention;
    contents.may_be_reversed = convention == Convention::numpy;
    for (const std::string& name : read_group(file, "", wanted, in_pieces, size, contents)) {
        read_group(Handle(open_object(file, name)), name + ".", wanted, in_pieces, size, contents);
    }
    return contents;
}

} // namespace runtime::io
