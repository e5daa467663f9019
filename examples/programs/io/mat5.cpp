#include "io/mat5.hpp"

#include "io/bytes.hpp"

#include <zlib.h>

#include <array>

namespace io {
namespace {

// Data types and array classes, from the MAT-file format specification.
constexpr std::uint32_t matrix_type = 14;
constexpr std::uint32_t compressed_type = 15;
constexpr std::array<std::uint64_t, 14> type_sizes{0, 1, 1, 2, 2, 4, 4, 4, 0, 8, 0, 0, 8, 8};
constexpr std::uint32_t first_numeric_class = 6;
constexpr std::uint32_t last_numeric_class = 15;
constexpr std::uint32_t opaque_class = 17;
constexpr std::uint32_t complex_flag = 0x800;

/// The bytes of one variable, inflated on the way if it is compressed.
class VariableStream {
public:
    VariableStream(std::istream& file, std::uint64_t size, bool compressed)
        : file_(file), left_(size), compressed_(compressed) {
        if (compressed && inflateInit(&zlib_) != Z_OK) {
            throw std::bad_alloc();
        }
    }
    VariableStream(const VariableStream&) = delete;
    VariableStream& operator=(const VariableStream&) = delete;
    ~VariableStream() {
        if (compressed_) {
            inflateEnd(&zlib_);
        }
    }

    std::string take(std::size_t count) {
        std::string bytes(count, '\0');
        if ((compressed_ ? inflate_into(bytes) : read_into(bytes.data(), count)) != count) {
            fail_damaged("a variable claims more than it holds");
        }
        return bytes;
    }

    void skip(std::uint64_t count) {
        for (; count > input_.size(); count -= input_.size()) {
            take(input_.size());
        }
        take(count);
    }

    /// Reading to the end of the stream makes zlib compare its checksum.
    void finish() {
        std::string padding(16, '\0');
        if (compressed_ && (inflate_into(padding), !ended_)) {
            fail_damaged("compressed data does not end with its variable");
        }
    }

private:
    std::size_t read_into(char* buffer, std::uint64_t count) {
        file_.read(buffer, static_cast<std::streamsize>(std::min(count, left_)));
        left_ -= static_cast<std::uint64_t>(file_.gcount());
        return static_cast<std::size_t>(file_.gcount());
    }

    std::size_t inflate_into(std::string& bytes) {
        zlib_.next_out = reinterpret_cast<Bytef*>(bytes.data());
        zlib_.avail_out = static_cast<uInt>(bytes.size());
        while (zlib_.avail_out > 0 && !ended_) {
            if (zlib_.avail_in == 0) {
                zlib_.next_in = reinterpret_cast<Bytef*>(input_.data());
                zlib_.avail_in = static_cast<uInt>(read_into(input_.data(), input_.size()));
            }
            const int status = inflate(&zlib_, Z_NO_FLUSH);
            ended_ = status == Z_STREAM_END;
            if (status != Z_OK && !ended_) {
                fail_damaged("compressed data is corrupt");
            }
        }
        return bytes.size() - zlib_.avail_out;
    }

    std::istream& file_;
    std::uint64_t left_;
    bool compressed_;
    bool ended_ = false;
    z_stream zlib_{};
    std::array<char, 16384> input_{};
};

/// Reads the elements of one variable: flags, shape, name, real part and imaginary part.
class VariableChecker {
public:
    VariableChecker(VariableStream& stream, bool big_endian)
        : stream_(stream), big_endian_(big_endian) {}

    std::string read_header() {
        const std::string flags = small_element();
        if (flags.size() != 8) {
            fail_damaged("a variable has no flags");
        }
        flags_ = word(flags, 0);
        const std::string extents = array_class() == opaque_class ? "" : small_element();
        for (std::size_t at = 0; at + 4 <= extents.size(); at += 4) {
            shape_.push_back(word(extents, at));
        }
        return small_element();
    }

    void check_data() {
        if (array_class() < first_numeric_class || array_class() > last_numeric_class) {
            fail(not_numeric_advice);
        }
        const std::uint64_t count = count_values(shape_);
        for (int part = (flags_ & complex_flag) != 0 ? 2 : 1; part > 0; --part) {
            const Tag data = tag();
            if (data.type >= type_sizes.size() || type_sizes.at(data.type) == 0 ||
                data.size != count * type_sizes.at(data.type)) {
                fail_damaged("a variable's shape claims more or less than it holds");
            }
            stream_.skip(part > 1 ? data.padded_size : data.size);
        }
        stream_.finish();
    }

private:
    struct Tag {
        std::uint32_t type;
        std::uint64_t size;
        std::uint64_t padded_size;
    };

    std::uint32_t array_class() const { return flags_ & 0xffU; }
    std::uint32_t word(const std::string& bytes, std::size_t at) const {
        return from_bytes<std::uint32_t>(&bytes[at], big_endian_);
    }

    Tag tag() {
        const std::uint32_t first = word(stream_.take(4), 0);
        const std::uint32_t packed_size = first >> 16U; // up to 4 bytes share the tag's 8
        if (packed_size > 4) {
            fail_damaged("a tag is not valid");
        }
        if (packed_size > 0) {
            return {first & 0xffffU, packed_size, 4};
        }
        const std::uint64_t size = word(stream_.take(4), 0);
        return {first, size, (size + 7) / 8 * 8};
    }

    std::string small_element() {
        const Tag element = tag();
        if (element.size > 4096) {
            fail_damaged("a variable's header is too long");
        }
        return stream_.take(element.padded_size).substr(0, element.size);
    }

    VariableStream& stream_;
    bool big_endian_;
    std::uint32_t flags_ = 0;
    Shape shape_;
};

std::string check_variable(std::istream& file, std::uint64_t size, bool compressed, bool big_endian,
                           const Names& wanted) {
    VariableStream stream(file, size, compressed);
    if (compressed && from_bytes<std::uint32_t>(stream.take(8).data(), big_endian) != matrix_type) {
        fail_damaged("compressed data holds no variable");
    }
    VariableChecker checker(stream, big_endian);
    std::string name = checker.read_header();
    name.resize(std::min(name.size(), name.find('\0'))); // as matio will read it
    if (wanted.count(name) > 0) {
        within(name, [&] { checker.check_data(); });
    }
    return name;
}

} // namespace

Names check_mat_layout(std::istream& file, std::uint64_t size, const Names& wanted) {
    const bool big_endian = VariableStream(file, size, false).take(mat_header_size).back() == 'I';
    Names names;
    for (std::uint64_t position = mat_header_size; position < size;) {
        file.seekg(static_cast<std::streamoff>(position));
        const std::string tag = VariableStream(file, size - position, false).take(8);
        const auto type = from_bytes<std::uint32_t>(tag.data(), big_endian);
        const std::uint64_t length = from_bytes<std::uint32_t>(&tag[4], big_endian);
        position += tag.size() + length;
        if (position > size) {
            fail_damaged("a variable claims more than the file holds");
        }
        if (type != matrix_type && type != compressed_type) {
            fail_damaged("it holds something that is not a variable");
        }
        names.insert(check_variable(file, length, type == compressed_type, big_endian, wanted));
    }
    return names;
}

} // namespace io
