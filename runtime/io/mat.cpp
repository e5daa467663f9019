#include "../scenes/pieces.hpp"
#include "bytes.hpp"
#include "formats.hpp"
#include "hdf5_file.hpp"
#include "mat5.hpp"

#include <matio.h>

#include <fstream>
#include <memory>

namespace runtime::io {
namespace {

using File = std::unique_ptr<mat_t, decltype(&Mat_Close)>;
using Variable = std::unique_ptr<matvar_t, decltype(&Mat_VarFree)>;

/// matio prints its errors unless given somewhere else to put them; ours say more.
void silence_matio() {
    Mat_LogInitFunc("grantfree", [](int, auto*) {});
}

/// Whole numbers are doubles, as is usual in MATLAB.
std::uint64_t value_size(Array::Kind kind) {
    return kind == Array::Kind::logical || kind == Array::Kind::byte
               ? 1
               : sizeof(double) * (kind == Array::Kind::complex ? 2 : 1);
}

/// False if it failed.
bool write_variable(mat_t* file, const std::string& name, const Array& array,
                    matio_compression compression) {
    std::vector<std::size_t> extents(array.shape.begin(), array.shape.end());
    extents.resize(std::max<std::size_t>(extents.size(), 2), 1);
    std::vector<double> real;
    std::vector<double> imaginary;
    std::vector<std::uint8_t> bytes;
    const bool is_small = value_size(array.kind) == 1;
    const bool is_complex = array.kind == Array::Kind::complex;
    bytes.reserve(is_small ? array.size() : 0);
    real.reserve(is_small ? 0 : array.size());
    imaginary.reserve(is_complex ? array.size() : 0);
    for_each_piece(stream_of(array, false), array.size(), [&](const auto& piece) {
        for (const std::complex<double>& value : piece) {
            is_small ? bytes.push_back(static_cast<std::uint8_t>(value.real()))
                     : real.push_back(value.real());
            if (is_complex) {
                imaginary.push_back(value.imag());
            }
        }
        return true;
    });
    mat_complex_split_t parts{real.data(), imaginary.data()};
    const auto create = [&](matio_classes kind, matio_types type, void* data, int flags) {
        return Mat_VarCreate(name.c_str(), kind, type, static_cast<int>(extents.size()),
                             extents.data(), data, flags | MAT_F_DONT_COPY_DATA);
    };
    Variable variable(nullptr, Mat_VarFree);
    if (is_small) {
        variable.reset(create(MAT_C_UINT8, MAT_T_UINT8, bytes.data(),
                              array.kind == Array::Kind::logical ? MAT_F_LOGICAL : 0));
    } else if (!is_complex) {
        variable.reset(create(MAT_C_DOUBLE, MAT_T_DOUBLE, real.data(), 0));
    } else {
        variable.reset(create(MAT_C_DOUBLE, MAT_T_DOUBLE, &parts, MAT_F_COMPLEX));
    }
    return variable && Mat_VarWrite(file, variable.get(), compression) == 0;
}

/// matio does not report failed writes, so the file is read back.
bool holds(const Path& path, const Arrays& arrays) {
    try {
        return std::all_of(arrays.begin(), arrays.end(), [&](const auto& named) {
            const Names name{named.first};
            const Array written = read_mat(path, name, name).arrays.at(named.first);
            const ValueStream wanted = stream_of(named.second, false);
            std::vector<std::complex<double>> expected;
            return written.size() == named.second.size() &&
                   for_each_piece(stream_of(written, false), written.size(),
                                  [&](const auto& piece) {
                                      expected.resize(piece.size());
                                      wanted(expected.data(), expected.size());
                                      return piece == expected;
                                  });
        });
    } catch (const std::exception&) {
        return false;
    }
}

bool is_hdf5_based(const Path& path) {
    std::ifstream stream(path, std::ios::binary);
    std::string header(mat_header_size, '\0');
    stream.read(header.data(), mat_header_size);
    return from_bytes<std::uint16_t>(&header[mat_header_size - 4], header.back() == 'I') ==
           MAT_FT_MAT73;
}

} // namespace

Contents read_mat(const Path& path, const Names& wanted, const Names& in_pieces) {
    if (is_hdf5_based(path)) {
        return read_hdf5(path, wanted, in_pieces, Convention::matlab);
    }
    std::ifstream stream(path, std::ios::binary);
    return read_mat5(stream, std::filesystem::file_size(path), wanted, in_pieces, path);
}

MatVersion fitting_version(const Arrays& arrays, MatVersion asked) {
    for (const auto& [name, array] : arrays) {
        if (asked == MatVersion::v7_3 || array.size() * value_size(array.kind) < (1U << 31U)) {
            continue;
        }
        if (asked != MatVersion::fitting) {
            fail("'", name,
                 "' is over the 2 GiB that this .mat version holds; use --mat-version 7.3");
        }
        return MatVersion::v7_3;
    }
    return asked == MatVersion::fitting ? MatVersion::v7 : asked;
}

void write_mat(const Path& path, const Arrays& arrays, MatVersion version) {
    configure_hdf5();
    silence_matio();
    version = fitting_version(arrays, version);
    const bool hdf5 = version == MatVersion::v7_3;
    File file(Mat_CreateVer(path.c_str(), nullptr, hdf5 ? MAT_FT_MAT73 : MAT_FT_MAT5), Mat_Close);
    if (!file) {
        fail("creating the file failed; is the disk full?");
    }
    for (const auto& [name, array] : arrays) {
        if (!write_variable(file.get(), name, array,
                            version == MatVersion::v7 ? MAT_COMPRESSION_ZLIB
                                                      : MAT_COMPRESSION_NONE)) {
            file.reset();
            if (hdf5) {
                require_lockable(path);
            }
            fail("writing '", name, "' failed; is the disk full?");
        }
    }
    file.reset();
    if (!holds(path, arrays)) {
        fail("the file did not read back as written; is the disk full? If it is over 2 GiB, use "
             "--mat-version 7.3");
    }
}

} // namespace runtime::io
