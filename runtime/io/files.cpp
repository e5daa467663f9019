#include "files.hpp"

#include "hdf5_file.hpp"
#include "mat5.hpp"
#include "staging.hpp"

#include <array>
#include <fstream>
#include <string_view>

namespace runtime::io {
namespace {

struct WrongFormat {
    std::string_view start;
    const char* message;
};

constexpr std::array<WrongFormat, 9> wrong_formats{{
    {"# Created by Octave", "it is in Octave's text format; save it with save('-v7', ...)"},
    {"# name:", "it is in Octave's text format; save it with save('-v7', ...)"},
    {"Octave-1-", "it is in Octave's binary format; save it with save('-v7', ...)"},
    {"\x1f\x8b", "it is gzip-compressed; unpack it, or in Octave use save('-v7', ...)"},
    {"\x93NUMPY", "it is a single .npy array; give the folder that holds one for each variable, or "
                  "save them together with np.savez"},
    {"{", "it is JSON; give a SigMF header with --capture, beside the scene"},
    {"\x80", "it is a pickled Python object; save plain arrays with np.savez"},
    {"version https://git-lfs", "it is a Git LFS pointer; fetch the file with git lfs pull"},
    {"MATLAB", "the .mat file is truncated or damaged in its header; copy or save it again"},
}};

std::string first_bytes(const Path& path) {
    if (!std::filesystem::exists(path)) {
        fail("there is no such file or folder");
    }
    std::ifstream file;
    if (std::filesystem::is_regular_file(path)) {
        file.open(path, std::ios::binary);
    }
    if (!file.is_open()) {
        fail("it is not a regular file that can be read; check its permissions");
    }
    std::string start(mat_header_size, '\0');
    file.read(start.data(), mat_header_size);
    start.resize(static_cast<std::size_t>(file.gcount()));
    return start;
}

} // namespace

std::string read_text(const Path& path) {
    std::ifstream file(path, std::ios::binary);
    if (!file) {
        fail("it cannot be read");
    }
    std::ostringstream text;
    text << file.rdbuf();
    return text.str();
}

std::string extension_of(const Path& path) {
    return in_lower_case(path.extension());
}

Format output_format(const Path& path) {
    const std::map<std::string, Format> formats{{".npz", Format::npz},
                                                {".mat", Format::mat},
                                                {".csv", Format::csv},
                                                {"", Format::npy_folder}};
    const auto found = formats.find(extension_of(path));
    if (found == formats.end()) {
        fail("cannot write ", path.string(),
             ": expected .npz, .mat, .csv, or no extension for a folder of .npy files");
    }
    return found->second;
}

Contents read_arrays(const Path& path, const Names& wanted, const Names& in_pieces) {
    if (std::filesystem::is_directory(path)) {
        return read_npy_folder(path, wanted, in_pieces);
    }
    const std::string start = first_bytes(path);
    if (start.empty()) {
        fail("the file is empty; copy or save it again");
    }
    if (start.rfind("PK", 0) == 0) {
        return read_npz(path, wanted, in_pieces);
    }
    if (start.rfind("\x89HDF", 0) == 0) {
        return read_hdf5(path, wanted, in_pieces, Convention::numpy);
    }
    const std::string order_mark = start.substr(std::min(start.size(), mat_header_size - 2));
    if (order_mark == "IM" || order_mark == "MI") {
        return read_mat(path, wanted, in_pieces);
    }
    if (is_hdf5(path)) {
        return read_hdf5(path, wanted, in_pieces, Convention::numpy);
    }
    for (const auto& [prefix, message] : wrong_formats) {
        if (start.rfind(prefix, 0) == 0) {
            fail(message);
        }
    }
    fail("it is neither an .npz archive nor a .mat file of version 5 to 7.3; save it with np.savez "
         "or save('-v7', ...)");
}

void write_arrays(const Path& path, const Arrays& arrays, MatVersion version,
                  const Names& related) {
    const Format format = output_format(path);
    std::vector<std::string> outdated;
    for (const std::string& name : related) {
        if (arrays.count(name) == 0) {
            outdated.push_back(name + ".npy");
        }
    }
    const auto write = [&](const Path& fresh) {
        if (format == Format::mat) {
            write_mat(fresh, arrays, version);
        } else if (format == Format::npz) {
            write_npz(fresh, arrays);
        } else {
            write_npy_folder(fresh, arrays);
        }
    };
    replace_whole(path, write, outdated);
}

} // namespace runtime::io
