#include "npy.hpp"

#include "../scenes/pieces.hpp"
#include "bytes.hpp"
#include "npy_header.hpp"

#include <cmath>
#include <string_view>

namespace runtime::io {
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
    explicit Reader(ByteSource source) : source_(std::move(source)), left_(source_.size) {}

    void require(std::uint64_t count, const char* part) const {
        if (count > left_) {
            fail("the file is truncated: its ", part, " needs ", count, " bytes and ", left_,
                 " are left; copy or save it again");
        }
    }

    std::string take(std::uint64_t count, const char* part) {
        require(count, part);
        std::string bytes(count, '\0');
        take(bytes.data(), count);
        return bytes;
    }

    void take(char* buffer, std::uint64_t count) {
        buffer != nullptr ? source_.read(buffer, count) : source_.skip(count);
        left_ -= count;
    }

    bool can_skip() const { return static_cast<bool>(source_.skip); }

    void finish() const {
        if (source_.finish) {
            source_.finish();
        }
    }

private:
    ByteSource source_;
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

/// A ValueStream, in the file's own order.
class ValueReader {
public:
    ValueReader(ByteSource source, std::uint64_t limit)
        : reader_(std::move(source)), header_(read_header(reader_)),
          dtype_(find_dtype(header_.dtype)) {
        if (header_.is_pair) {
            if (dtype_.kind != Array::Kind::real) {
                fail(structured_advice);
            }
            dtype_.size *= 2;
            dtype_.kind = Array::Kind::complex;
        }
        const char order = header_.dtype.front();
        big_endian_ = order == '>' || (order != '<' && host_is_big_endian);
        left_ = count_values(header_.shape, limit);
        reader_.require(left_ * dtype_.size, "data");
    }

    /// Without its values.
    Array array() const {
        return {header_.shape, {}, dtype_.kind, {}, !header_.fortran_order, reader_.can_skip()};
    }

    void operator()(std::complex<double>* values, std::size_t count) {
        if (values == nullptr || (dtype_.code == "c16" && big_endian_ == host_is_big_endian)) {
            reader_.take(reinterpret_cast<char*>(values), count * dtype_.size);
        } else {
            const std::string bytes = reader_.take(count * dtype_.size, "data");
            for (std::size_t i = 0; i < count; ++i) {
                const char* value = &bytes[i * dtype_.size];
                values[i] = {dtype_.decode_part(value, big_endian_),
                             dtype_.kind == Array::Kind::complex
                                 ? dtype_.decode_part(value + dtype_.size / 2, big_endian_)
                                 : 0};
            }
        }
        left_ -= count;
        if (left_ == 0) {
            reader_.finish();
        }
    }

private:
    Reader reader_;
    NpyHeader header_;
    Dtype dtype_;
    bool big_endian_ = false;
    std::uint64_t left_ = 0;
};

const Dtype& written_dtype(Array::Kind kind) {
    constexpr std::array codes{"c16", "f8", "b1", "i8", "u1"}; // in the order of the kinds
    return find_dtype(codes.at(static_cast<std::size_t>(kind)));
}

} // namespace

Array read_npy(const ByteSource& source) {
    ValueReader values(source, value_limit);
    Array array = values.array();
    array.open = [&values] { return values; };
    return loaded(array);
}

Array open_npy(const std::function<ByteSource()>& open) {
    Array array = ValueReader(open(), streamed_value_limit).array();
    array.open = [open, shape = array.shape]() -> ValueStream {
        ValueReader values(open(), streamed_value_limit);
        if (values.array().shape != shape) {
            fail("the file changed while it was being read");
        }
        return values;
    };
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

NpyEncoder::NpyEncoder(const Array& array)
    : values_(stream_of(array, true)), kind_(array.kind), left_(array.size()) {
    const Dtype& dtype = written_dtype(kind_);
    const std::string order = dtype.size == 1 ? "|" : host_is_big_endian ? ">" : "<";
    std::string header =
        "{'descr': '" + order + std::string(dtype.code) + "', 'fortran_order': False, 'shape': (";
    for (const std::uint64_t extent : array.shape) {
        header += std::to_string(extent) + ",";
    }
    header += "), }";
    // The data starts on a multiple of 64 bytes.
    header.append(63 - (magic.size() + 4 + header.size()) % 64, ' ').push_back('\n');

    bytes_ = magic;
    bytes_ +=
        {1, 0, static_cast<char>(header.size() % 256), static_cast<char>(header.size() / 256)};
    bytes_ += header;
    size_ = bytes_.size() + left_ * dtype.size;
}

std::string_view NpyEncoder::next(std::size_t most) {
    if (taken_ == bytes_.size()) {
        std::vector<std::complex<double>> values(std::min(left_, piece_size));
        values_(values.data(), values.size());
        left_ -= values.size();
        const std::size_t size = written_dtype(kind_).size;
        bytes_.resize(values.size() * size);
        for (std::size_t i = 0; i < values.size(); ++i) {
            if (kind_ == Array::Kind::logical) {
                bytes_[i] = values[i] != 0.0 ? '\1' : '\0';
            } else if (kind_ == Array::Kind::byte) {
                bytes_[i] = static_cast<char>(static_cast<std::uint8_t>(values[i].real()));
            } else if (kind_ == Array::Kind::whole) {
                const auto whole = static_cast<std::int64_t>(values[i].real());
                std::memcpy(&bytes_[i * size], &whole, size);
            } else {
                std::memcpy(&bytes_[i * size], &values[i], size);
            }
        }
        taken_ = 0;
    }
    const std::string_view piece = std::string_view(bytes_).substr(taken_, most);
    taken_ += piece.size();
    return piece;
}

} // namespace runtime::io
