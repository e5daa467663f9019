#include "../scenes/pieces.hpp"
#include "bytes.hpp"
#include "mat5_stream.hpp"

#include <fstream>
#include <memory>
#include <utility>

namespace runtime::io {
namespace {

// Data types and array classes, from the MAT-file format specification.
constexpr std::uint32_t uint8_type = 2;
constexpr std::uint32_t int32_type = 5;
constexpr std::uint32_t matrix_type = 14;
constexpr std::uint32_t compressed_type = 15;
constexpr std::uint32_t struct_class = 2;
constexpr std::uint32_t sparse_class = 5;
constexpr std::uint32_t uint8_class = 9;
constexpr std::uint32_t last_numeric_class = 15;
constexpr std::uint32_t opaque_class = 17;
constexpr std::uint32_t logical_flag = 0x200;
constexpr std::uint32_t complex_flag = 0x800;

struct DataType {
    std::uint64_t size = 0;
    Decoder decoder = nullptr;
};

template <class Number>
constexpr DataType type_of{sizeof(Number), decode<Number>};

constexpr std::array<DataType, 14> data_types{DataType{},
                                              type_of<std::int8_t>,
                                              type_of<std::uint8_t>,
                                              type_of<std::int16_t>,
                                              type_of<std::uint16_t>,
                                              type_of<std::int32_t>,
                                              type_of<std::uint32_t>,
                                              type_of<float>,
                                              DataType{},
                                              type_of<double>,
                                              DataType{},
                                              DataType{},
                                              type_of<std::int64_t>,
                                              type_of<std::uint64_t>};

/// What it takes to come back to a variable, and read it in pieces.
struct Revisit {
    const Names& names;
    std::filesystem::path path;
    Place place;
};

/// A variable's stream with a file of its own.
struct Cursor {
    Cursor(const std::filesystem::path& path, const Place& place, std::uint64_t position)
        : file(path, std::ios::binary), stream(file, place.length, place.compressed) {
        file.seekg(static_cast<std::streamoff>(place.position));
        stream.skip(position);
    }

    std::ifstream file;
    VariableStream stream;
};

/// All real parts come before the imaginary ones, so each has its own cursor.
struct PartStreams {
    std::vector<std::pair<std::shared_ptr<Cursor>, DataType>> parts;
    std::uint64_t left;
    bool big_endian;

    void operator()(std::complex<double>* values, std::size_t count) {
        std::fill_n(values, count, 0);
        auto* out = reinterpret_cast<double*>(values);
        for (const auto& [cursor, type] : parts) {
            const std::string bytes = cursor->stream.take(count * type.size);
            for (std::size_t i = 0; i < count; ++i) {
                out[2 * i] = type.decoder(&bytes[i * type.size], big_endian);
            }
            ++out;
        }
        left -= count;
        if (left == 0) {
            parts.back().first->stream.drain();
        }
    }
};

/// Reads the elements of one array in their order: flags, shape, name, and then its data.
class ArrayReader {
public:
    ArrayReader(VariableStream& stream, bool big_endian)
        : stream_(stream), big_endian_(big_endian) {
        const std::string flags = small_element();
        if (flags.size() != 8) {
            fail_damaged("a variable has no flags");
        }
        flags_ = word(flags, 0);
        const std::string extents = array_class() == opaque_class ? "" : small_element();
        for (std::size_t at = 0; at + 4 <= extents.size(); at += 4) {
            shape_.push_back(word(extents, at));
        }
        name_ = up_to_nul(small_element());
    }

    const std::string& name() const { return name_; }
    const Shape& shape() const { return shape_; }
    bool is_one_struct() const { return array_class() == struct_class && shape_ == Shape{1, 1}; }

    Array values(const std::string& name, const Revisit& revisit) {
        if (array_class() < sparse_class || array_class() > last_numeric_class) {
            fail(not_numeric_advice);
        }
        const Tag data = tag();
        // Octave gives a sparse logical matrix the class of a dense one; its row indices tell.
        if (array_class() == sparse_class ||
            (array_class() == uint8_class && (flags_ & logical_flag) != 0 &&
             data.type == int32_type)) {
            return sparse_values(data);
        }
        const bool in_pieces = is_read_in_pieces(revisit.names, name, shape_);
        require_size(data, count_values(shape_, in_pieces ? streamed_value_limit : value_limit));
        return in_pieces ? left_in_file(data, revisit) : with_parts(data, shape_);
    }

    std::vector<std::string> field_names() {
        const std::string length = small_element();
        const std::string text = small_element(1U << 20U);
        const std::size_t width = length.size() == 4 ? word(length, 0) : 0;
        std::vector<std::string> names;
        for (std::size_t at = 0; width > 0 && at < text.size(); at += width) {
            names.push_back(name_ + "." + up_to_nul(text.substr(at, width)));
        }
        return names;
    }

    void read_fields(const Names& wanted, const Revisit& revisit, Arrays& arrays) {
        for (const std::string& field : field_names()) {
            const Tag element = tag();
            const std::uint64_t end = stream_.position() + element.size;
            if (wanted.count(field) > 0) {
                arrays[field] = within(field, [&] {
                    return element.size == 0
                               ? Array{{0, 0}, {}}
                               : ArrayReader(stream_, big_endian_).values(field, revisit);
                });
            }
            if (element.type != matrix_type || stream_.position() > end) {
                fail_damaged("a field claims less than it holds");
            }
            stream_.skip(end - stream_.position());
        }
    }

private:
    struct Tag {
        std::uint32_t type;
        std::uint64_t size;
        std::uint64_t padded_size;
    };

    static std::string up_to_nul(const std::string& text) {
        return text.substr(0, text.find('\0'));
    }
    static const DataType& type(const Tag& data) {
        if (data.type >= data_types.size() || data_types.at(data.type).size == 0) {
            fail_damaged("a variable's data is of no known type");
        }
        return data_types.at(data.type);
    }

    static void require_size(const Tag& data, std::uint64_t count) {
        if (data.size != count * type(data).size) {
            fail_damaged("a variable's shape claims more or less than it holds");
        }
    }

    std::uint32_t array_class() const { return flags_ & 0xffU; }
    std::uint32_t word(const std::string& bytes, std::size_t at) const {
        return from_bytes<std::uint32_t>(&bytes[at], big_endian_);
    }

    Tag tag() {
        stream_.skip(std::exchange(padding_, 0));
        return read_tag(stream_, big_endian_);
    }

    static Tag read_tag(VariableStream& stream, bool big_endian) {
        const auto next_word = [&] {
            return from_bytes<std::uint32_t>(stream.take(4).data(), big_endian);
        };
        const std::uint32_t first = next_word();
        const std::uint32_t packed_size = first >> 16U; // up to 4 bytes share the tag's 8
        if (packed_size > 4) {
            fail_damaged("a tag is not valid");
        }
        if (packed_size > 0) {
            return {first & 0xffffU, packed_size, 4};
        }
        const std::uint64_t size = next_word();
        return {first, size, (size + 7) / 8 * 8};
    }

    std::string small_element(std::uint64_t limit = 4096) {
        const Tag element = tag();
        if (element.size > limit) {
            fail_damaged("a variable's header is too long");
        }
        return stream_.take(element.padded_size).substr(0, element.size);
    }

    /// Memory grows with the bytes that are really there, not with what the tag claims.
    std::vector<double> numbers(const Tag& data) {
        const auto& [size, decoder] = type(data);
        const std::uint64_t count = count_values({data.size / size});
        std::vector<double> values;
        while (values.size() < count) {
            const std::string bytes =
                stream_.take(size * std::min<std::uint64_t>(count - values.size(), 1U << 16U));
            for (std::size_t at = 0; at < bytes.size(); at += size) {
                values.push_back(decoder(&bytes[at], big_endian_));
            }
        }
        padding_ = data.padded_size - count * size;
        return values;
    }

    Array with_parts(const Tag& first, const Shape& shape) {
        Array array{shape, {}, Array::Kind::real};
        std::vector<double> part = numbers(first);
        array.values.assign(part.begin(), part.end());
        if ((flags_ & complex_flag) != 0) {
            array.kind = Array::Kind::complex;
            part = numbers(tag());
            if (part.size() != array.values.size()) {
                fail_damaged("a variable's shape claims more or less than it holds");
            }
            for (std::size_t i = 0; i < part.size(); ++i) {
                array.values[i].imag(part[i]);
            }
        }
        return array;
    }

    Array left_in_file(const Tag& real, const Revisit& revisit) const {
        const Place place = revisit.place;
        if (real.size > place.length * (place.compressed ? deflate_ratio_limit : 1)) {
            fail_damaged("a variable claims more than the file holds");
        }
        const bool is_complex = (flags_ & complex_flag) != 0;
        Array array{shape_, {}, is_complex ? Array::Kind::complex : Array::Kind::real};
        array.open = [=, path = revisit.path, start = stream_.position(),
                      big_endian = big_endian_] {
            PartStreams streams{{{std::make_shared<Cursor>(path, place, start), type(real)}},
                                real.size / type(real).size,
                                big_endian};
            if (is_complex) {
                const auto cursor = std::make_shared<Cursor>(path, place, start + real.padded_size);
                const Tag imaginary = read_tag(cursor->stream, big_endian);
                require_size(imaginary, streams.left);
                streams.parts.emplace_back(cursor, type(imaginary));
            }
            return streams;
        };
        return array;
    }

    Array sparse_values(const Tag& first) {
        const std::vector<double> rows = numbers(first);
        const std::vector<double> column_starts = numbers(tag());
        Tag data = tag();
        if ((flags_ & logical_flag) != 0 && data.size <= rows.size()) {
            data.type = uint8_type; // MATLAB calls these bytes doubles
        }
        return from_sparse(with_parts(data, shape_), rows, column_starts);
    }

    VariableStream& stream_;
    bool big_endian_;
    std::uint32_t flags_ = 0;
    Shape shape_;
    std::string name_;
    std::uint64_t padding_ = 0; // left to the next tag, as a file's last may be missing
};

/// Calls use(reader, stream) with the header of the variable at this place read.
template <class Use>
void open_variable(std::istream& file, const Place& place, bool big_endian, const Use& use) {
    file.clear();
    file.seekg(static_cast<std::streamoff>(place.position));
    VariableStream stream(file, place.length, place.compressed);
    if (place.compressed &&
        from_bytes<std::uint32_t>(stream.take(8).data(), big_endian) != matrix_type) {
        fail_damaged("compressed data holds no variable");
    }
    ArrayReader reader(stream, big_endian);
    use(reader, stream);
}

std::map<std::string, Place> find_variables(std::istream& file, std::uint64_t size,
                                            bool big_endian) {
    std::map<std::string, Place> places;
    for (std::uint64_t position = mat_header_size; position < size;) {
        file.seekg(static_cast<std::streamoff>(position));
        const std::string tag = VariableStream(file, size - position, false).take(8);
        const auto type = from_bytes<std::uint32_t>(tag.data(), big_endian);
        const Place place{position + tag.size(), from_bytes<std::uint32_t>(&tag[4], big_endian),
                          type == compressed_type};
        position = place.position + place.length;
        if (position > size) {
            fail_damaged("a variable claims more than the file holds");
        }
        if (type != matrix_type && type != compressed_type) {
            fail_damaged("it holds something that is not a variable");
        }
        open_variable(file, place, big_endian,
                      [&](ArrayReader& reader, VariableStream&) { places[reader.name()] = place; });
    }
    places.erase(""); // MATLAB's objects
    return places;
}

} // namespace

Contents read_mat5(std::istream& file, std::uint64_t size, const Names& wanted,
                   const Names& in_pieces, const std::filesystem::path& path) {
    const bool big_endian = VariableStream(file, size, false).take(mat_header_size).back() == 'I';
    Contents contents;
    contents.convention = Convention::matlab;
    for (const auto& variable : find_variables(file, size, big_endian)) {
        const std::string& name = variable.first;
        contents.names.insert(name);
        const Revisit revisit{in_pieces, path, variable.second};
        open_variable(file, variable.second, big_endian,
                      [&](ArrayReader& reader, VariableStream& stream) {
                          contents.shapes[name] = reader.shape();
                          const auto inside = wanted.lower_bound(name + ".");
                          if (wanted.count(name) > 0) {
                              within(name, [&] {
                                  contents.arrays[name] = reader.values(name, revisit);
                                  if (!contents.arrays[name].open) {
                                      stream.finish();
                                  }
                              });
                          } else if (reader.is_one_struct() && inside != wanted.end() &&
                                     inside->rfind(name + ".", 0) == 0) {
                              reader.read_fields(wanted, revisit, contents.arrays);
                              stream.finish();
                          } else if (reader.is_one_struct()) {
                              const std::vector<std::string> fields = reader.field_names();
                              contents.names.insert(fields.begin(), fields.end());
                          }
                      });
    }
    return contents;
}

} // namespace runtime::io
