#include "io/mat73.hpp"

#include "io/mat5.hpp"

#include <hdf5.h>

#include <algorithm>
#include <array>

namespace io {
namespace {

class Handle {
public:
    explicit Handle(hid_t id) : id_(id) {
        if (id < 0) {
            fail_damaged();
        }
    }
    Handle(const Handle&) = delete;
    Handle& operator=(const Handle&) = delete;
    ~Handle() { H5Idec_ref(id_); }

    operator hid_t() const { return id_; }

private:
    hid_t id_;
};

/// Text and MATLAB objects are stored as integers too; only this attribute tells them apart.
bool has_numeric_class(hid_t dataset) {
    if (H5Aexists(dataset, "MATLAB_class") <= 0) {
        return true;
    }
    const Handle attribute(H5Aopen(dataset, "MATLAB_class", H5P_DEFAULT));
    const Handle space(H5Aget_space(attribute));
    std::array<char, 32> text{};
    const Handle type(H5Tcopy(H5T_C_S1));
    H5Tset_size(type, text.size());
    if (H5Sget_simple_extent_npoints(space) != 1 || H5Aread(attribute, type, text.data()) < 0) {
        return false;
    }
    const std::string name = text.data();
    return name == "double" || name == "single" || name == "logical" || name.rfind("int", 0) == 0 ||
           name.rfind("uint", 0) == 0;
}

/// MATLAB's shape is HDF5's in reverse.
Shape shape_of(hid_t dataset) {
    if (H5Aexists(dataset, "MATLAB_empty") > 0) {
        return {0, 0};
    }
    const Handle space(H5Dget_space(dataset));
    std::array<hsize_t, H5S_MAX_RANK> extents{};
    const int rank = H5Sget_simple_extent_dims(space, extents.data(), nullptr);
    if (rank < 0) {
        fail_damaged();
    }
    return {extents.rend() - rank, extents.rend()};
}

void read_values(hid_t dataset, hid_t type, void* values) {
    if (H5Dread(dataset, type, H5S_ALL, H5S_ALL, H5P_DEFAULT, values) < 0) {
        fail_damaged();
    }
}

Array read_dataset(hid_t dataset, std::uint64_t file_size) {
    const Handle stored(H5Dget_type(dataset));
    const H5T_class_t kind = H5Tget_class(stored);
    const bool complex = kind == H5T_COMPOUND && H5Tget_member_index(stored, "real") >= 0 &&
                         H5Tget_member_index(stored, "imag") >= 0;
    if (!has_numeric_class(dataset) || !(complex || kind == H5T_FLOAT || kind == H5T_INTEGER)) {
        fail(not_numeric_advice);
    }
    Array array{shape_of(dataset), {}, complex ? Array::Kind::complex : Array::Kind::real};
    const std::uint64_t count = count_values(array.shape);
    if (count >
        std::min<std::uint64_t>(H5Dget_storage_size(dataset), file_size) * deflate_ratio_limit) {
        fail("its shape ", describe(array.shape),
             " claims more than the file holds; copy or save it again");
    }
    if (count > 0 && complex) {
        const Handle pair(H5Tcreate(H5T_COMPOUND, 2 * sizeof(double)));
        H5Tinsert(pair, "real", 0, H5T_NATIVE_DOUBLE);
        H5Tinsert(pair, "imag", sizeof(double), H5T_NATIVE_DOUBLE);
        array.values.resize(count);
        read_values(dataset, pair, array.values.data());
    } else if (count > 0) {
        std::vector<double> real(count);
        read_values(dataset, H5T_NATIVE_DOUBLE, real.data());
        array.values.assign(real.begin(), real.end());
    }
    return array;
}

Names names_in(hid_t file) {
    H5G_info_t group;
    if (H5Gget_info(file, &group) < 0) {
        fail_damaged();
    }
    Names names;
    for (hsize_t index = 0; index < group.nlinks; ++index) {
        std::array<char, 256> name{};
        if (H5Lget_name_by_idx(file, ".", H5_INDEX_NAME, H5_ITER_INC, index, name.data(),
                               name.size(), H5P_DEFAULT) < 0) {
            fail_damaged();
        }
        if (name.front() != '#') { // MATLAB's own bookkeeping
            names.insert(name.data());
        }
    }
    return names;
}

} // namespace

void configure_hdf5() {
    // HDF5's exit handler crashes on a file that a full disk kept it from closing.
    H5dont_atexit();
    H5Eset_auto2(H5E_DEFAULT, nullptr, nullptr);
}

Contents read_mat73(const Path& path, const Names& wanted) {
    configure_hdf5();
    const Handle file(H5Fopen(path.c_str(), H5F_ACC_RDONLY, H5P_DEFAULT));
    Contents contents{Convention::matlab, {}, names_in(file)};
    for (const std::string& name : contents.names) {
        if (wanted.count(name) > 0) {
            contents.arrays[name] = within(name, [&] {
                const Handle object(H5Oopen(file, name.c_str(), H5P_DEFAULT));
                if (H5Iget_type(object) != H5I_DATASET) {
                    fail(not_numeric_advice);
                }
                return read_dataset(object, std::filesystem::file_size(path));
            });
        }
    }
    return contents;
}

} // namespace io
