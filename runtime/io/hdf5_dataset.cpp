#include "hdf5_dataset.hpp"

#include "../scenes/pieces.hpp"

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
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

/// Which members of a compound type are the real and the imaginary part, if any.
std::optional<std::array<unsigned, 2>> complex_parts(hid_t type) {
    if (H5Tget_class(type) != H5T_COMPOUND || H5Tget_nmembers(type) != 2) {
        return std::nullopt;
    }
    const auto name_of = [&](unsigned member) {
        const std::unique_ptr<char, decltype(&H5free_memory)> name(H5Tget_member_name(type, member),
                                                                   H5free_memory);
        const H5T_class_t kind = H5Tget_member_class(type, member);
        return std::string(name && (kind == H5T_FLOAT || kind == H5T_INTEGER) ? name.get() : "");
    };
    for (const unsigned real : {0U, 1U}) {
        if (are_complex_parts(name_of(real), name_of(1 - real))) {
            return {{real, 1 - real}};
        }
    }
    return std::nullopt;
}

/// The complex type of HDF5 2.
bool is_complex_class([[maybe_unused]] H5T_class_t kind) {
#if H5_VERS_MAJOR >= 2
    return kind == H5T_COMPLEX;
#else
    return false;
#endif
}

/// Each value's number of this type at this offset. The library converts whole compounds several
/// times more slowly than it does plain numbers.
std::vector<double> widened(const std::vector<char>& stored, std::size_t stride, hid_t type,
                            std::size_t offset) {
    const std::size_t count = stored.size() / stride;
    const std::size_t size = H5Tget_size(type);
    if (size == 0 || size > stride || offset > stride - size) {
        fail_damaged();
    }
    std::vector<double> values(count * ((size + sizeof(double) - 1) / sizeof(double)));
    auto* packed = reinterpret_cast<char*>(values.data());
    for (std::size_t i = 0; i < count; ++i) {
        std::memcpy(packed + i * size, &stored[i * stride + offset], size);
    }
    if (count > 0 && H5Tconvert(type, H5T_NATIVE_DOUBLE, count, packed, nullptr, H5P_DEFAULT) < 0) {
        fail_in_hdf5();
    }
    return values;
}

/// A dataset of numbers, which it keeps open.
class Dataset {
public:
    explicit Dataset(hid_t dataset)
        : id_(H5Oopen(dataset, ".", H5P_DEFAULT)), stored_(H5Dget_type(dataset)) {
        require_stored_inside(dataset);
        const H5T_class_t kind = H5Tget_class(stored_);
        parts_ = complex_parts(stored_);
        // h5py writes a bool as an enumeration, and Julia as a bit field.
        is_bool_ = (kind == H5T_ENUM || kind == H5T_BITFIELD) && H5Tget_size(stored_) == 1;
        if (!has_numeric_class(dataset) || H5Tget_size(stored_) > largest_value ||
            !(is_complex() || is_bool_ || kind == H5T_FLOAT || kind == H5T_INTEGER)) {
            fail(not_numeric_advice);
        }
    }

    bool is_complex() const { return parts_ || is_complex_class(H5Tget_class(stored_)); }

    std::vector<std::complex<double>> read(std::uint64_t count, hid_t memory = H5S_ALL,
                                           hid_t part = H5S_ALL) const {
        const std::size_t size = H5Tget_size(stored_);
        std::vector<char> stored(count * size);
        if (count == 0) {
            return {};
        }
        if (H5Dread(id_, stored_, memory, part, H5P_DEFAULT, stored.data()) < 0) {
            const std::string error = hdf5_error();
            require_filters(id_);
            fail_in_hdf5(error);
        }
        const std::vector<double> real = part_of(stored, 0);
        const std::vector<double> imaginary =
            is_complex() ? part_of(stored, 1) : std::vector<double>(count);
        std::vector<std::complex<double>> values(count);
        for (std::size_t i = 0; i < count; ++i) {
            values[i] = {real[i], imaginary[i]};
        }
        return values;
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
    /// Two long doubles.
    static constexpr std::size_t largest_value = 32;

    std::vector<double> part_of(const std::vector<char>& stored, std::size_t which) const {
        const std::size_t size = H5Tget_size(stored_);
        if (parts_) {
            const unsigned member = parts_->at(which);
            return widened(stored, size, Handle(H5Tget_member_type(stored_, member)),
                           H5Tget_member_offset(stored_, member));
        }
        if (is_complex()) {
            return widened(stored, size, Handle(H5Tget_super(stored_)), which * size / 2);
        }
        return widened(stored, size, is_bool_ ? H5T_NATIVE_UINT8 : hid_t{stored_}, 0);
    }

    Handle id_;
    Handle stored_;
    std::optional<std::array<unsigned, 2>> parts_;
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

bool is_growing(hid_t dataset) {
    unsigned intent = 0;
    H5Fget_intent(Handle(H5Iget_file_id(dataset)), &intent);
    std::array<hsize_t, H5S_MAX_RANK> now{};
    std::array<hsize_t, H5S_MAX_RANK> most{};
    H5Sget_simple_extent_dims(Handle(H5Dget_space(dataset)), now.data(), most.data());
    return (intent & H5F_ACC_SWMR_READ) != 0 && now.front() != most.front();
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
    array.is_growing = is_growing(id);
    const std::uint64_t count =
        count_values(array.shape, in_pieces ? streamed_value_limit : value_limit);
    // What was never written takes no room, and reads as the fill value.
    if (count >
        unvouched_value_limit +
            std::min<std::uint64_t>(H5Dget_storage_size(id), file_size) * deflate_ratio_limit) {
        fail("its shape ", describe(array.shape),
             " claims more than the file holds; was it ever written? Copy or save it again");
    }
    if (in_pieces) {
        array.open = [dataset] { return stream_of_rows(dataset); };
    } else {
        array.values = dataset->read(count);
    }
    return array;
}

} // namespace runtime::io
