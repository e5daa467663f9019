#include "hdf5_dataset.hpp"

#include "../pieces.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <utility>

namespace runtime::io {
namespace {

/// Text and MATLAB objects are stored as integers too; only this attribute tells them apart.
bool has_numeric_class(hid_t dataset) {
    if (H5Aexists(dataset, "MATLAB_class") <= 0) {
        return true;
    }
    const Handle attribute(H5Aopen(dataset, "MATLAB_class", H5P_DEFAULT));
    const Handle type(H5Aget_type(attribute));
    if (H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) != 1 ||
        H5Tget_class(type) != H5T_STRING) {
        return false;
    }
    std::string name;
    if (char* text = nullptr; H5Tis_variable_str(type) > 0) {
        name =
            H5Aread(attribute, type, static_cast<void*>(&text)) >= 0 && text != nullptr ? text : "";
        H5free_memory(text);
    } else if (std::array<char, 32> fixed{}; H5Tget_size(type) < fixed.size()) {
        name = H5Aread(attribute, type, fixed.data()) >= 0 ? fixed.data() : "";
    }
    return name == "double" || name == "single" || name == "logical" || name.rfind("int", 0) == 0 ||
           name.rfind("uint", 0) == 0;
}

void require_stored_inside(hid_t dataset) {
    const Handle creation(H5Dget_create_plist(dataset));
    if (H5Pget_external_count(creation) > 0 || H5Pget_layout(creation) == H5D_VIRTUAL) {
        fail(elsewhere_advice);
    }
}

void require_filters(hid_t dataset) {
    const Handle creation(H5Dget_create_plist(dataset));
    for (int i = 0; i < H5Pget_nfilters(creation); ++i) {
        std::array<char, 64> name{};
        const H5Z_filter_t filter =
            H5Pget_filter2(creation, static_cast<unsigned>(i), nullptr, nullptr, nullptr,
                           name.size() - 1, name.data(), nullptr);
        if (H5Zfilter_avail(filter) <= 0) {
            fail("it needs the HDF5 filter '", name.data(), "' (", filter,
                 "), which is not installed; save it with gzip or no compression");
        }
    }
}

/// The names of a compound type's real and imaginary part; empty if it has none.
std::pair<std::string, std::string> complex_parts(hid_t type) {
    std::vector<std::string> names;
    for (unsigned i = 0; i < 2 && H5Tget_nmembers(type) == 2; ++i) {
        char* name = H5Tget_member_name(type, i);
        names.emplace_back(name != nullptr ? name : "");
        H5free_memory(name);
    }
    for (std::size_t i = 0; i < names.size(); ++i) {
        if (are_complex_parts(names[i], names[1 - i])) {
            return {names[i], names[1 - i]};
        }
    }
    return {};
}

/// A dataset of numbers, which it keeps open.
class Dataset {
public:
    explicit Dataset(hid_t dataset)
        : id_(H5Oopen(dataset, ".", H5P_DEFAULT)), stored_(H5Dget_type(dataset)) {
        require_stored_inside(dataset);
        const H5T_class_t kind = H5Tget_class(stored_);
        if (kind == H5T_COMPOUND) {
            parts_ = complex_parts(stored_);
        }
        // h5py writes a bool as an enumeration, and Julia as a bit field.
        is_bool_ = (kind == H5T_ENUM || kind == H5T_BITFIELD) && H5Tget_size(stored_) == 1;
        if (!has_numeric_class(dataset) ||
            !(is_complex() || is_bool_ || kind == H5T_FLOAT || kind == H5T_INTEGER)) {
            fail(not_numeric_advice);
        }
    }

    bool is_complex() const { return !parts_.first.empty(); }

    std::vector<std::complex<double>> read(std::uint64_t count, hid_t memory = H5S_ALL,
                                           hid_t part = H5S_ALL) const {
        const auto read_as = [&](hid_t type, auto example) {
            std::vector<decltype(example)> values(count);
            if (count > 0 && H5Dread(id_, type, memory, part, H5P_DEFAULT, values.data()) < 0) {
                require_filters(id_);
                fail_damaged();
            }
            return values;
        };
        if (is_complex()) {
            const Handle pair(H5Tcreate(H5T_COMPOUND, 2 * sizeof(double)));
            H5Tinsert(pair, parts_.first.c_str(), 0, H5T_NATIVE_DOUBLE);
            H5Tinsert(pair, parts_.second.c_str(), sizeof(double), H5T_NATIVE_DOUBLE);
            return read_as(pair, std::complex<double>());
        }
        if (is_bool_) {
            const std::vector<std::uint8_t> bytes = read_as(stored_, std::uint8_t());
            return {bytes.begin(), bytes.end()};
        }
        const std::vector<double> real = read_as(H5T_NATIVE_DOUBLE, 0.0);
        return {real.begin(), real.end()};
    }

    /// The next whole chunks along the slowest axis, so that none is unpacked twice. It moves
    /// `first` on.
    std::vector<std::complex<double>> read_from(hsize_t& first) const {
        const Shape reversed = shape_of(id_);
        std::vector<hsize_t> extents(reversed.rbegin(), reversed.rend());
        std::vector<hsize_t> chunk(extents.size(), 1);
        if (const Handle creation(H5Dget_create_plist(id_));
            H5Pget_layout(creation) == H5D_CHUNKED) {
            H5Pget_chunk(creation, static_cast<int>(chunk.size()), chunk.data());
        }
        const std::uint64_t row = count_values({extents.begin() + 1, extents.end()});
        extents.front() = std::min<hsize_t>(
            extents.front() - first, chunk.front() * (1 + 4 * piece_size / (row * chunk.front())));
        std::vector<hsize_t> start(extents.size(), 0);
        start.front() = std::exchange(first, first + extents.front());
        const Handle part(H5Dget_space(id_));
        H5Sselect_hyperslab(part, H5S_SELECT_SET, start.data(), nullptr, extents.data(), nullptr);
        return read(
            count_values({extents.front(), row}),
            Handle(H5Screate_simple(static_cast<int>(extents.size()), extents.data(), nullptr)),
            part);
    }

private:
    Handle id_;
    Handle stored_;
    std::pair<std::string, std::string> parts_;
    bool is_bool_ = false;
};

ValueStream stream_of_rows(const std::shared_ptr<const Dataset>& dataset) {
    return [dataset, next_row = hsize_t{0}, rows = std::vector<std::complex<double>>(),
            taken = std::size_t{0}](std::complex<double>* values, std::size_t count) mutable {
        while (count > 0) {
            if (taken == rows.size()) {
                rows = dataset->read_from(next_row);
                taken = 0;
            }
            const std::size_t part = std::min(count, rows.size() - taken);
            values = std::copy_n(rows.data() + taken, part, values);
            taken += part;
            count -= part;
        }
    };
}

} // namespace

std::uint64_t number_attribute(hid_t object, const char* name) {
    std::uint64_t value = 0;
    if (H5Aexists(object, name) > 0) {
        const Handle attribute(H5Aopen(object, name, H5P_DEFAULT));
        if (H5Sget_simple_extent_npoints(Handle(H5Aget_space(attribute))) != 1 ||
            H5Aread(attribute, H5T_NATIVE_UINT64, &value) < 0) {
            return 1;
        }
    }
    return value;
}

Shape shape_of(hid_t dataset) {
    const Handle space(H5Dget_space(dataset));
    if (number_attribute(dataset, "MATLAB_empty") != 0 ||
        H5Sget_simple_extent_type(space) == H5S_NULL) {
        return {0, 0};
    }
    std::array<hsize_t, H5S_MAX_RANK> extents{};
    const int rank = H5Sget_simple_extent_dims(space, extents.data(), nullptr);
    if (rank < 0) {
        fail_damaged();
    }
    return {extents.rend() - rank, extents.rend()};
}

Array read_dataset(hid_t id, std::uint64_t file_size, bool in_pieces) {
    const auto dataset = std::make_shared<const Dataset>(id);
    Array array{shape_of(id), {}, dataset->is_complex() ? Array::Kind::complex : Array::Kind::real};
    const std::uint64_t count =
        count_values(array.shape, in_pieces ? streamed_value_limit : value_limit);
    if (count > std::min<std::uint64_t>(H5Dget_storage_size(id), file_size) * deflate_ratio_limit) {
        fail("its shape ", describe(array.shape),
             " claims more than the file holds; copy or save it again");
    }
    if (in_pieces) {
        array.open = [dataset] { return stream_of_rows(dataset); };
    } else {
        array.values = dataset->read(count);
    }
    return array;
}

} // namespace runtime::io
