// I and Q in a file or a part of one, in any of SigMF's complex types.
#pragma once

#include "../scenes/capture.hpp"
#include "formats.hpp"

#include <fstream>

namespace runtime::io {

struct FilePart {
    Path path;
    std::uint64_t offset = 0;
    std::uint64_t size = 0;
};

/// Throws unless it is a regular file.
FilePart whole_file(const Path& path);

class PartReader {
public:
    explicit PartReader(FilePart part);
    /// They last until the next call.
    std::string_view read(std::uint64_t from, std::uint64_t count);

private:
    FilePart part_;
    std::ifstream file_;
    std::string bytes_;
};

struct SampleType {
    /// Of I and Q together.
    std::uint64_t bytes;
    bool is_whole;
    bool is_big_endian;
    /// Writes runs of `run` samples that lie `stride` apart. Integers get a full scale of `unit`.
    void (*decode)(std::string_view bytes, bool big_endian, double unit, std::ptrdiff_t run,
                   std::ptrdiff_t stride, std::complex<double>* values);
};

/// By SigMF's name, such as ci16_le.
SampleType sample_type(const std::string& name);

/// Instants that follow each other in a file, and in time.
struct Segment {
    std::uint64_t byte;
    std::ptrdiff_t instant;
    std::ptrdiff_t count;
};

struct SampleFile {
    FilePart data;
    SampleType type;
    std::ptrdiff_t channels = 1;
    /// Rising. What lies between them is a gap.
    std::vector<Segment> segments = {};
    std::optional<double> sample_rate = std::nullopt;
    std::optional<double> frequency = std::nullopt;
    /// What the integers' full scale stands for.
    std::optional<double> full_scale = std::nullopt;
    /// The radio's own count at the first instant.
    std::optional<std::int64_t> global_index = std::nullopt;
    /// Its header does not have the checksum that its collection gives.
    bool is_edited = false;

    /// Throws unless these bytes are whole instants, and some.
    std::ptrdiff_t count_instants(std::uint64_t bytes) const;
};

/// Their antennas side by side. It refuses files that disagree.
Capture joined(std::vector<SampleFile> files);

} // namespace runtime::io
