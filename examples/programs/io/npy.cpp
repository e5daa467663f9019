#include "io/npy.hpp"

#include "io/bytes.hpp"
#include "io/npy_header.hpp"

#include <cmath>
#include <string_view>

namespace io {
namespace {

constexpr std::string_view magic = "\x93NUMPY";
constexpr std::uint64_t header_limit = 1U << 20U;

struct Dtype {
    std::string_view code;
    std::size_t size;
    Array::Kind kind;
    Decoder decode_part;
};

double decode_half(const char* bytes, bool big_endian) {
    const unsigned bits = from_bytes<std::uint16_t>(bytes, big_endian);
    const int exponent = static_cast<int>(bits >> 10U & 31U);
    const unsigned fraction = bits & 1023U;
    const double special = fraction == 0 ? HUGE_VAL : std::nan("");
    const double size = exponent == 31  ? special
                        : exponent == 0 ? std::ldexp(fraction, -24)
                                        : std::ldexp(fraction + 1024, exponent - 25);
    return (bits & 0x8000U) != 0 ? -size : size;
}

constexpr std::array<Dtype, 14> dtypes{{
    {"b1", 1, Array::Kind::logical, decode<std::uint8_t>},
    {"i1", 1, Array::Kind::real, decode<std::int8_t>},
    {"i2", 2, Array::Kind::real, decode<std::int16_t>},
    {"i4", 4, Array::Kind::real, decode<std::int32_t>},
    {"i8", 8, Array::Kind::real, decode<std::int64_t>},
    {"u1", 1, Array::Kind::real, decode<std::uint8_t>},
    {"u2", 2, Array::Kind::real, decode<std::uint16_t>},
    {"u4", 4, Array::Kind::real, decode<std::uint32_t>},
    {"u8", 8, Array::Kind::real, decode<std::uint64_t>},
    {"f2", 2, Array::Kind::real, decode_half},
    {"f4", 4, Array::Kind::real, decode<float>},
    {"f8", 8, Array::Kind::real, decode<double>},
    {"c8", 8, Array::Kind::complex, decode<float>},
    {"c16", 16, Array::Kind::complex, decode<double>},
}};

const Dtype& find_dtype(std::string_view text) {
    const auto code = text.substr(std::min(text.size(), text.find_first_not_of("<>|=")));
    for (const Dtype& dtype : dtypes) {
        if (dtype.code == code) {
            return dtype;
        }
    }
    if (code.substr(0, 1) == "O") {
        fail("it is a pickled Python object; save a plain numeric array, as in "
             "np.asarray(x, dtype=complex)");
    }
    fail("its dtype '", text,
         "' is not supported; convert it with .astype(complex) or .astype(float)");
}

class Reader {
public:
    explicit Reader(const ByteSource& source) : source_(source), left_(source.size) {}

    void require(std::uint64_t count, const char* part) const {
        if (count > left_) {
            fail("the file is truncated: its ", part, " needs ", count, " bytes and ", left_,
                 " are left; copy or save it again");
        }
    }

    std::string take(std::uint64_t count, const char* part) {
        require(count, part);
        std::string bytes(count, '\0');
        source_.read(bytes.data(), bytes.size());
        left_ -= count;
        return bytes;
    }

private:
    const ByteSource& source_;
    std::uint64_t left_;
};

NpyHeader read_header(Reader& reader) {
    const std::string start = reader.take(magic.size() + 2, "header");
    if (start.compare(0, magic.size(), magic) != 0) {
        fail("it is not in the .npy format; save it with np.save or np.savez");
    }
    const int version = static_cast<unsigned char>(start[magic.size()]);
    if (version < 1 || version > 3) {
        fail(".npy version ", version, " is not supported (1 to 3 are)");
    }
    const std::uint64_t length =
        version == 1 ? from_bytes<std::uint16_t>(reader.take(2, "header").data(), false)
                     : from_bytes<std::uint32_t>(reader.take(4, "header").data(), false);
    if (length > header_limit) {
        fail("the .npy header claims ", length, " bytes, over the limit of ", header_limit,
             "; save the array again");
    }
    return parse_npy_header(reader.take(length, "header"));
}

} // namespace

Array read_npy(const ByteSource& source) {
    Reader reader(source);
    const NpyHeader header = read_header(reader);
    Dtype dtype = find_dtype(header.dtype);
    if (header.is_pair) {
        if (dtype.kind != Array::Kind::real) {
            fail(structured_advice);
        }
        dtype.size *= 2;
        dtype.kind = Array::Kind::complex;
    }
    const char order = header.dtype.front();
    const bool big_endian = order == '>' || (order != '<' && host_is_big_endian);
    const std::uint64_t count = count_values(header.shape);
    reader.require(count * dtype.size, "data");

    Array array{header.shape, std::vector<std::complex<double>>(count), dtype.kind};
    COrderWalk walk(header.shape);
    constexpr std::uint64_t chunk = 1U << 16U;
    for (std::uint64_t first = 0; first < count; first += chunk) {
        const std::uint64_t values = std::min(chunk, count - first);
        const std::string bytes = reader.take(values * dtype.size, "data");
        for (std::uint64_t i = 0; i < values; ++i) {
            const char* value = &bytes[i * dtype.size];
            array.values[header.fortran_order ? first + i : walk.next()] = {
                dtype.decode_part(value, big_endian),
                dtype.kind == Array::Kind::complex
                    ? dtype.decode_part(value + dtype.size / 2, big_endian)
                    : 0};
        }
    }
    return array;
}

Shape read_npy_shape(const ByteSource& source) {
    try {
        Reader reader(source);
        return read_header(reader).shape;
    } catch (const std::runtime_error&) {
        return {};
    }
}

std::string encode_npy(const Array& array) {
    const bool logical = array.kind == Array::Kind::logical;
    const bool complex = array.kind == Array::Kind::complex;
    const std::string order = host_is_big_endian ? ">" : "<";
    std::string header = "{'descr': '" + (logical ? "|b1" : order + (complex ? "c16" : "f8")) +
                         "', 'fortran_order': False, 'shape': (";
    for (const std::uint64_t extent : array.shape) {
        header += std::to_string(extent) + ",";
    }
    header += "), }";
    // The data starts on a multiple of 64 bytes.
    header.append(63 - (magic.size() + 4 + header.size()) % 64, ' ').push_back('\n');

    std::string bytes(magic);
    bytes += {1, 0, static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
    bytes += header;
    COrderWalk walk(array.shape);
    for (std::size_t i = 0; i < array.values.size(); ++i) {
        const std::complex<double>& value = array.values[walk.next()];
        if (logical) {
            bytes.push_back(value != 0.0 ? '\1' : '\0');
        } else {
            bytes.append(reinterpret_cast<const char*>(&value), sizeof(double) * (complex ? 2 : 1));
        }
    }
    return bytes;
}

} // namespace io
