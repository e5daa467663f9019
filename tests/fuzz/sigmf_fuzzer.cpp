// The input is a SigMF archive, or else the header of a recording and of a collection.
#include "fuzzer.hpp"
#include "runtime/io/capture_file.hpp"
#include "runtime/io/tar.hpp"
#include "runtime/scenes/samples.hpp"

#include <unistd.h>

#include <numeric>

namespace {

/// Or hardly any change to an entry would get past it.
void mend_tar_checksums(std::string& bytes) {
    for (std::size_t place = 0; place + runtime::io::tar_block <= bytes.size();
         place += runtime::io::tar_block) {
        if (bytes.compare(place + 257, 5, "ustar") == 0) {
            bytes.replace(place + 148, 8, 8, ' ');
            const char* header = bytes.data() + place;
            const unsigned sum = std::accumulate(
                header, header + runtime::io::tar_block, 0U,
                [](unsigned total, char byte) { return total + static_cast<unsigned char>(byte); });
            static_cast<void>(std::snprintf(&bytes[place + 148], 8, "%06o", sum));
        }
    }
}

struct ScratchFolder {
    ScratchFolder() {
        std::filesystem::create_directory(path);
        write("a.sigmf-data", std::string(960, 'x'));
    }
    ScratchFolder(const ScratchFolder&) = delete;
    ScratchFolder& operator=(const ScratchFolder&) = delete;
    ~ScratchFolder() {
        std::error_code ignored;
        std::filesystem::remove_all(path, ignored);
    }

    runtime::io::Path write(const char* name, const std::string& bytes) const {
        std::ofstream(path / name, std::ios::binary) << bytes;
        return path / name;
    }

    runtime::io::Path path =
        std::filesystem::temp_directory_path() / ("grantfree-fuzz-" + std::to_string(getpid()));
};

void parse_sigmf(std::string bytes) {
    static const ScratchFolder folder;
    mend_tar_checksums(bytes);
    const bool is_collection = bytes.find("\"collection\"") != std::string::npos;
    if (is_collection) {
        folder.write("a.sigmf-meta",
                     R"({"global": {"core:datatype": "ci8", "core:version": "1.2.0"}})");
    }
    const char* name = bytes.find("ustar") != std::string::npos ? "a.sigmf"
                       : is_collection                          ? "a.sigmf-collection"
                                                                : "a.sigmf-meta";
    const runtime::Capture capture = runtime::io::read_capture({folder.write(name, bytes)}).capture;
    const runtime::Array grid = runtime::demodulated(capture, {{8, {2, 2}, {-1, 0}}, {0, 20}}).grid;
    std::vector<std::complex<double>> values(std::min<std::uint64_t>(grid.size(), 4096));
    grid.open()(values.data(), values.size());
}

} // namespace

GRANTFREE_FUZZ(parse_sigmf)
