// The reader of plain HDF5 and of v7.3 .mat files, which takes a path.
#include "fuzzer.hpp"
#include "runtime/io/hdf5_file.hpp"
#include "runtime/scenes/pieces.hpp"

#include <sys/mman.h>
#include <unistd.h>

namespace {

void parse_hdf5(const std::string& bytes) {
    static const int file = memfd_create("scene", 0);
    if (ftruncate(file, 0) != 0 || pwrite(file, bytes.data(), bytes.size(), 0) < 0) {
        std::abort();
    }
    const runtime::Names wanted{"pilots", "received", "true_gamma", "scene.pilots", "scene.power"};
    const runtime::Contents contents = runtime::io::read_hdf5(
        "/proc/self/fd/" + std::to_string(file), wanted, {"received"}, runtime::Convention::matlab);
    for (const auto& [name, array] : contents.arrays) {
        runtime::for_each_piece(runtime::stream_of(array, false), array.size(),
                                [](const auto&) { return false; });
    }
}

} // namespace

GRANTFREE_FUZZ(parse_hdf5)
