#include "tar.hpp"

#include <algorithm>
#include <charconv>
#include <numeric>
#include <utility>

namespace runtime::io {
namespace {

struct TarField {
    std::size_t place;
    std::size_t size;
};

constexpr TarField name_field{0, 100};
constexpr TarField size_field{124, 12};
constexpr TarField checksum_field{148, 8};
constexpr std::size_t kind_place = 156;
constexpr TarField magic_field{257, 6};
constexpr TarField folder_field{345, 155};
constexpr std::size_t most_entries = 1U << 14U;
constexpr std::uint64_t longest_extension = 1U << 16U;

std::string text_in(std::string_view header, TarField field) {
    const std::string_view text = header.substr(field.place, field.size);
    return std::string(text.substr(0, text.find('\0')));
}

std::uint64_t number_in(std::string_view text, int base) {
    text.remove_prefix(std::min(text.find_first_not_of(' '), text.size()));
    std::uint64_t number = 0;
    if (std::from_chars(text.data(), text.data() + text.size(), number, base).ec != std::errc()) {
        fail("it is not a tar archive, or it is damaged");
    }
    return number;
}

/// From 8 GiB on it is in base 256.
std::uint64_t size_in(std::string_view header) {
    const std::string_view field = header.substr(size_field.place, size_field.size);
    if (field.front() != '\x80') {
        return number_in(field, 8);
    }
    return std::accumulate(field.begin() + 1, field.end(), std::uint64_t{0},
                           [](std::uint64_t sum, char digit) {
                               return sum << 8U | static_cast<unsigned char>(digit);
                           });
}

std::uint64_t tar_checksum(std::string header) {
    header.replace(checksum_field.place, checksum_field.size, checksum_field.size, ' ');
    return std::accumulate(
        header.begin(), header.end(), std::uint64_t{0},
        [](std::uint64_t sum, char byte) { return sum + static_cast<unsigned char>(byte); });
}

/// What an entry before a file says of it.
struct Extension {
    std::optional<std::string> name;
    std::optional<std::uint64_t> size;

    /// Each is "LENGTH KEY=VALUE\n".
    void take_pax(std::string_view records) {
        while (!records.empty()) {
            const std::uint64_t length = number_in(records, 10);
            const std::string_view record = records.substr(0, length);
            const std::size_t key = record.find(' ') + 1;
            const std::size_t value = record.find('=') + 1;
            if (length > records.size() || key == 0 || value <= key || value == length) {
                fail("the archive is damaged in an extended header; copy it again");
            }
            const std::string_view text = record.substr(value, length - value - 1);
            if (record.substr(key, value - key) == "path=") {
                name = text;
            } else if (record.substr(key, value - key) == "size=") {
                size = number_in(text, 10);
            }
            records.remove_prefix(length);
        }
    }
};

} // namespace

std::map<Path, FilePart> tar_members(const FilePart& archive) {
    std::map<Path, FilePart> members;
    PartReader reader(archive);
    Extension extension;
    std::uint64_t place = 0;
    for (std::size_t entries = 0; entries < most_entries; ++entries) {
        const std::string header(reader.read(place, tar_block));
        if (header.find_first_not_of('\0') == std::string::npos) {
            return members;
        }
        if (number_in(text_in(header, checksum_field), 8) != tar_checksum(header)) {
            fail("the archive is damaged at byte ", place, "; copy it again");
        }
        const char kind = header[kind_place];
        const bool is_extension = kind == 'x' || kind == 'L';
        const std::uint64_t size =
            !is_extension && extension.size ? *extension.size : size_in(header);
        place += tar_block;
        if (size > archive.size - place || (is_extension && size > longest_extension)) {
            fail("the archive is truncated or damaged at byte ", place, "; copy it again");
        }
        if (kind == 'x') {
            extension.take_pax(reader.read(place, size));
        } else if (kind == 'L') {
            extension.name = text_in(reader.read(place, size), {0, size});
        } else if (const Extension own = std::exchange(extension, {});
                   kind == '0' || kind == '\0') {
            const Path folder =
                text_in(header, magic_field) == "ustar" ? text_in(header, folder_field) : "";
            members[Path(own.name.value_or(folder / text_in(header, name_field)))
                        .lexically_normal()] = {archive.path, archive.offset + place, size};
        }
        place += size + tar_padding(size).size();
    }
    fail("the archive has more than the limit of ", most_entries, " entries");
}

std::string tar_header(const std::string& name, std::uint64_t size) {
    std::string header(tar_block, '\0');
    const auto put = [&](std::size_t place, std::string_view text) {
        header.replace(place, text.size(), text);
    };
    const auto put_digits = [&](TarField field, std::uint64_t number, unsigned base, char zero) {
        for (std::size_t i = field.size; i-- > 0; number /= base) {
            header[field.place + i] = static_cast<char>(zero + static_cast<char>(number % base));
        }
    };
    put(name_field.place, name.substr(0, name_field.size));
    put(name_field.size, "0000644");
    for (const TarField zeros :
         {TarField{108, 7}, TarField{116, 7}, TarField{136, 11}}) { // owner, group and time
        put_digits(zeros, 0, 8, '0');
    }
    if (size >> 33U == 0) {
        put_digits({size_field.place, size_field.size - 1}, size, 8, '0');
    } else {
        put_digits(size_field, size, 256, 0);
        header[size_field.place] = '\x80';
    }
    header[kind_place] = '0';
    put(magic_field.place, "ustar");
    put(magic_field.place + magic_field.size, "00");
    put_digits({checksum_field.place, checksum_field.size - 1}, tar_checksum(header), 8, '0');
    return header;
}

} // namespace runtime::io
